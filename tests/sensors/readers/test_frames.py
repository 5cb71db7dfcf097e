"""Consecutive frames join into the strip that they were cut from."""

import numpy as np
import pytest

from pinon.errors import InputError
from pinon_sensors.simulation.files.ceos import put
from support import raw

CHANGES = {"window_moves": [(0.6, 2)], "prf_changes": [(0.33, 2100.84)], "missing_lines": [(0.65, 4)]}


@pytest.mark.parametrize(
    ("scene", "changes"),
    [
        (raw.ALOS, {}),
        (raw.ALOS, {"irregularities": CHANGES}),
        (raw.ALOS, {"dialect": {"layout": "ersdac"}}),
        (raw.ALOS.but(lines=4000), {"time": "2008-12-31T23:59:59.9999"}),
        (raw.ALOS.but(lines=4000), {"time": "2009-01-01T00:00:00"}),
        (raw.ERS, {}),
        (raw.ERS, {"dialect": {"layout": "envisat", "orbit_file": "odr"}}),
    ],
)
def test_frames_in_any_order_equal_one_long_frame(tmp_path, scene, changes):
    whole = raw.read(raw.write(tmp_path / "whole", scene, **changes).path)
    first, second, third = raw.write(tmp_path / "cut", scene.but(frames=3), **changes).paths
    joined = raw.read([third, first, second])

    assert np.array_equal(joined.data, whole.data)
    assert joined.start == whole.start
    assert "3 frames were joined" in joined.said
    if track := joined.acquisition.header_trajectory:
        end_s = joined.acquisition.first_pulse_s + joined.acquisition.duration_s
        assert track.position(end_s) == pytest.approx(whole.acquisition.header_trajectory.position(end_s), abs=1e-3)


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("frames"), raw.ALOS.but(frames=3, lines=1600))


def test_frames_whose_counters_restart_are_joined_by_time(tmp_path, frames):
    copy = frames.copy(tmp_path)
    for path in copy.paths:
        records = raw.records(next(path.glob("IMG-*")))
        put(records, 284, 1 + np.arange(len(records)))
    assert np.array_equal(raw.read(copy.paths).data, raw.read(frames.paths).data)


def test_a_gap_is_named(frames):
    with pytest.raises(InputError, match=r"reference-1.* and .*reference-3.* have a gap of 0\.1 s"):
        raw.read([frames.paths[2], frames.paths[0]])


def test_a_duplicate_is_named(frames):
    with pytest.raises(InputError, match=r"reference-2.* are duplicates"):
        raw.read([*frames.paths, frames.paths[1]])


def test_another_track_or_sensor_is_named(tmp_path, frames, ers):
    other = raw.write(tmp_path, raw.ALOS, time="2007-03-17T18:22:00")
    with pytest.raises(InputError, match=r"another track.*2007-03-17"):
        raw.read([frames.path, other.path])
    with pytest.raises(InputError, match="different sensors"):
        raw.read([frames.path, ers.path])
