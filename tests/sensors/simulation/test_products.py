"""Every dialect and irregularity is in the files, and the real readers still find the true pass in them."""

from datetime import timedelta

import numpy as np
import pytest

from pinon import journal
from pinon_plugins.inputs.passes import PassInput, open_echoes
from pinon_sensors.simulation import tables
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.exact import PointEchoes
from pinon_sensors.simulation.files.precise_orbits import orbit_file
from pinon_sensors.simulation.files.product import write_products
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Scene

ALOS = {"time": "2007-02-28T18:20:31", "mode": "FBD"}
ERS = {"time": "1999-09-15T18:24:10", "mode": "ERS"}


def write(folder, settings, frames=1, zipped=False, **options):
    """A short pass over one bright reflector, and the job's entry for it."""
    scene = Scene(
        passes=[settings],
        length_km=0.1,
        width_km=0.1,
        speckle=False,
        reflectors=[{"name": "A"}],
        signal_to_noise_db=45,
        lines=600,
        frames=frames,
        zipped=zipped,
    )
    overpass = Overpass(Ground(scene), 0)
    write_products(overpass, folder)
    if overpass.settings.dialect.orbit_file:
        name, content = orbit_file(overpass)
        (folder / "orbits").mkdir()
        (folder / "orbits" / name).write_bytes(content)
    return overpass, PassInput.model_validate(tables.job(scene)["reference"] | options, context={"folder": folder})


def check(overpass, source):
    """The share of lines that hold the reflector's exact echo, and what the reader had to say."""
    with journal.recording() as said:
        echoes = open_echoes(source)
        track = source.orbit.trajectory(echoes.acquisition)
    found, clock = echoes.acquisition, Clock(overpass.settings.time)
    first_s = (found.epoch - clock.epoch) / timedelta(seconds=1) + found.first_pulse_s
    assert first_s == pytest.approx(overpass.sent_s[0], abs=1e-4)
    assert found.near_range_m == pytest.approx(overpass.near_range_m, abs=0.5)
    assert track.position(found.first_pulse_s) == pytest.approx(overpass.trajectory.position(first_s), abs=0.05)

    everything = slice(0, found.lines), slice(0, found.samples)
    read, exact = echoes.read(*everything), PointEchoes.of_reflectors(overpass).read(*everything)
    match = (read * exact.conj()).sum(axis=1).real
    is_right = match > 0.7 * np.linalg.norm(read, axis=1) * np.linalg.norm(exact, axis=1)
    return is_right.sum() / overpass.lines, " ".join(said.notes + said.warnings)


@pytest.mark.parametrize(
    "settings",
    [
        ALOS | {"mode": "FBS"},
        ALOS | {"dialect": {"cross_polarised": True}},
        ALOS | {"dialect": {"layout": "ersdac"}},
        ALOS | {"mode": "FBS", "dialect": {"layout": "ersdac"}},
        ALOS | {"time": "2007-12-31T23:59:59.99"},
        ALOS | {"time": "2008-12-31T23:59:59.99"},
        ERS,
        ERS | {"time": "1999-12-31T23:59:59.99", "dialect": {"layout": "ccrs", "header_orbit": "inertial"}},
        ERS | {"dialect": {"layout": "asf", "header_orbit": "inertial", "header_orbit_in_km": True}},
        ERS | {"dialect": {"layout": "envisat", "orbit_file": "odr"}},
        ERS | {"dialect": {"header_orbit": "single", "orbit_file": "prc"}},
    ],
    ids=str,
)
def test_each_dialect_holds_the_true_pass(settings, tmp_path):
    assert check(*write(tmp_path, settings))[0] == 1


@pytest.mark.parametrize("settings", [ALOS, ERS], ids=["ALOS", "ERS"])
def test_zipped_frames_overlap_and_join(settings, tmp_path):
    assert check(*write(tmp_path, settings, frames=3, zipped=True))[0] == 1


@pytest.mark.parametrize("settings", [ALOS, ERS], ids=["ALOS", "ERS"])
@pytest.mark.parametrize(
    ("irregularities", "lines_lost"),
    [
        ({"window_moves": [(0.3, 2), (0.6, -3)]}, 0),
        ({"gain_changes": [(0.5, -4)]}, 0),
        ({"missing_lines": [(0.4, 12)]}, 12),
        ({"repeated_lines": [(0.4, 3)]}, 0),
        ({"flagged_lines": [(0.4, 5)]}, 5),
        ({"calibration_lines": [(0.1, 4), (0.9, 2)]}, 6),
        ({"corrupt_prefixes": [0.4]}, 0),
        ({"flipped_counter_bits": [(0.4, 12)]}, 0),
        ({"truncated_at": 0.75}, 150),
        ({"iq_gain_ratio": 1.2, "iq_skew_deg": 8}, 0),
    ],
    ids=str,
)
def test_each_irregularity_is_noticed_and_costs_only_its_own_lines(settings, irregularities, lines_lost, tmp_path):
    share, said = check(*write(tmp_path, settings | {"irregularities": irregularities}))
    doubtful = "corrupt_prefixes" in irregularities
    assert 600 * (1 - share) == pytest.approx(lines_lost, abs=doubtful + 1e-6)
    assert said


@pytest.mark.parametrize("settings", [ALOS, ERS], ids=["ALOS", "ERS"])
def test_a_job_that_adds_the_biases_finds_the_true_pass(settings, tmp_path):
    biases = {"time_bias_s": 0.929, "range_bias_m": -46.5}
    assert check(*write(tmp_path, settings | {"irregularities": biases}, **biases))[0] == 1


def records(folder, pattern="IMG-HH*"):
    return np.fromfile(next(folder.rglob(pattern)), np.uint8, offset=720).reshape(600, -1)


def test_a_prf_change_is_in_the_prefixes_and_the_stamps(tmp_path):
    write(tmp_path, ALOS | {"prf_hz": 2100.84, "irregularities": {"prf_changes": [(0.5, 2132.196)]}})
    prefix = records(tmp_path)[:, :412].copy().view(">i4")
    assert prefix[[299, 300], 56 // 4].tolist() == [2_100_840, 2_132_196]
    assert np.ptp(prefix[:, 44 // 4]) == pytest.approx(299 * 0.476 + 300 * 0.469, abs=1)


def test_interference_is_a_tone_and_the_cross_channel_has_no_reflectors(tmp_path):
    options = {"irregularities": {"interference": [(2e6, 0)]}, "dialect": {"cross_polarised": True}}
    overpass, _ = write(tmp_path, ALOS | options)
    samples = (records(tmp_path, "IMG-HV*")[:, 412 : 412 + 2 * overpass.samples] - 15.65).view(complex)
    power = (abs(np.fft.fft(samples)) ** 2).sum(axis=0)
    assert power.argmax() == overpass.samples / 8
    assert power.max() > 0.95 * power.sum()
