"""Every layout gives the same echoes, times and orbit; every other kind of product is refused by name."""

import shutil

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_sensors.simulation.files.ceos import put
from support import raw


@pytest.mark.parametrize(
    ("name", "dialect", "tolerance_m"),
    [
        ("alos", {"layout": "ersdac"}, 0.05),
        ("ers", {"layout": "ccrs", "header_orbit": "inertial"}, 0.001),
        ("ers", {"layout": "asf", "header_orbit": "inertial", "header_orbit_in_km": True}, 0.001),
        ("ers", {"header_orbit_in_km": True}, 0.001),
        ("ers", {"layout": "envisat", "orbit_file": "odr"}, 0.02),
        ("ers", {"header_orbit": "single", "orbit_file": "prc"}, 0.002),
    ],
)
def test_a_dialect_reads_as_the_usual_layout(request, tmp_path, name, dialect, tolerance_m):
    usual = request.getfixturevalue(name)
    written = raw.write(tmp_path, usual.truth.scene, dialect=dialect)
    read, expected = raw.read(written.path), raw.read(usual.path)
    assert np.array_equal(read.data, expected.data)
    assert read.start == expected.start

    orbit = written.orbit() if "orbit_file" in dialect else "header"
    with journal.recording():
        track = inspect_pass(PassInput(path=written.path, orbit=orbit)).trajectory
    times_s, shift_s = np.linspace(-15, 15, 7), (usual.truth.settings.time - read.acquisition.epoch).total_seconds()
    assert np.abs(track.position(times_s + shift_s) - usual.truth.trajectory.position(times_s)).max() < tolerance_m


def test_ersdac_lines_are_placed_by_their_stamps(tmp_path, alos):
    faults = {"missing_lines": [(0.2, 1), (0.5, 9)], "repeated_lines": [(0.8, 1)]}
    written = raw.write(tmp_path, raw.ALOS, dialect={"layout": "ersdac"}, irregularities=faults)
    put(raw.records(written.image), 56, 2_000_000 + np.arange(len(raw.records(written.image))))
    read, expected = raw.read(written.path), raw.read(alos.path)
    assert read.acquisition.prf_hz == expected.acquisition.prf_hz
    assert np.mean(np.abs(read.data - expected.data).max(axis=1) < 0.1) > 0.97


@pytest.mark.parametrize(("marker_at", "samples_at"), [(198, 408), (190, 410)])
def test_other_ers_stations_are_found_from_the_lines(tmp_path, ers, marker_at, samples_at):
    copy = ers.copy(tmp_path)
    records = raw.records(copy.image)
    auxiliary, samples = np.array(records[:, 202:222]), np.array(records[:, 412:])
    records[:, 100:] = 0
    records[:, marker_at : marker_at + 20], records[:, samples_at : samples_at + 11232] = auxiliary, samples
    assert np.array_equal(raw.read(copy.path).data, raw.read(ers.path).data)


@pytest.mark.parametrize("layout", ["jaxa", "ersdac"])
def test_the_cross_polarised_channel_by_choice(tmp_path, alos, layout):
    written = raw.write(tmp_path, raw.ALOS, dialect={"layout": layout, "cross_polarised": True})
    usual, cross = raw.read(written.path), raw.read(written.path, polarisation="hv")
    assert (usual.acquisition.polarisation, cross.acquisition.polarisation) == ("HH", "HV")
    assert np.array_equal(usual.data, raw.read(alos.path).data)
    assert abs(raw.coherence(usual.data, cross.data)) < 0.01
    for named in written.path.glob("IMG-HV*"):
        assert np.array_equal(raw.read(named).data, cross.data)
    with pytest.raises(InputError, match="no VV polarisation"):
        raw.read(written.path, polarisation="VV")


@pytest.mark.parametrize(
    ("time", "reference", "elapsed_s"),
    [("1999-01-01T00:10:00", "19981231235000000", 1201), ("1998-12-31T23:50:00", "19990101001000000", -1201)],
)
def test_a_leap_second_between_the_ers_clocks_reference_and_the_scene(tmp_path, time, reference, elapsed_s):
    written = raw.write(tmp_path, raw.ERS.but(lines=64), time=time)
    put(raw.records(written.image), 204, 10**6 + 256 * elapsed_s + np.arange(64) * 256 / 1679.8785)
    raw.patch(written.leader, 720 + 982, f"{10**6:16}{reference:32}".encode())
    late_s = (raw.read(written.path).start - written.truth.settings.time).total_seconds()
    assert late_s == pytest.approx(-9 / 1679.8785, abs=1e-3)


