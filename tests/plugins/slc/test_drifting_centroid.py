"""A Doppler centroid that changes with range and time: as a value, measured, and followed by the focuser."""

import numpy as np
import pytest

from pinon.geometry.dem import DemInput
from pinon.products.doppler import Doppler
from pinon.products.echoes import Echoes
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import Slc
from pinon.products.store import save_model
from pinon.products.terrain import open_terrain
from pinon_plugins.inputs.doppler_drift import doppler_drift
from pinon_plugins.planning.plan import make_plan
from pinon_plugins.planning.terrain import terrain
from pinon_plugins.slc.focus import describe_slc
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from pinon_sensors.simulation.exact import PointEchoes, point_echoes
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from support.point_targets import HALF, measure, point_scene

ERS = point_scene(mode="ERS", doppler_hz=0)


def test_a_table_is_linear_between_its_nodes_and_level_beyond():
    doppler = Doppler.sampled(lambda time_s, range_m: 100 + 5 * time_s - range_m / 10, [0, 4, 10], [800, 900])
    assert doppler.at([[2], [99]], [850, 0]) == pytest.approx(np.array([[25, 30], [65, 70]]))
    assert doppler.shifted(1, 50).at(3, 900) == pytest.approx(25)
    with pytest.raises(ValueError, match="must increase"):
        Doppler(times_s=[1, 0], ranges_m=[0], centroids_hz=[[0], [0]])


class Clutter(Echoes):
    """Noise whose neighbouring lines correlate by a half, about a given centroid."""

    def __init__(self, seconds, centroid_hz):
        take = point_echoes(ERS).acquisition
        self.acquisition = take.model_copy(update={"lines": int(seconds * take.prf_hz), "first_pulse_s": -seconds / 2})
        self._centroid_hz = centroid_hz

    def read(self, lines, samples):
        take, count = self.acquisition, lines.stop - lines.start
        white = np.random.default_rng(lines.start).standard_normal((count + 1, 2 * samples.stop), np.float32).view("c8")
        range_m = take.near_range_m + (np.arange(samples.stop) - take.radar.pulse_samples / 2) * 7.905
        centroid_hz = self._centroid_hz(take.first_pulse_s + lines.start / take.prf_hz, range_m - take.mid_range_m)
        cycles = np.outer(np.arange(count), centroid_hz / take.prf_hz)
        return ((white[1:] + white[:-1]) * np.exp(2j * np.pi * cycles)).astype(np.complex64)


@pytest.mark.parametrize(("seconds", "per_km", "per_s"), [(3, -6, 0), (30, 4, -70), (30, 0, 0)])
def test_the_centroid_is_measured_by_range_and_time(seconds, per_km, per_s):
    """The second drifts through more than a PRF, two PRFs from zero."""

    def true_hz(time_s, from_middle_m):
        return 3500 + per_km * from_middle_m / 1000 + per_s * time_s

    echoes = Clutter(seconds, true_hz)
    found, take = doppler_drift(echoes, 3500), echoes.acquisition
    times_s, ranges_m = seconds * np.array([[-0.5], [0.1], [0.5]]), np.array([take.near_range_m, take.far_range_m])
    assert found.at(times_s, ranges_m) == pytest.approx(true_hz(times_s, ranges_m - take.mid_range_m), abs=8)
    assert (found == Doppler.constant(3500)) == (per_km == per_s == 0)


def test_the_focuser_follows_the_centroid_along_a_strip(tmp_path):
    """The ends are a third of the PRF from the middle, so one centroid would lose much of their band."""
    overpass = Overpass(Ground(ERS.but(length_km=24, speckle=False)), 0)
    ground, take, track = overpass.ground, overpass.radar_pass.acquisition, overpass.trajectory
    doppler = Doppler.sampled(lambda time_s, _: 350 * time_s, [-9, 9], 0)
    times_s, range_m = np.array([-1.55, 0.0, 1.55]), track.to_radar(ground.centre_m)[1]
    overpass.beam_rate_m_s = -take.radar.wavelength_m * doppler.at(times_s, 0) / 2
    targets = track.to_ground(times_s, range_m, 0.0, "right", overpass.beam_rate_m_s)
    echoes, radar_pass = PointEchoes(overpass, targets), RadarPass.with_doppler(take, track, doppler)

    flat = DemInput(flat_height_m=0)
    plan = make_plan([radar_pass], flat, None, 0.8)
    sample = round(float(plan.grid.to_radar(targets[1])[1]))
    grid = plan.grid.window(slice(0, plan.grid.lines), slice(sample - 2 * HALF, sample + 2 * HALF))
    plan = plan.model_copy(update={"grid": grid})
    save_model(tmp_path / "plan.json", plan)
    terrain(tmp_path, plan=tmp_path / "plan.json", dem=flat, spacing_m=50, output="terrain.h5")

    def responses(follows):
        slc = Slc(describe_slc(radar_pass, plan, 0.8, follows), np.zeros(grid.shape, np.complex64))
        with open_terrain(tmp_path / "terrain.h5") as heights:
            RangeDopplerFocuser().focus(echoes, SchCompensator(), heights, slc, 10**9)
        for target in targets:
            carrier = float(slc.description.carrier_at(*slc.description.locate(target)))
            yield measure(Slc(slc.description.model_copy(update={"azimuth_carrier": carrier}), slc.pixels), target)

    followed, steady = list(responses(True)), list(responses(False))
    assert steady[0].peak < 0.85 * steady[1].peak
    for response in followed:
        assert response.peak == pytest.approx(steady[1].peak, rel=0.05)
        assert abs(response.phase_error_rad) < 0.03
        assert abs(response.azimuth_error_m) < 0.1
