"""Irregular files read back as the clean ones do, and say what was irregular."""

import sys

import numpy as np
import pytest

from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput, open_echoes
from pinon_sensors.simulation.exact import PointEchoes
from pinon_sensors.simulation.files.ceos import put
from support import raw


def irregular(tmp_path, clean, **irregularities):
    return raw.write(tmp_path, clean.truth.scene, irregularities=irregularities)


def start_error_s(read, written):
    return (read.acquisition.epoch - written.truth.settings.time).total_seconds() + (
        read.acquisition.first_pulse_s - written.truth.sent_s[0]
    )


def test_clean_echoes_match_the_truth_and_nothing_is_said(clean):
    read, truth = raw.read(clean.path), clean.truth.radar_pass.acquisition
    exact = PointEchoes.of_reflectors(clean.truth).read(slice(0, truth.lines), slice(0, truth.samples))

    assert read.said == ""
    assert abs(start_error_s(read, clean)) < 5e-5
    assert read.acquisition.near_range_m == pytest.approx(truth.near_range_m, abs=1e-3)
    assert read.acquisition.prf_hz == pytest.approx(truth.prf_hz, abs=1e-6)
    assert raw.coherence(read.data, exact) > 0.85
    assert abs(read.data.mean()) < 0.01 * read.data.std()


@pytest.mark.parametrize(
    ("faults", "lost", "word"),
    [
        ({"missing_lines": [(0.25, 1), (0.5, 30), (0.61, 2)]}, 33, "33 lines missing"),
        ({"missing_lines": [(place / 50, 1) for place in range(1, 49)]}, 48, "48 lines missing"),
        ({"repeated_lines": [(0.2, 1), (0.5, 12)]}, 0, "13 lines repeated"),
        ({"missing_lines": [(0.2, 3)], "repeated_lines": [(0.5, 3)]}, 3, "3 lines repeated"),
        ({"calibration_lines": [(0, 5), (0.9, 7)]}, 12, "calibration"),
        ({"flipped_counter_bits": [(0, 20), (0.3, 0), (0.5, 4), (0.7, 22), (0.998, 9)]}, 0, "corrupt"),
    ],
)
def test_lines_keep_their_places(tmp_path, clean, faults, lost, word):
    read, expected = raw.read(irregular(tmp_path, clean, **faults).path), raw.read(clean.path)
    present = read.data.any(axis=1)

    assert read.data.shape == expected.data.shape
    assert (~present).sum() == lost
    assert np.abs(read.data - expected.data)[present].max() < 0.1
    assert abs((read.start - expected.start).total_seconds()) < 5e-5
    assert word in read.said


def test_flagged_lines_are_zero(tmp_path, clean):
    written = irregular(tmp_path, clean, flagged_lines=[(0.3, 1), (0.5, 20)])
    read = raw.read(written.path)
    assert np.array_equal(~read.data.any(axis=1), written.truth.runs([(0.3, 1), (0.5, 20)]))
    assert "21 lines flagged" in read.said


def test_corrupt_prefixes_change_nothing_else(tmp_path, clean):
    read = raw.read(irregular(tmp_path, clean, corrupt_prefixes=[0, 0.3, 0.5, 0.501, 0.999]).path)
    expected = raw.read(clean.path)
    assert read.data.shape == expected.data.shape
    assert np.abs(read.data - expected.data)[read.data.any(axis=1)].max() < 0.1
    assert abs((read.start - expected.start).total_seconds()) < 5e-5
    assert "corrupt prefix" in read.said


def test_the_flags_in_a_corrupt_prefix_are_not_believed(tmp_path, clean):
    copy = clean.copy(tmp_path)
    records = raw.records(copy.image)
    records[:, 208] = 0  # as if the facility left ERS's activity out
    records[30::40, :412] = np.random.default_rng(0).integers(0, 256, records[30::40, :412].shape)
    records[30, 208] = 0xA9
    assert np.array_equal(raw.read(copy.path).data, raw.read(clean.path).data)


def test_copies_in_place_of_lost_lines_are_dropped(tmp_path, clean):
    copy, lost = clean.copy(tmp_path), np.r_[100:105, 200:230]
    raw.records(copy.image)[lost] = raw.records(copy.image)[np.r_[95:100, [199] * 30]]
    read, expected = raw.read(copy.path), raw.read(clean.path).data
    expected[lost] = 0
    assert np.abs(read.data - expected).max() < 0.1
    assert "35 lines repeated" in read.said


