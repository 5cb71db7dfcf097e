"""Orbits from headers and from files, against simulated truth and real answers."""

import re
from datetime import UTC, datetime, timedelta

import ncompress
import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.ellipsoid import norm, to_geodetic
from pinon.geometry.trajectory import Trajectory
from pinon.io.files import DiskFile
from pinon_plugins.orbit.header import HeaderOrbit
from pinon_plugins.orbit.odr import OdrOrbit
from pinon_plugins.orbit.prc import PrcOrbit
from pinon_sensors.formats.ceos.records import Leader
from pinon_sensors.formats.ceos.vectors import header_trajectory
from pinon_sensors.simulation.files.precise_orbits import orbit_file
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from support import raw


def overpass(**changes):
    return Overpass(Ground(raw.ERS.with_pass(0, **changes)), 0)


def frame(vectors=None, **changes):
    """An ERS frame of 16 s, centred on its epoch."""
    changes = {"first_pulse_s": -8.0, "lines": 26_880, "header_trajectory": vectors, **changes}
    return overpass().radar_pass.acquisition.model_copy(update=changes)


def rounded(truth, times_s, velocity_decimals=5):
    positions, velocities = truth.position(times_s), truth.velocity(times_s)
    return Trajectory.from_arrays(times_s, positions.round(2), velocities.round(velocity_decimals))


def doppler_rate_error(track, truth, times_s):
    ground = truth.to_ground(times_s, 850e3, 0.0)

    def rate(one):
        away = one.position(times_s) - ground
        return norm(one.velocity(times_s)) ** 2 + np.sum(away * one.acceleration(times_s), axis=-1)

    return np.abs(rate(track) / rate(truth) - 1).max()


@pytest.mark.parametrize(("count", "step_s", "decimals"), [(5, 4.0, 5), (5, 4.0, 3), (3, 8.0, 5), (60, 1.0, 3)])
def test_close_rounded_vectors_give_a_smooth_track_that_runs_on(count, step_s, decimals):
    truth, times_s = overpass().trajectory, np.linspace(-23, 23, 47)
    vectors = rounded(truth, step_s * (np.arange(count) - count // 2), decimals)
    track = HeaderOrbit().trajectory(frame(vectors))
    assert track.times_s[0] <= -23 < 23 <= track.times_s[-1]
    assert doppler_rate_error(track, truth, times_s) < 1e-5
    assert norm(track.position(times_s) - truth.position(times_s)).max() < 0.05


def test_a_damaged_or_distant_header_orbit_asks_for_an_external_one():
    good = rounded(overpass().trajectory, 4.0 * np.arange(-2, 3))
    bent = Trajectory.from_arrays(good.times_s, good.positions_m + 500 * np.eye(5, 3), good.velocities_m_s)
    for acquisition in frame(None), frame(bent), frame(good, first_pulse_s=100.0):
        with pytest.raises(InputError, match=r'cannot serve.*"odr"'):
            HeaderOrbit().trajectory(acquisition)


@pytest.mark.parametrize(
    ("kind", "pack"), [(OdrOrbit, bytes), (PrcOrbit, bytes), (PrcOrbit, lambda data: ncompress.compress(data))]
)
def test_the_file_is_picked_by_date_and_satellite(tmp_path, kind, pack):
    passes = [overpass(time=f"1999-09-{day}T18:24:10", dialect={"orbit_file": kind.name}) for day in (14, 15, 25)]
    for name, one in zip("cab", passes, strict=True):
        (tmp_path / name).write_bytes(pack(orbit_file(one)[1]))
    (tmp_path / "arclist").write_text("Arc# Arc interval")
    track, times_s = kind(path=tmp_path).trajectory(frame()), np.linspace(-20, 20, 9)
    assert norm(track.position(times_s) - passes[1].trajectory.position(times_s)).max() < 0.02
    assert doppler_rate_error(track, passes[1].trajectory, times_s) < 1e-5
    for other in frame(mission="ERS-1"), frame(epoch=datetime(1999, 9, 20, tzinfo=UTC)):
        with pytest.raises(InputError, match=f"no {kind.name.upper()} orbit that covers {other.mission}"):
            kind(path=tmp_path).trajectory(other)


def test_a_delft_file_may_be_envisats(tmp_path):
    one = overpass(dialect={"orbit_file": "odr"})
    (tmp_path / "ODR.001").write_bytes(orbit_file(one)[1].replace(b"ERS-2   ", b"ENVISAT1"))
    track = OdrOrbit(path=tmp_path).trajectory(frame(mission="Envisat"))
    assert norm(track.position(0.0) - one.trajectory.position(0.0)) < 0.02


def test_prc_vectors_that_the_file_flags_draw_a_warning(tmp_path):
    records = np.frombuffer(orbit_file(overpass(dialect={"orbit_file": "prc"}))[1], "S1").reshape(-1, 130).copy()
    for quality, warnings in ("0", 0), ("1", 1):
        records[2:, 123] = quality
        records.tofile(tmp_path / "PRC")
        with journal.recording() as said:
            PrcOrbit(path=tmp_path).trajectory(frame())
        assert ["manoeuvre" in text for text in said.warnings] == [True] * warnings


def test_delfts_own_interpolation(shared):
    answers = np.loadtxt(shared / "real/ers-orbits/getorb.out")
    epoch = datetime(1985, 1, 1, tzinfo=UTC) + timedelta(seconds=answers[30, 0])
    track = OdrOrbit(path=shared / "real/ers-orbits").trajectory(frame(mission="ERS-1", epoch=epoch))
    assert np.abs(track.position(answers[:, 0] - answers[30, 0]) - answers[:, 5:]).max() < 0.002


def test_a_real_esa_leader_gives_a_physical_acceleration(shared):
    leader = Leader.of(DiskFile(shared / "real/ers-leaders/LEA_01.001"))
    vectors = header_trajectory(leader.position, leader.centre_time)
    track = HeaderOrbit().trajectory(frame(vectors))
    assert norm(track.position(vectors.times_s) - vectors.positions_m).max() < 0.05
    # Over a second, a real orbit's acceleration changes by 9 mm/s^2, and that change by 0.01 mm/s^2.
    assert norm(np.diff(track.acceleration(np.arange(-23.0, 24)), 2, axis=0)).max() < 2e-5


def test_the_real_alos_leaders_heights(shared):
    text = next((shared / "real/alos-leader").iterdir()).read_text()
    states = np.array(re.findall(r"(?:pos|vel)_[xyz]\s*==>\s*(\S+)", text), float).reshape(28, 2, 3)
    times_s = 21_720 + 60.0 * np.arange(28)
    vectors = Trajectory.from_arrays(times_s, states[:, 0], states[:, 1])
    track = HeaderOrbit().trajectory(frame(vectors, first_pulse_s=22_450.0))
    # The listed heights are all above one sphere, whose radius is not listed: the Earth's, near the scene.
    positions = track.position([22_451.623, 22_458.116, 22_464.610])
    sphere_m = norm(positions) - [698_258.929, 698_191.178, 698_123.510]
    local_m = norm(positions) - to_geodetic(positions)[2]
    assert np.ptp(sphere_m) < 0.01
    assert local_m.min() < sphere_m[0] < local_m.max()

    others = Trajectory.from_arrays(*(np.delete(part, 12, 0) for part in (times_s, states[:, 0], states[:, 1])))
    assert norm(others.position(times_s[12]) - states[12, 0]) < 1e-3
