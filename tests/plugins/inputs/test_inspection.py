"""The Doppler centroid, interference, and what a job may say about a pass."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import ClassVar

import numpy as np
import pytest
import scipy.io

from pinon import journal
from pinon.components.orbit import Orbit
from pinon.errors import InputError
from pinon.geometry.trajectory import Trajectory
from pinon.products.echoes import Echoes, Radar
from pinon_plugins.inputs import rfi
from pinon_plugins.inputs.doppler import doppler_centroid
from pinon_plugins.inputs.passes import PassInput, inspect_pass, open_echoes
from pinon_plugins.inputs.rfi import NotchedEchoes
from pinon_sensors.simulation.exact import point_echoes
from pinon_sensors.simulation.scene import Reflector
from support import raw


class InMemory(Echoes):
    def __init__(self, data, like=raw.ALOS, **changes):
        self.data, radar_pass = data.astype(np.complex64), point_echoes(like, 0).radar_pass
        changes = {"lines": data.shape[0], "samples": data.shape[1], **changes}
        self.acquisition, self.track = radar_pass.acquisition.model_copy(update=changes), radar_pass.trajectory

    def read(self, lines, samples):
        return self.data[lines, samples].copy()


def noise(lines, samples, seed=0):
    return np.random.default_rng(seed).standard_normal((lines, 2 * samples)).view(complex) / np.sqrt(2)


def inspected(path, **keys):
    with journal.recording() as said:
        return inspect_pass(PassInput(path=path, **keys)), said


def notched(data):
    with journal.recording() as said:
        return NotchedEchoes(InMemory(data), "pass").read(*map(slice, (0, 0), data.shape)), said.notes


def test_noise_falls_back_to_zero_doppler():
    echoes = InMemory(noise(500, 1000) + 0.3)
    with journal.recording() as said:
        assert doppler_centroid(echoes, echoes.track, "pass") == 0
    assert "no measurable Doppler centroid" in said.warnings[0]


@pytest.mark.parametrize(("year", "centroid_hz"), [(2002, 300), (2002, 4400), (1998, -2100)])
def test_an_ambiguity_is_resolved_whether_expected_or_not(tmp_path, year, centroid_hz):
    settings = {"time": f"{year}-05-01T18:24", "doppler_centroid_hz": centroid_hz, "dialect": {"orbit_file": "odr"}}
    written = raw.write(tmp_path, raw.ERS.but(lines=None), **settings)
    found, said = inspected(written.path, orbit=written.orbit())
    assert found.doppler_centroid_hz == pytest.approx(centroid_hz, abs=25)
    assert (len(said.notes), len(said.warnings)) == (1 + (centroid_hz == 4400), year == 1998)


def test_an_oblique_edge_is_not_taken_for_an_ambiguity_at_l_band(monkeypatch):
    monkeypatch.setattr("pinon_plugins.inputs.doppler._best", lambda scores: (13, 9.0))  # as a narrow strip gave
    white = noise(257, 600)
    echoes = InMemory(white[1:] + 0.1j * white[:-1])
    assert doppler_centroid(echoes, echoes.track, "pass") == pytest.approx(echoes.acquisition.prf_hz / 4, abs=30)


def test_a_sure_walk_that_is_not_believed_is_a_warning(monkeypatch):
    monkeypatch.setattr("pinon_plugins.inputs.doppler._best", lambda scores: (13, 9.0))
    monkeypatch.setattr("pinon_plugins.inputs.doppler.centroid_from_dispersion", lambda *_: (9000.0, 10.0))
    white = noise(257, 600)
    echoes = InMemory(white[1:] + 0.1j * white[:-1])
    with journal.recording() as said:
        found_hz = doppler_centroid(echoes, echoes.track, "pass")
    assert found_hz == pytest.approx(echoes.acquisition.prf_hz / 4, abs=30)
    assert f'"doppler_centroid_hz": {found_hz + echoes.acquisition.prf_hz:.0f}' in said.warnings[0]


def test_an_ambiguity_that_cannot_be_resolved_is_a_warning():
    white = noise(513, 1200)
    echoes = InMemory(white[1:] + 1j * white[:-1], raw.ERS, doppler_ambiguous=True)
    with journal.recording() as said:
        assert doppler_centroid(echoes, echoes.track, "pass") == pytest.approx(1680 / 4, abs=5)
    assert "ambiguity is uncertain" in said.warnings[0]


@pytest.mark.parametrize(("name", "centroid_hz"), [("english-bay", -7055), ("airport", -7011)])
@pytest.mark.parametrize("is_steered", [False, True])
def test_real_radarsat_centroids(shared, name, centroid_hz, is_steered):
    radar = Radar(
        wavelength_m=0.05657,
        sampling_rate_hz=32.317e6,
        chirp_rate_hz_s=-7.2135e11,
        pulse_length_s=41.75e-6,
        antenna_length_m=15,
    )
    data = scipy.io.loadmat(shared / f"real/radarsat-echoes/{name}.mat")["data"]
    echoes = InMemory(data, radar=radar, prf_hz=1256.98, near_range_m=993.5e3, doppler_ambiguous=not is_steered)
    times_s, radius_m = np.arange(-60, 61, 10.0), 7.17e6
    rate_rad_s = 7062 / np.sqrt(radius_m * 6.37e6)
    circle = radius_m * np.exp(1j * rate_rad_s * times_s)
    states = (np.column_stack([one.real, one.imag, 0 * times_s]) for one in (circle, 1j * rate_rad_s * circle))
    with journal.recording() as said:
        found_hz = doppler_centroid(echoes, Trajectory.from_arrays(times_s, *states), name)
    assert found_hz == pytest.approx(centroid_hz, abs=10)
    assert ["A steered beam should have none" in warning for warning in said.warnings] == [True] * is_steered


@pytest.mark.parametrize("power_db", [-12, 0, 20])
def test_tones_are_removed_only_where_they_are(power_db):
    clean, random = noise(768, 2300), np.random.default_rng(1)
    data = clean.copy()
    for cycles in (0.2031, -0.3377, 0.0):
        phases = np.add.outer(random.random(256), cycles * np.arange(2300))
        data[256:512] += 10 ** (power_db / 20) * np.exp(2j * np.pi * phases)
    result, notes = notched(data)
    assert raw.coherence(result[256:512], clean[256:512]) > 0.995
    assert np.array_equal(result[512:], clean[512:].astype(np.complex64))
    assert "interference" in notes[0]


def test_a_tone_is_found_in_short_lines():
    clean = noise(256, 600)
    assert raw.coherence(notched(clean + np.exp(1j * np.arange(600)))[0], clean) > 0.995


def test_the_pulses_of_a_ground_radar_are_removed_from_the_lines_that_they_hit():
    clean = noise(256, 2300)
    data, hit = clean.copy(), [7, 100, 250]
    data[hit, 500:1100] += 4 * np.exp(1j * np.outer([0.7, -1.9, 2.4], np.arange(600)))
    result, notes = notched(data)
    assert raw.coherence(result[hit], clean[hit]) > 0.95
    assert np.array_equal(np.delete(result, hit, axis=0), np.delete(clean, hit, axis=0).astype(np.complex64))
    assert "interference" in notes[0]


@pytest.mark.parametrize("lines", [slice(32, 64), slice(40, 56), slice(47, 48)])
def test_a_burst_is_removed_even_from_a_block_that_it_fills(lines):
    data = noise(256, 2300)
    data[40:56, 500:1100] += 4 * np.exp(1j * np.outer(np.linspace(-3, 3, 16), np.arange(600)))
    block = NotchedEchoes(InMemory(data), "pass").read(lines, slice(0, 2300))
    assert np.mean(np.abs(block) ** 2, axis=1).max() < 1.2  # 1 without the burst, and 5.2 with it


def test_filtered_lines_are_the_same_whatever_the_block_or_the_thread():
    data, random = noise(1100, 1500), np.random.default_rng(2)
    data[200:800] += np.exp(2j * np.pi * np.add.outer(random.random(600), 0.2031 * np.arange(1500)))
    hit = np.r_[40:56, 250:262, 500, 1090:1100]
    data[hit, 500:1100] += 4 * np.exp(1j * np.outer(random.uniform(-3, 3, len(hit)), np.arange(600)))
    whole, _ = notched(data)
    assert np.mean(np.abs(whole[hit]) ** 2) < 1.3

    blocks = [np.s_[40:56, 0:1500], np.s_[250:262, 600:700], np.s_[1099:1100, 0:1], np.s_[256:256, 0:9]]
    blocks += [tuple(slice(*np.sort(random.integers(0, size, 2))) for size in data.shape) for _ in range(30)]
    echoes = NotchedEchoes(InMemory(data), "pass")

    def is_same(block):
        read = echoes.read(*block)
        same = np.array_equal(read, whole[block])
        read[...] = 0  # The caller owns what it reads.
        return same

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_same, blocks))


@pytest.mark.parametrize("second_line", [32, 256])
def test_two_threads_clean_two_stretches_at_once(monkeypatch, second_line):
    first_is_cleaning, both_are_cleaning = threading.Event(), threading.Barrier(2, timeout=60)

    def remove(block, found):
        first_is_cleaning.set()
        both_are_cleaning.wait()
        return 0 * block

    monkeypatch.setattr(rfi, "remove", remove)
    monkeypatch.setattr(rfi, "core_count", lambda: 2)
    echoes = NotchedEchoes(InMemory(noise(512, 600) + np.exp(1j * np.arange(600))), "pass")
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(echoes.read, slice(0, 32), slice(0, 600))
        assert first_is_cleaning.wait(60)
        second = pool.submit(echoes.read, slice(second_line, second_line + 32), slice(0, 600))
        assert not np.any([first.result(), second.result()])


def test_a_noisy_band_is_notched():
    clean, frequency = noise(256, 2300), np.fft.fftfreq(2300)
    band = np.fft.ifft(np.fft.fft(noise(256, 2300, seed=1)) * (np.abs(frequency - 0.1) < 0.008))
    assert raw.coherence(notched(clean + 15 * band)[0], clean) > 0.98


@pytest.mark.parametrize("mode", ["FBS", "FBD"])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_strong_targets_are_not_interference(mode, count):
    row = [Reflector(name=f"R{index}", east_m=60 * index - 250) for index in range(count)]
    echoes = point_echoes(raw.ALOS.but(reflectors=row, samples=None, lines=256).with_pass(0, mode=mode), 0)
    data = echoes.read(slice(0, 256), slice(0, echoes.acquisition.samples))
    assert notched(data)[1] == []


@pytest.mark.parametrize("length", [80, 200, 420])
@pytest.mark.parametrize("samples", [1280, 1488, 1536])
def test_a_small_scene_is_not_interference(length, samples):
    time = np.arange(864) / 864 - 0.5
    chirp = np.fft.fft(np.exp(-1j * np.pi * 756 * time**2), samples)
    ground = np.fft.fft(noise(256, length), samples) * np.exp(-2j * np.pi * 60 * np.fft.fftfreq(samples))
    assert notched(np.fft.ifft(ground * chirp))[1] == []


def test_biases_are_added_and_irregularities_are_told_every_time(tmp_path):
    faults = {"time_bias_s": 0.93, "range_bias_m": -47, "missing_lines": [(0.5, 2)], "interference": [(2e6, 5)]}
    written = raw.write(tmp_path, raw.ALOS, irregularities=faults)
    for _ in range(2):
        found, said = inspected(written.path, time_bias_s=0.93, range_bias_m=-47)
        acquisition, truth = found.acquisition, written.truth
        start_s = (acquisition.utc(acquisition.first_pulse_s) - truth.settings.time).total_seconds()
        assert start_s == pytest.approx(truth.sent_s[0], abs=1e-5)
        assert acquisition.near_range_m == truth.near_range_m
        assert ["missing" in said.notes[0], "interference" in said.notes[1]] == [True, True]
    assert inspected(written.path, doppler_centroid_hz=12)[0].doppler_centroid_hz == 12


@pytest.mark.parametrize(
    ("scene", "rfi_filter", "is_removed"),
    [(raw.ALOS, None, True), (raw.ALOS, False, False), (raw.ERS, None, False), (raw.ERS, True, True)],
)
def test_a_job_can_switch_the_rfi_filter(tmp_path, scene, rfi_filter, is_removed):
    written = raw.write(tmp_path, scene, irregularities={"interference": [(2e6, 5)]})
    with journal.recording():
        echoes = open_echoes(PassInput(path=written.path, rfi_filter=rfi_filter))
        block = echoes.read(slice(0, echoes.acquisition.lines), slice(0, echoes.acquisition.samples))
    power = np.mean(np.abs(np.fft.fft(block)) ** 2, axis=0)
    assert (power.max() < 20 * power.mean()) == is_removed


class CutOrbit(Orbit):
    """The header's track from this long after the first pulse to this long after the last."""

    name: ClassVar[str] = "cut"
    start_s: float
    stop_s: float

    def trajectory(self, acquisition):
        ends_s = acquisition.first_pulse_s + np.array([self.start_s, acquisition.duration_s + self.stop_s])
        times_s, track = np.linspace(*ends_s, 4), acquisition.header_trajectory
        return Trajectory.from_arrays(times_s, track.position(times_s), track.velocity(times_s))


