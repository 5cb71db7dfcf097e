"""A damaged focused product ends in the right pixels, a warning or a clear refusal."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pinon.cli.info import describe
from pinon.errors import InputError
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
        ("ers", 720 + 1766, b"       5.9"),
        ("ers", 720 + 934, b"    1609"),
        ("envisat", MAIN_RECORD_AT + 8, struct.pack(">I", 900_000)),
        ("envisat", MAIN_RECORD_AT + 983, struct.pack(">f", 18.2e6)),
    ],
    ids=["look side", "alos2 sampling", "range", "prf", "time", "envisat sampling"],
)
def test_a_wrong_digit_shows_against_the_tie_points(images, tmp_path, name, offset, data):
    copy = images[name].copy(tmp_path)
    raw.patch(copy.leader, offset, data)
    read = focused.read(copy.path)
    assert read.tie_points.outcome == "failed"
    assert "may be misplaced" in read.said.warnings[0]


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
