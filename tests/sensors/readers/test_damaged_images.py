"""A damaged focused product ends in the right pixels, a warning or a clear refusal."""

import shutil
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pinon import journal
from pinon.cli.info import describe
from pinon.errors import InputError
from pinon.io.files import DiskFile
from pinon_sensors.ers import image as ers_image
from pinon_sensors.focused.redundancy import Statement, agreed
from pinon_sensors.formats.ceos.records import Leader
from pinon_sensors.formats.envisat import image as container
from pinon_sensors.formats.envisat.headers import Headers
from pinon_sensors.simulation.files.ceos import put
from support import focused, raw
from support.damaged_bytes import damaged

RECORD_FORMATS = [name for name in focused.FORMATS if name != "nisar"]
NUMBER_AT = {"alos": 12, "alos2": 12, "ers": 0, "ers-container": 13, "envisat": 13}
MAIN_RECORD_AT = 7346


def lines_of(written, name):
    """The image's records, as a writable array of bytes."""
    prefix, sample = {"alos": (412, 8), "alos2": (544, 8), "ers": (12, 4)}.get(name, (17, 4))
    lines, samples = written.truth.pixels.shape
    return np.memmap(written.image, np.uint8, "r+")[-lines * (prefix + sample * samples) :].reshape(lines, -1)


@pytest.mark.parametrize("name", RECORD_FORMATS)
def test_a_cut_file_gives_its_whole_lines_and_warns(images, tmp_path, name):
    copy = images[name].copy(tmp_path)
    copy.image.write_bytes(copy.image.read_bytes()[: -100 * lines_of(copy, name).shape[1] + 5])
    read = focused.read(copy.path)
    np.testing.assert_array_equal(read.pixels, copy.truth.pixels[:200])
    assert "cut short" in read.said.warnings[0]


@pytest.mark.parametrize("name", RECORD_FORMATS)
def test_a_lone_bad_prefix_keeps_its_pixels_and_a_run_of_them_does_not(images, tmp_path, name):
    copy, random = images[name].copy(tmp_path), np.random.default_rng(0)
    records, expected = lines_of(copy, name), copy.truth.pixels.copy()
    put(records[50:51], NUMBER_AT[name], 12345)
    records[180:200] = random.integers(0, 256, records[180:200].shape)
    records[250:280] = expected[180:200] = expected[250:280] = 0
    read = focused.read(copy.path)
    np.testing.assert_array_equal(read.pixels, expected)
    assert "runs of damaged lines" in read.said.warnings[0]


@pytest.mark.parametrize(
    ("name", "offset", "what"),
    [
        *((name, NUMBER_AT[name], "number") for name in RECORD_FORMATS),
        ("alos", 116, "near range"),
        ("alos2", 56, "PRF"),
    ],
)
def test_an_image_that_stops_being_regular_is_refused(images, tmp_path, name, offset, what):
    copy = images[name].copy(tmp_path)
    late = lines_of(copy, name)[220:]
    put(late, offset, late[:, offset : offset + 4].view(">u4")[:, 0] + 3)
    with pytest.raises(InputError, match=f"{what} jumps at or before line 221"):
        focused.read(copy.path)


def test_blank_lines_and_impossible_pixels_become_zeros(images, tmp_path):
    copy = images["envisat"].copy(tmp_path)
    lines_of(copy, "envisat")[7, 12] = 0xFF
    assert np.flatnonzero(~focused.read(copy.path).pixels.any(axis=1)).tolist() == [7]

    copy = images["alos"].copy(tmp_path)
    expected = copy.truth.pixels.copy()
    for line, value in (3, np.nan), (4, -np.inf), (5, 1e30):
        put(lines_of(copy, "alos")[line : line + 1], 412, value, ">f4")
        expected[line, 0] = 0
    read = focused.read(copy.path)
    np.testing.assert_array_equal(read.pixels, expected)
    assert "impossible brightness" in read.said.warnings[0]


