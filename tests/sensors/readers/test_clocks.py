"""The finer and the second sources of a line's time."""

import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pinon_sensors.simulation.files.ceos import put
from support import raw


def with_counter(written, late_s=0.0):
    """Gives ALOS lines the microsecond of their reception, among other bits."""
    truth = written.truth
    received_s = truth.sent_s + 2 * truth.near_range_m / 299_792_458 + truth.settings.time.microsecond * 1e-6
    put(raw.records(written.image), 296, np.floor((received_s + late_s) % 1 * 1e6).astype(int) << 8 | 0xF00000A5)


def late_us(written):
    sent = written.truth.settings.time + timedelta(seconds=written.truth.sent_s[0])
    return (raw.read(written.path).start - sent) / timedelta(microseconds=1)


def test_the_microsecond_counter_times_lines_whose_stamps_cannot(tmp_path):
    # At 500 us between pulses, the stamps fall at only two places in their millisecond.
    written = raw.write(tmp_path, raw.ALOS.but(lines=64), prf_hz=2000)
    assert abs(late_us(written)) > 20
    with_counter(written)
    assert abs(late_us(written)) <= 1


def test_a_counter_that_disagrees_with_the_stamps_is_not_used(tmp_path, alos):
    copy = alos.copy(tmp_path)
    with_counter(copy, late_s=0.2)
    read = raw.read(copy.path)
    assert read.start == raw.read(alos.path).start
    assert '"time_bias_s": 0.2000' in read.warnings[0]
    put(raw.records(copy.image), 296, np.random.default_rng(0).integers(0, 2**32, 800))
    read = raw.read(copy.path)
    assert (read.start, read.warnings) == (raw.read(alos.path).start, [])


def test_a_real_alos_prefix(shared, tmp_path):
    """Each line has the real prefix, with its clocks moved on by a pulse."""
    prefix = np.fromfile(next((shared / "real/alos-prefix").iterdir()), np.uint8)[:412]
    written = raw.write(tmp_path, raw.ALOS.but(lines=64, samples=10_304), mode="FBS", time="2007-01-05T06:31:59")
    records, pulses = raw.records(written.image), np.arange(64)
    records[:, :412] = prefix
    for offset, steps in (12, pulses), (284, pulses), (44, (160 + 464 * pulses) // 1000), (296, 464 * pulses << 8):
        put(records, offset, int.from_bytes(prefix[offset : offset + 4].tobytes()) + steps)
    read = raw.read(written.path)
    acquisition = read.acquisition
    assert (acquisition.samples, acquisition.near_range_m, round(acquisition.prf_hz, 3)) == (10_304, 850_614, 2155.172)
    received = read.start + timedelta(seconds=2 * 850_614 / 299_792_458)
    assert abs(received - datetime(2007, 1, 5, 6, 31, 58, 945_160, UTC)) <= timedelta(microseconds=1)
    assert not read.warnings


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    dialect, faults = {"layout": "envisat", "orbit_file": "odr"}, {"missing_lines": [(0.3, 3), (0.6, 12)]}
    return raw.write(tmp_path_factory.mktemp("container"), raw.ERS, dialect=dialect, irregularities=faults)


@pytest.mark.parametrize(
    ("old", "new"), [(b"UTC_SBT_TIME", b"UTC_SBT_NONE"), (b"=+1234567890", b"=+1234567880"), (b"=+39062", b"=+39063")]
)
def test_a_container_with_no_sound_clock_reference_keeps_its_lines_in_place(tmp_path, container, old, new):
    copy, expected = container.copy(tmp_path), raw.read(container.path)
    raw.patch(copy.image, copy.image.read_bytes().index(old), new)
    read = raw.read(copy.path)
    assert np.array_equal(read.data, expected.data)
    assert abs(read.start - expected.start) < timedelta(microseconds=20)
    assert not read.warnings


def test_the_header_settles_a_dispute_for_the_clock(tmp_path, container):
    copy = container.copy(tmp_path)
    np.memmap(copy.image, np.uint8, "r+", 3203).reshape(-1, 11_498)[:, 7] += 2
    assert raw.read(copy.path).start == raw.read(container.path).start


@pytest.mark.parametrize(
    ("mission", "day", "warned"), [("ERS1", 8, False), ("ERS1", 15, True), ("ERS1", 31, False), ("ERS2", 15, False)]
)
def test_the_misplaced_orbits_of_ers_1(tmp_path, mission, day, warned):
    written = raw.write(tmp_path, raw.ERS.but(lines=64), time=f"1996-05-{day:02}T18:24:10")
    raw.patch(written.leader, 720 + 396, mission.encode())
    raw.patch(written.image, 48, mission.encode())
    assert ["6 km" in warning for warning in raw.read(written.path).warnings] == [True] * warned


def test_a_real_leaders_rounding_is_no_damage(shared, tmp_path, ers):
    shutil.copy(shared / "real/ers-leaders/23390_2925.ldr", tmp_path)
    records = raw.records(shutil.copy(ers.image, tmp_path / "23390_2925.dat"))
    raw.patch(tmp_path / "23390_2925.dat", 48, b"ERS-1")
    # These few lines lie at the leader's centre time, 7.3 s after its clock reference.
    put(records, 204, 1759709058 + 1850 + np.arange(len(records)) * 256 / 1679.8785)
    assert raw.read(tmp_path).said == ""
