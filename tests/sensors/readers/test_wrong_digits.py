"""One wrong digit in a header is overruled, refused or warned of. It never moves the image in silence."""

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_sensors.simulation.files.ceos import put
from support import raw

SUMMARY, ALOS_POSITION, ERS_POSITION = 720, 4816, 2606


def inspected(written, **keys):
    with journal.recording() as said:
        return inspect_pass(PassInput(path=written.path, doppler_centroid_hz=0, rfi_filter=False, **keys)), said


def findings(said, outcome):
    return " ".join(check.finding for check in said.checks if check.outcome == outcome)


def misplaced_m(found, clean):
    """How far apart the two put the satellite at their first and last pulses."""
    ends = [
        one.trajectory.position(one.acquisition.first_pulse_s + np.array([0, one.acquisition.duration_s]))
        for one in (found, clean)
    ]
    return np.abs(ends[0] - ends[1]).max()


def wrong_digits(file, offset, width):
    """Spoils each digit of a text field in turn."""
    text = file.read_bytes()[offset : offset + width]
    places = [place for place in range(width) if text[place : place + 1].isdigit()]
    assert places
    for place in places:
        raw.patch(file, offset + place, str((int(chr(text[place])) + 1 + place % 8) % 10).encode())
        yield file.read_bytes()[offset : offset + width].decode()
        raw.patch(file, offset, text)


@pytest.mark.parametrize(
    ("name", "offset", "width", "cause", "tolerance_m"),
    [
        ("alos", SUMMARY + 68, 17, "time", 0),
        ("alos", SUMMARY + 500, 16, "wavelength", 0),
        ("alos", SUMMARY + 550, 16, "chirp rate", 0),
        ("alos", SUMMARY + 710, 16, "sampling rate", 0),
        ("alos", SUMMARY + 742, 16, "pulse length", 0),
        ("alos", SUMMARY + 934, 16, "PRF", 0),
        ("alos", ALOS_POSITION + 144, 16, "vector", 0),
        ("alos", ALOS_POSITION + 182, 22, "vector", 0.8),
        ("alos", ALOS_POSITION + 386 + 132 * 13, 22, "vector", 0.002),
        ("alos", ALOS_POSITION + 386 + 132 * 14 + 88, 22, "vector", 0.002),
        ("ers", SUMMARY + 500, 16, "wavelength", 0),
        ("ers", SUMMARY + 934, 16, "PRF", 0),
        ("ers", SUMMARY + 1030, 8, "tick", 15),
        ("ers", SUMMARY + 1814, 24, "time", 0),
        # The leader's own times vouch for the clock to 50 ms. Finer errors are for the checks on the image.
        ("ers", SUMMARY + 982, 33, "clock", 400),
        ("ers", ERS_POSITION + 386 + 132 * 2, 22, "vector", 0.3),
    ],
)
def test_each_digit_of_a_leader(request, tmp_path, name, offset, width, cause, tolerance_m):
    copy = request.getfixturevalue(name).copy(tmp_path)
    clean, _ = inspected(copy)
    for text in wrong_digits(copy.leader, offset, width):
        try:
            found, said = inspected(copy)
        except InputError as error:
            blamed = str(error)
        else:
            assert found.acquisition.radar == clean.acquisition.radar, text
            if misplaced_m(found, clean) <= tolerance_m:
                continue
            blamed = findings(said, "failed")
        assert cause in blamed, text


@pytest.mark.parametrize(
    ("offset", "text", "shown"),
    [(500, "0.2362571", "0.2362571 m"), (710, "16.1000000", "16.1 MHz"), (742, "28.0000000", "28 us")],
)
def test_an_overruled_value_is_shown(tmp_path, alos, offset, text, shown):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, SUMMARY + offset, text.rjust(16).encode())
    assert f"reads {shown}" in findings(inspected(copy)[1], "corrected")


@pytest.mark.parametrize(("offset", "text"), [(500, "0.2360570"), (710, "15.9999999"), (742, "26.9999981")])
def test_rounding_is_no_damage(tmp_path, alos, offset, text):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, SUMMARY + offset, text.rjust(16).encode())
    found, said = inspected(copy)
    assert found.acquisition == inspected(alos)[0].acquisition
    assert {check.outcome for check in said.checks} == {"passed"}