def test_a_file_that_starts_with_records_of_zeros(tmp_path, clean):
    copy = clean.copy(tmp_path)
    raw.records(copy.image)[:40] = 0
    read, expected = raw.read(copy.path), raw.read(clean.path)
    assert np.abs(read.data - expected.data[40:]).max() < 0.1
    assert (read.start - expected.start).total_seconds() == pytest.approx(40 / read.acquisition.prf_hz, abs=5e-5)
    assert "40 lines flagged" in read.said


def test_stamps_that_leave_the_count_are_a_warning(tmp_path, alos):
    copy = alos.copy(tmp_path)
    raw.records(copy.image)[700:, 46] += 1
    assert "time stamps agree" in raw.read(copy.path).warnings[0]


def test_a_brief_ers_window_off_the_steps_of_22_codes_is_corrupt(tmp_path, ers):
    copy = ers.copy(tmp_path)
    raw.records(copy.image)[100:140, 215] ^= 4
    assert np.array_equal(raw.read(copy.path).data, raw.read(ers.path).data)


def test_a_gain_field_that_never_settles_is_ignored(tmp_path, alos):
    copy = alos.copy(tmp_path)
    put(raw.records(copy.image), 92, 20 + np.arange(800) % 3)
    assert np.array_equal(raw.read(copy.path).data, raw.read(alos.path).data)


@pytest.mark.parametrize("field", [24, 44, 56, 92, 116])
def test_one_wrong_field_is_not_believed(tmp_path, alos, field):
    copy = alos.copy(tmp_path)
    raw.records(copy.image)[[0, 200, 201, 799], field + 2] ^= 2
    read, expected = raw.read(copy.path), raw.read(alos.path)
    assert np.array_equal(read.data, expected.data)
    assert read.start == expected.start


def test_a_counter_that_restarts_or_steps_by_two(tmp_path, alos):
    copy = alos.copy(tmp_path)
    put(raw.records(copy.image), 284, (2 * np.arange(800) + 2**24 - 600) % 2**24)
    assert np.array_equal(raw.read(copy.path).data, raw.read(alos.path).data)


@pytest.mark.parametrize("moves", [[(0.5, 3)], [(0.3, -2), (0.7, 1)]])
def test_a_moving_window_is_widened_to_the_union(tmp_path, clean, moves):
    written = irregular(tmp_path, clean, window_moves=moves)
    read, truth = raw.read(written.path), written.truth
    exact = PointEchoes.of_reflectors(truth).read(slice(0, truth.lines), slice(0, truth.widest_samples))

    assert read.acquisition.near_range_m == pytest.approx(truth.near_range_m, abs=0.5)
    assert np.array_equal(np.argmax(read.data != 0, axis=1), truth.window_shift)
    assert all(raw.coherence(read.data[part], exact[part]) > 0.85 for part in np.split(np.arange(truth.lines), 8))
    assert abs(start_error_s(read, written)) < 5e-5
    assert "window moves" in read.said


def fill(image, signal):
    codes = np.stack([signal.real, signal.imag], axis=-1).reshape(len(signal), -1)
    raw.records(image)[:, 412 : 412 + codes.shape[1]] = np.clip(codes + 16, 0, 31).astype(np.uint8)


def test_a_window_that_moves_by_part_of_a_sample(tmp_path, alos):
    copy, random = alos.copy(tmp_path), np.random.default_rng(1)
    cycles = np.fft.fftfreq(2048)
    spectrum = 200 * random.standard_normal((800, 4096)).view(complex) * (np.abs(cycles) < 0.44)

    def signal(first_sample):
        return np.fft.ifft(spectrum * np.exp(2j * np.pi * cycles * first_sample))[:, :1024]

    fill(copy.image, np.vstack([signal(0)[:400], signal(80 / alos.truth.radar.range_spacing_m)[400:]]))
    put(raw.records(copy.image)[400:], 116, alos.truth.near_range_m + 80)
    assert raw.coherence(raw.read(copy.path).data[:, 20:1000], signal(0)[:, 20:1000]) > 0.995


@pytest.mark.parametrize("changes", [[(0.6, 2132.196)], [(0.2, 2132.196), (0.75, 2100.84)]])
def test_a_prf_change_is_resampled_about_the_centroid(tmp_path, changes):
    written = raw.write(tmp_path, raw.ALOS, prf_hz=2100.84, irregularities={"prf_changes": changes})
    random = np.random.default_rng(2)
    doppler_hz = 500 + random.uniform(-900, 900, 200)
    amplitudes = 0.3 * random.standard_normal((200, 2048)).view(complex)

    def signal(times_s):
        return np.exp(2j * np.pi * np.outer(times_s, doppler_hz)) @ amplitudes

    fill(written.image, signal(written.truth.sent_s))
    read = raw.read(written.path)
    start_s = written.truth.sent_s[0] + start_error_s(read, written)
    expected = signal(start_s + np.arange(len(read.data)) / read.acquisition.prf_hz)
    assert raw.coherence(read.data, expected) > 0.995
    assert "PRF changes from 2100.840 to 2132.196" in read.said


