"""DORIS orbits, against simulated truth and a real file."""

import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from pinon import journal, testing
from pinon.errors import InputError
from pinon.geometry.ellipsoid import norm
from pinon_plugins.orbit.doris import DorisOrbit
from pinon_sensors.simulation.files.precise_orbits import doris_file
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from support import raw
from support.damaged_text import damaged_text

EPOCH = datetime(2004, 7, 3, 20, 53, 38, tzinfo=UTC)
TIMES_S = np.linspace(-20, 20, 9)


@pytest.fixture(scope="module")
def truth():
    return Overpass(Ground(raw.ERS), 0).radar_pass


def acquisition(truth, epoch=EPOCH, mission="Envisat"):
    return truth.acquisition.model_copy(update={"epoch": epoch, "mission": mission, "header_trajectory": None})


def miss_m(path, truth, epoch=EPOCH):
    track = DorisOrbit(path=path).trajectory(acquisition(truth, epoch))
    return norm(track.position(TIMES_S) - truth.trajectory.position(TIMES_S)).max()


def test_the_file_is_picked_by_date_and_satellite_from_a_folder_of_downloads(truth, tmp_path):
    for day in range(-6, 6):
        name, content = doris_file(truth.trajectory, EPOCH + timedelta(days=day, seconds=day), "ENV1")
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    assert miss_m(tmp_path, truth) < 0.005
    testing.check_orbit(DorisOrbit(path=tmp_path), acquisition(truth))
    for other in acquisition(truth, mission="ERS-2"), acquisition(truth, EPOCH + timedelta(hours=5)):
        with pytest.raises(InputError, match=f"no DORIS orbit that covers {other.mission}"):
            DorisOrbit(path=tmp_path).trajectory(other)


def test_a_precise_orbit_comes_before_a_preliminary_one(truth, tmp_path):
    late = doris_file(truth.trajectory, EPOCH + timedelta(seconds=1), "ENV1")[1]
    (tmp_path / "a").write_bytes(late.replace(b"DOR_VOR", b"DOR_POR"))
    with journal.recording() as said:
        assert miss_m(tmp_path, truth) > 7000
    assert "preliminary" in said.notes[0]
    (tmp_path / "b").write_bytes(doris_file(truth.trajectory, EPOCH, "ENV1")[1].replace(b"\n", b"\r\n"))
    assert miss_m(tmp_path, truth) < 0.005


@pytest.mark.parametrize("seconds", [-90, 90])
def test_a_leap_second_is_counted(truth, tmp_path, seconds):
    epoch = datetime(2009, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    (tmp_path / "orbit").write_bytes(doris_file(truth.trajectory, epoch, "ENV1")[1])
    assert miss_m(tmp_path, truth, epoch) < 0.005


def test_a_damaged_file_is_refused_or_right(truth, tmp_path):
    @settings(max_examples=60)
    @given(content=damaged_text(doris_file(truth.trajectory, EPOCH, "ENV1")[1]))
    def check(content):
        (tmp_path / "orbit").write_bytes(content)
        with suppress(InputError):
            assert miss_m(tmp_path / "orbit", truth) < 3

    check()


def test_a_real_orbit_gives_back_a_vector_that_is_left_out(shared, truth, tmp_path):
    with zipfile.ZipFile(next((shared / "real/envisat-headers").glob("DOR_VOR*"))) as archive:
        lines = archive.read(archive.namelist()[0]).decode().splitlines(keepends=True)
    misses_m = []
    for index in range(100, len(lines) - 20, 53):
        (tmp_path / "orbit").write_text("".join(lines[:index] + lines[index + 1 :]))
        epoch = datetime.strptime(lines[index][:27], "%d-%b-%Y %H:%M:%S.%f").replace(tzinfo=UTC)
        track = DorisOrbit(path=tmp_path / "orbit").trajectory(acquisition(truth, epoch))
        misses_m.append(norm(track.position(0.0) - np.array(lines[index].split()[4:7], float)))
    assert max(misses_m) < 0.01


def test_vectors_that_the_file_flags_draw_a_warning(truth, tmp_path):
    name, content = doris_file(truth.trajectory, EPOCH, "ENV1")
    for quality, warnings in (b"3", 0), (b"4", 1):
        (tmp_path / name).write_bytes(content.replace(b"     3\n", b"     " + quality + b"\n"))
        with journal.recording() as said:
            assert miss_m(tmp_path, truth) < 0.005
        assert ["manoeuvre" in text for text in said.warnings] == [True] * warnings