@pytest.mark.parametrize(
    ("name", "offset", "data"),
    [
        ("alos2", 720 + 476, b"  90.000"),
        ("alos2", 720 + 710, b"      31.9305319"),
    ],
    ids=["look side", "sampling rate"],
)
def test_a_wrong_digit_shows_against_the_tie_points(images, tmp_path, name, offset, data):
    copy = images[name].copy(tmp_path)
    raw.patch(copy.leader, offset, data)
    read = focused.read(copy.path)
    assert read.tie_points.outcome == "failed"
    assert "may be misplaced" in read.said.warnings[0]


@pytest.mark.parametrize(
    ("name", "offset", "width"),
    [
        *(("envisat", MAIN_RECORD_AT + offset, 0) for offset in (0, 4, 8, 13, 21, 52, 56, 983, 987)),
        ("ers-container", MAIN_RECORD_AT + 52, 0),
        ("ers", 720 + 934 + 7, 5),
        ("ers", 720 + 1766 + 10, 3),
        ("ers", 720 + 1798 + 10, 3),
        ("ers", 720 + 1814 + 18, 5),
        ("ers", 720 + 1862 + 18, 5),
        ("alos2", 720 + 710 + 9, 3),
    ],
)
def test_a_wrong_bit_in_a_value_that_is_stated_twice_is_overruled(images, tmp_path, name, offset, width):
    """Each bit of a binary field, or the last bit of each of `width` digits."""
    copy, true = images[name].copy(tmp_path), focused.read(images[name].path).acquisition
    whole = copy.leader.read_bytes()
    places = [(offset + at, 1) for at in range(width) if chr(whole[offset + at]).isdigit()]
    faults, undecided = places or [(offset + at, bit) for at in range(4) for bit in (1, 16)], 0
    for at, bit in faults:
        copy.leader.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
        read = focused.read(copy.path)
        found = read.acquisition
        if read.said.warnings:  # In so small an image, the third statement may be too coarse to decide.
            assert "contradicts itself" in read.said.warnings[0]
            undecided += 1
            continue
        for line in 0, true.lines:
            found_time, true_time = (take.utc(take.first_pulse_s + line / take.prf_hz) for take in (found, true))
            assert abs((found_time - true_time).total_seconds()) < 3e-5
        assert (found.near_range_m, found.far_range_m) == pytest.approx((true.near_range_m, true.far_range_m), abs=0.1)
        assert found.radar.wavelength_m == true.radar.wavelength_m
    assert undecided < len(faults)


def test_two_statements_that_no_third_decides_between_draw_a_warning(images):
    statements = Statement("one", 10.0, 0.01), Statement("another", 10.1, 0.01), Statement("a coarse one", 10, 1)
    with journal.recording() as said:
        assert agreed(DiskFile(images["ers"].leader), "size", "m", *statements) == 10
    assert "10 m according to one, and 10.1 m according to another" in said.warnings[0]


def test_a_wrong_count_or_place_of_the_lines_is_noticed(images, tmp_path):
    copy = images["envisat"].copy(tmp_path)
    whole = copy.image.read_bytes()
    copy.image.write_bytes(whole.replace(b"NUM_DSR=+0000000300", b"NUM_DSR=+0000000200"))
    assert "declares 200 lines, and holds 100 more" in focused.read(copy.path).said.warnings[0]
    start = len(whole) - 300 * (17 + 4 * 120)
    copy.image.write_bytes(whole.replace(b"%+021d<" % start, b"%+021d<" % (start - 40)))
    with pytest.raises(InputError, match="no image lines start at byte"):
        focused.read(copy.path)


@pytest.mark.parametrize(("name", "offset", "mark"), [("envisat", 12, 0xFF), ("alos", 99, 1), ("alos2", 99, 1)])
def test_lines_that_are_flagged_are_left_out_and_counted(images, tmp_path, name, offset, mark):
    copy = images[name].copy(tmp_path)
    lines_of(copy, name)[100:190, offset] = mark
    read = focused.read(copy.path)
    assert np.flatnonzero(~read.pixels.any(axis=1)).tolist() == list(range(100, 190))
    [warning] = read.said.warnings
    assert "About 30% of the image" in warning