def test_a_plugins_orbit_must_cover_the_echoes(tmp_path):
    path = raw.write(tmp_path, raw.ALOS).path
    assert inspected(path, orbit=CutOrbit(start_s=0, stop_s=0))[1].warnings == []
    for start_s, stop_s in (0.01, 30), (-30, -0.01):
        with pytest.raises(InputError, match="The orbit 'cut' does not cover the echoes of ALOS"):
            inspected(path, orbit=CutOrbit(start_s=start_s, stop_s=stop_s))


@pytest.mark.parametrize("scene", ["alos-descending", "ers"])
def test_independent_scenes(shared, scene):
    truth = json.loads((shared / "scenes" / scene / "truth.json").read_text())["passes"][1]
    found, said = inspected(shared / "scenes" / scene / "secondary.zip")
    acquisition, sent = found.acquisition, datetime.fromisoformat(truth["first_pulse_sent_utc"]).replace(tzinfo=UTC)
    assert abs((acquisition.utc(acquisition.first_pulse_s) - sent).total_seconds()) < 1e-5
    assert acquisition.near_range_m == pytest.approx(truth["near_range_m"], abs=1e-3)
    assert found.doppler_centroid_hz == pytest.approx(truth["doppler_centroid_hz"], abs=3)
    assert said.notes == []
    assert ['"odr"' in warning for warning in said.warnings] == [True] * (scene == "ers")
    assert {check.outcome for check in said.checks} == {"passed"}
    assert len({check.name for check in said.checks}) == 3


def test_real_alos_echoes(shared):
    found, said = inspected(shared / "real/alos-echoes")
    assert found.doppler_centroid_hz == pytest.approx(60, abs=2)
    assert ["-2.9 degrees from quadrature" in note for note in said.notes] == [True]