def test_gain_changes_are_levelled(tmp_path, clean):
    read = raw.read(irregular(tmp_path, clean, gain_changes=[(0.5, -6), (0.8, 3)]).path)
    expected = raw.read(clean.path)
    levels = np.linalg.norm(read.data, axis=1) / np.linalg.norm(expected.data, axis=1)
    assert np.abs(20 * np.log10(levels)).max() < 0.5
    assert "gain changes" in read.said


def test_bias_and_imbalance_are_removed(tmp_path, clean):
    read = raw.read(irregular(tmp_path, clean, iq_bias=(1.2, -0.7), iq_gain_ratio=0.8, iq_skew_deg=9).path)
    expected = raw.read(clean.path).data
    lit = np.abs(expected) > 3  # elsewhere there is little but the quantiser's noise
    assert raw.coherence(read.data[lit], expected[lit]) > 0.994
    assert "I/Q imbalance" in read.said


def test_a_file_cut_short_gives_its_whole_records(tmp_path, clean):
    read = raw.read(irregular(tmp_path, clean, truncated_at=0.75).path)
    expected = raw.read(clean.path).data
    assert np.abs(read.data - expected[: len(expected) * 3 // 4]).max() < 0.1
    assert "cut short" in read.warnings[0]


@pytest.mark.parametrize(
    ("scene", "time", "word"),
    [
        (raw.ALOS, "2007-03-01T00:00:00", "midnight"),
        (raw.ALOS, "2008-01-01T00:00:00", "midnight"),
        (raw.ALOS, "2008-12-31T23:59:59.99", "leap second"),
        (raw.ALOS, "2009-01-01T00:00:00", "leap second"),
        (raw.ALOS, "2009-01-01T00:00:20", "leap second"),
        (raw.ALOS, "2008-12-31T23:59:30", "leap second"),
        (raw.ERS, "2000-01-01T00:00:00", "midnight"),
    ],
)
def test_time_runs_on_across_midnight(tmp_path, scene, time, word):
    written = raw.write(tmp_path, scene, time=time)
    read, truth = raw.read(written.path), written.truth
    acquisition = read.acquisition
    times_s = acquisition.first_pulse_s + np.arange(acquisition.lines) / acquisition.prf_hz
    miss_m = acquisition.header_trajectory.position(times_s) - truth.trajectory.position(truth.sent_s)
    assert np.abs(miss_m).max() < 0.4
    assert word in read.said
    assert not read.warnings


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files")
def test_a_file_over_4_gb(tmp_path, alos):
    copy, length = alos.copy(tmp_path), 2**22
    stored, descriptor = np.array(raw.records(copy.image)), copy.image.read_bytes()[:720]
    more = np.resize(stored, (1100, stored.shape[1]))
    put(more, 8, length)
    put(more, 44, 1000 + np.arange(1100) / alos.truth.radar_pass.acquisition.prf_hz * 1e3)
    put(more, 284, np.arange(1100))
    with copy.image.open("wb") as file:  # sparse: each record is mostly fill
        file.write(descriptor)
        for index, record in enumerate(more):
            file.seek(720 + index * length)
            file.write(record)
        file.truncate(720 + 1100 * length)
    raw.patch(copy.leader, 720 + 68, b"20070228000001")

    last = open_echoes(PassInput(path=copy.path)).read(slice(1090, 1100), slice(0, 1024))
    copy.image.unlink()
    assert np.abs(last - raw.read(alos.path).data[290:300]).max() < 0.1


def test_any_window_reads_as_that_part_of_the_whole(tmp_path, alos):
    written = irregular(tmp_path, alos, window_moves=[(0.4, 3)], prf_changes=[(0.7, 2100)])
    whole, echoes = raw.read(written.path).data, open_echoes(PassInput(path=written.path))
    for window in np.s_[300:340, 0:20], np.s_[300:700, 1030:1072], np.s_[555:556, 7:900]:
        assert np.allclose(echoes.read(*window), whole[window], atol=1e-4)


def test_echoes_that_are_all_flagged_are_refused(tmp_path, alos):
    copy = alos.copy(tmp_path)
    put(raw.records(copy.image), 96, 1)
    with pytest.raises(InputError, match="no usable echoes"):
        raw.read(copy.path)