@pytest.mark.parametrize("name", focused.FORMATS)
def test_lines_that_are_empty_with_no_flag_are_counted(tmp_path, name):
    image = focused.noise_image(name)
    image.pixels[75:150] = 0
    [warning] = focused.read(focused.write(tmp_path, name, image).path).said.warnings
    assert "About 25% of the image" in warning


def test_the_quality_flags_of_real_headers(shared, tmp_path):
    """Both are of good products, which have some flags raised."""

    def warnings(path, describe_it, offset=None, data=b""):
        copy = shutil.copyfile(path, tmp_path / "header")
        if offset:
            raw.patch(copy, offset, data)
        with journal.recording() as said:
            describe_it(DiskFile(copy))
        assert not said.notes
        return " ".join(said.warnings)

    asar = (
        next((shared / "real/envisat-headers").glob("ASA*")),
        lambda file: container.describe_image(Headers.of(file), "Envisat", 0.0562356),
    )
    ers = shared / "real/ers-leaders/LEA_01.001", lambda file: ers_image.describe_image(Leader.of(file), 26567, 4991)
    facility_at = 720 + 1886 + 1620 + 1046
    assert warnings(*asar) == warnings(*ers) == ""
    assert "echoes were missing" in warnings(*asar, 7346 + 16, b"\1")
    assert "ambiguity is uncertain" in warnings(*asar, 7346 + 18, b"\1")
    assert "centroid is uncertain" in warnings(*ers, facility_at + 114, b"   1")
    assert "echoes were missing" in warnings(*ers, facility_at + 146, b"2000")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('VECTOR_SOURCE="FP"', "predicted"),
        ('VECTOR_SOURCE="DP"', "precise"),
        ('VECTOR_SOURCE="DP"\nDS_NAME="ORBIT STATE VECTOR 1  "\nFILENAME="AUX_FRO_AXVPDS2004"', "determined"),
        ("", None),
    ],
)
def test_the_class_of_envisats_orbit(images, tmp_path, lines, expected):
    copy, added = images["envisat"].copy(tmp_path), f"\n{lines}\n".encode()
    raw.patch(copy.image, 1000, added)
    assert focused.read(copy.path).acquisition.header_orbit_class == expected


def test_a_leader_of_another_image_is_refused(images, tmp_path):
    copy = images["ers"].copy(tmp_path)
    other = focused.write(tmp_path / "other", "ers", focused.noise_image("ers", samples=130))
    copy.leader.write_bytes(other.leader.read_bytes())
    with pytest.raises(InputError, match="its own leader"):
        focused.read(copy.path)
    copy = images["alos"].copy(tmp_path)
    raw.patch(copy.leader, 720 + 934, b" 2255")
    with pytest.raises(InputError, match="does not fit the time stamps"):
        focused.read(copy.path)


@pytest.mark.parametrize(
    ("name", "part", "reach"),
    [
        *((name, "leader", 6000) for name in ("alos", "alos2", "ers")),
        *((name, "image", 3000) for name in ("alos", "alos2", "ers")),
        ("envisat", "image", 20_000),
        ("ers-container", "image", 12_000),
        ("nisar", "image", 16_000),
    ],
)
def test_any_damage_ends_in_an_image_or_a_refusal(images, tmp_path, name, part, reach):
    copy = images[name].copy(tmp_path)
    file = getattr(copy, part)
    data = file.read_bytes()

    @settings(max_examples=40)
    @given(seed=st.integers(0, 2**32))
    def check(seed):
        file.write_bytes(damaged(data, seed, reach))
        with suppress(InputError):
            assert np.isfinite(focused.read(copy.path).pixels).all()
            describe(copy.path)

    check()