def test_the_other_modes_sampling_rate_is_refused(tmp_path, alos):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, SUMMARY + 710, b"      32.0000000")
    with pytest.raises(InputError, match=r"32 MHz and its chirp rate .* different modes"):
        inspected(copy)


@pytest.mark.parametrize("prf_mhz", [2_159_927, 2_158_827, 2_155_172, 2_169_827, 2_659_827, 1_159_827])
def test_the_stamps_overrule_a_wrong_prf_in_every_line(tmp_path, alos, prf_mhz):
    copy = alos.copy(tmp_path)
    put(raw.records(copy.image), 56, prf_mhz)
    found, said = inspected(copy)
    assert found.acquisition == inspected(alos)[0].acquisition
    assert f"PRF reads {prf_mhz / 1000:.1f}"[:-1] in findings(said, "corrected")
    assert not said.warnings


def test_a_wrong_pri_code_in_every_ers_line(tmp_path, ers):
    copy, clean = ers.copy(tmp_path), inspected(ers)[0].acquisition
    put(raw.records(copy.image), 216, 2821, ">u2")  # Too near for so few stamps to tell.
    assert "PRF reads 1679.878" in findings(inspected(copy)[1], "failed")
    put(raw.records(copy.image), 216, 2880, ">u2")
    found, said = inspected(copy)
    assert "PRF reads" in findings(said, "corrected")
    assert found.acquisition.prf_hz == clean.prf_hz or "PRF" in findings(said, "failed")


@pytest.mark.parametrize("error_m", [-7, 100, 20_000])
def test_a_wrong_near_range_in_every_line(tmp_path, alos, error_m):
    copy, true_m = alos.copy(tmp_path), inspected(alos)[0].acquisition.near_range_m
    put(raw.records(copy.image), 116, true_m + error_m)
    assert f'"range_bias_m": {-error_m}' in findings(inspected(copy)[1], "failed")
    raw.patch(copy.leader, SUMMARY + 726, f"{2e6 * true_m / 299_792_458:16.7f}".encode())
    found, said = inspected(copy)
    assert (found.acquisition.near_range_m, said.warnings) == (true_m, [])


@pytest.mark.parametrize("late_s", [0.001, 4, -20, 100, 300, -600])
def test_alos_vectors_that_are_all_timed_wrongly(tmp_path, alos, late_s):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, ALOS_POSITION + 160, f"{65_220 + late_s:22.15E}".encode())
    try:
        blamed = findings(inspected(copy)[1], "failed")
    except InputError as error:
        blamed = str(error)
    assert f"first state vector's time reads {65_220 + late_s} s" in blamed


def test_the_wrong_ers_satellite(tmp_path, ers):
    copy = ers.copy(tmp_path)
    raw.patch(copy.leader, SUMMARY + 396, b"ERS1")
    assert "mission reads 'ERS1'" in findings(inspected(copy)[1], "failed")


def test_a_wrong_hour_angle(tmp_path):
    written = raw.write(tmp_path, raw.ERS.but(lines=64), dialect={"header_orbit": "inertial"})
    assert not findings(inspected(written)[1], "failed")
    angle_deg = float(written.leader.read_bytes()[ERS_POSITION + 268 :][:22])
    raw.patch(written.leader, ERS_POSITION + 268, f"{angle_deg + 0.1:22.10f}".encode())
    assert "hour angle reads" in findings(inspected(written)[1], "failed")


@pytest.mark.parametrize(("code", "warned"), [(b"0", ["predicted"]), (b"1", ["determined"]), (b"2", []), (b" ", [])])
def test_the_class_of_an_alos_orbit(tmp_path, alos, code, warned):
    copy = alos.copy(tmp_path)
    raw.patch(copy.leader, ALOS_POSITION + 12, code)
    assert [warning.split("'")[1] for warning in inspected(copy)[1].warnings] == warned
