"""The exact method against the signal model, and the fast method against the exact one."""

import numpy as np
import pytest
from scipy import fft, optimize

from pinon.geometry.ellipsoid import norm
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon_sensors.simulation import gridding, receiver
from pinon_sensors.simulation.exact import PointEchoes, point_echoes
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.patches import LitPatch
from pinon_sensors.simulation.scene import Pass, Scene

TIME = "2007-02-28T18:20:31"


def one_target(**settings):
    return Scene(passes=[Pass(time=TIME, **settings)], length_km=0.1, width_km=0.1, reflectors=[{"name": "A"}])


def test_an_exact_echo_is_the_chirp_delayed_by_the_true_two_way_path():
    echoes = point_echoes(one_target(doppler_centroid_hz=3000))
    acquisition, track, radar = echoes.acquisition, echoes.radar_pass.trajectory, echoes.acquisition.radar
    line, target = acquisition.lines // 3, echoes.xyz_m[0]
    sent = acquisition.first_pulse_s + line / acquisition.prf_hz

    def path_m(delay):
        return norm(track.position(sent) - target) + norm(track.position(sent + delay) - target)

    delay = optimize.brentq(lambda delay: path_m(delay) - SPEED_OF_LIGHT_M_S * delay, 0, 0.01, xtol=1e-16)
    since = np.arange(acquisition.samples) / radar.sampling_rate_hz
    since += 2 * acquisition.near_range_m / SPEED_OF_LIGHT_M_S - delay
    phase = np.pi * radar.chirp_rate_hz_s * (since - radar.pulse_length_s / 2) ** 2
    expected = np.exp(1j * phase - 2j * np.pi * path_m(delay) / radar.wavelength_m)
    expected *= (since >= 0) & (since < radar.pulse_length_s)

    found = echoes.read(slice(line, line + 1), slice(0, acquisition.samples))[0]
    assert np.count_nonzero(found) == radar.pulse_samples
    assert found / np.abs(found).max() == pytest.approx(expected, abs=1e-3)
    assert echoes.read(slice(line, line + 1), slice(300, 500))[0] == pytest.approx(found[300:500], rel=1e-5)


@pytest.mark.parametrize("doppler_hz", [-300, 5200])
def test_the_beam_points_to_the_doppler_centroid(doppler_hz):
    echoes = point_echoes(one_target(mode="ERS", doppler_centroid_hz=doppler_hz))
    acquisition = echoes.acquisition
    raw = echoes.read(slice(0, acquisition.lines), slice(0, acquisition.samples))
    left_over = np.vdot(raw[:-1], raw[1:]) * np.exp(-2j * np.pi * doppler_hz / acquisition.prf_hz)
    walk_m = np.diff(np.argmax(raw[[0, -1]] != 0, axis=1))[0] * acquisition.radar.range_spacing_m

    assert np.angle(left_over) / (2 * np.pi) * acquisition.prf_hz == pytest.approx(0, abs=1)
    assert walk_m == pytest.approx(echoes.radar_pass.range_rate_m_s(doppler_hz) * acquisition.duration_s, abs=10)


def test_gridding_gives_the_spectrum_of_a_direct_sum():
    random = np.random.default_rng(0)
    row, column, cycles = random.uniform(10, 50, (3, 40))
    defocus, grid = random.uniform(-3, 3, 40), np.zeros((64, 64), np.complex64)
    gridding.deposit(grid, row, column, np.ones(40, np.complex64), cycles, defocus, 3.0)

    down, right = np.meshgrid(fft.fftfreq(64), fft.fftfreq(64), indexing="ij")
    inside = (abs(down) < 0.35) & (abs(right) < 0.3)
    down, right = down[inside], right[inside]
    phase = 2 * np.pi * (cycles - np.outer(down, row) - np.outer(right, column))
    expected = np.exp(1j * (phase + np.outer((down / gridding.AZIMUTH_EDGE) ** 2, defocus))).sum(axis=1)
    window = gridding.response(down, gridding.AZIMUTH_EDGE) * gridding.response(right, gridding.RANGE_EDGE)
    assert np.std(fft.fft2(grid)[inside] / window - expected) < 0.015 * np.std(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": "FBS", "doppler_centroid_hz": 100, "perpendicular_baseline_m": 3000, "parallel_rate_m_s": 3},
        {"mode": "FBD", "doppler_centroid_hz": -2500, "irregularities": {"prf_changes": [(0.4, 2100.84)]}},
        {"mode": "ERS", "doppler_centroid_hz": 5200},
    ],
    ids=["long baseline", "squint and two PRFs", "three PRFs of squint"],
)
def test_the_fast_method_matches_the_exact_one_over_4_km_of_relief(settings, monkeypatch):
    """All of the fast method runs, but only one scatterer in each patch is left bright."""
    scene = Scene(
        passes=[Pass(time=TIME, ionosphere_m=0.5, motion_scale=1, **settings)],
        length_km=6,
        width_km=0.1,
        terrain={"height_m": 2000, "relief_m": 4000},
        ionosphere_wavelength_km=8,
    )
    overpass, kept, scatter = Overpass(Ground(scene), 0), {}, LitPatch.scatter

    def scatter_one(patch, at_corners):
        fields, amplitude = scatter(patch, at_corners)
        xyz, _ = scatter(patch, np.ascontiguousarray(np.moveaxis(patch.corners_xyz_m, -1, 0)))
        index = len(amplitude) // 3
        kept[tuple(xyz[:, index])] = fields[3, index]
        return fields[:, [index]].copy(), np.ones(1, np.complex64)

    monkeypatch.setattr(LitPatch, "scatter", scatter_one)
    if settings["mode"] == "ERS":
        monkeypatch.setattr(receiver, "_TILE_S", 0.3)  # Tiles then follow each other, as in a long scene.
    fast = np.vstack([block for part in overpass.segments for block in receiver.terrain_echoes(overpass, part)])
    everything = slice(0, overpass.lines), slice(0, overpass.samples)
    exact = PointEchoes(overpass, list(kept), 1.0, list(kept.values())).read(*everything)

    radar = overpass.radar
    band = abs(fft.fftfreq(overpass.samples, 1 / radar.sampling_rate_hz)) < radar.bandwidth_hz / 2
    fast, exact = (fft.fft(echoes)[:, band].astype(complex) for echoes in (fast, exact))
    gain = np.vdot(exact, fast) / np.vdot(exact, exact)
    assert len(kept) == 5
    assert abs(gain) == pytest.approx(1, abs=0.005)
    assert abs(np.angle(gain)) * radar.wavelength_m / (4 * np.pi) < 1e-4
    assert np.linalg.norm(fast - exact) < 0.06 * np.linalg.norm(exact)