def test_the_line_times_of_an_esa_product_are_not_relied_on(tmp_path, ers):
    copy = ers.copy(tmp_path)
    for offset, value in (36, 1999), (40, 258), (44, 66_252_000 + np.arange(400) / 1.68):
        put(raw.records(copy.image), offset, value)
    assert raw.read(copy.path).start == raw.read(ers.path).start


def test_alos_without_yaw_steering_has_an_ambiguous_centroid(tmp_path, alos):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, 720 + 1830, b"   1")
    assert [raw.read(one.path).acquisition.doppler_ambiguous for one in (alos, copy)] == [False, True]


def test_an_alos_leader_serves_if_its_orbit_spans_the_echoes(tmp_path, alos):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, 720 + 68, b"20070228181000")
    assert raw.read(copy.path).start == raw.read(alos.path).start
    raw.patch(copy.leader, 4816 + 144, b"2008")
    with pytest.raises(InputError, match="leader of another scene"):
        raw.read(copy.path)


def test_without_a_clock_ers_takes_the_leaders_time(tmp_path, ers):
    copy = ers.copy(tmp_path)
    put(raw.records(copy.image), 204, 0)
    read = raw.read(copy.path)
    assert abs((read.start - raw.read(ers.path).start).total_seconds()) < 1.1e-3
    assert "clock is absent" in read.warnings[0]


@pytest.mark.parametrize(
    ("name", "offset", "text", "kind"),
    [
        ("alos", 1094, "1.5", "level 1.5"),
        ("alos", 424, "61", "ScanSAR"),
        ("alos", 424, "62", "polarimetric"),
        ("alos", 710, "      x2.0000000", "sampling rate"),
        ("ers", 1110, "SAR PRECISION IMAGE          ", "precision image"),
    ],
)
def test_other_products_are_refused_by_name(request, tmp_path, name, offset, text, kind):
    copy = request.getfixturevalue(name).copy(tmp_path)
    raw.patch(copy.leader, 720 + offset, text.encode())
    with pytest.raises(InputError, match=f"{copy.leader.name}.*{kind}"):
        raw.read(copy.path)


@pytest.mark.parametrize(("produced", "warned"), [("2006-08-01", True), ("2012-01-01", False), (None, True)])
def test_early_alos_products_warn_of_their_clock(tmp_path, produced, warned):
    written = raw.write(tmp_path, raw.ALOS.but(lines=64), time="2006-06-01T18:20:00", dialect={"produced": produced})
    if produced is None:
        next(written.path.glob("VOL-*")).unlink()
    assert ('"time_bias_s": 0.93' in raw.read(written.path).said) == warned


def test_real_products_that_are_not_raw(shared):
    for path in [shared / "real/alos2", *(shared / "real/alos2").iterdir()]:
        with pytest.raises(InputError, match=r"ALOS-2 level 1\.5"):
            raw.read(path)
    with pytest.raises(InputError, match="no image file"):
        raw.read(shared / "real/ers-leaders/LEA_01.001")
    with pytest.raises(InputError, match=r"a474\.ldr is a focused ERS level 1 product"):
        raw.read(shared / "real/ers-leaders/a474.ldr")
    with pytest.raises(InputError, match=r"no image file.*external orbit"):
        raw.read(shared / "real/ers-leaders/23390_2925.ldr")
    with pytest.raises(InputError, match="no leader"):
        raw.read(shared / "real/alos-volume")


def test_the_real_ccrs_leader_gives_the_time_and_asks_for_an_orbit(shared, tmp_path, ers):
    shutil.copy(shared / "real/ers-leaders/23390_2925.ldr", tmp_path)
    records = raw.records(shutil.copy(ers.image, tmp_path / "23390_2925.dat"))
    put(records, 204, 1759709058 + np.arange(len(records)) * 256 / 1679.8785)
    read = raw.read(tmp_path)
    assert (read.acquisition.mission, f"{read.start:%F %T}") == ("ERS-1", "1996-01-04 18:22:57")
    with pytest.raises(InputError, match=r"cannot serve.*external orbit"):
        inspect_pass(PassInput(path=tmp_path))
