import numpy as np
import pytest

from pinon import Alignment, journal
from pinon_plugins.coregistration.overlaps import Patch
from pinon_plugins.coregistration.seams import Seams, check_seams, shifts_by_date, still_ground_shift

CYCLE_LINES = 1 / 8.2


def patches(shifts_lines, sigma_rad=0.02):
    noise_lines = np.random.default_rng(0).normal(0, sigma_rad / (2 * np.pi) * CYCLE_LINES, len(shifts_lines))
    return tuple(
        Patch(seam="one and two", is_between_swaths=False, separation=8.2, shift_lines=shift, sigma_rad=sigma_rad)
        for shift in shifts_lines + noise_lines
    )


def link(shift_lines, sigma_lines=2e-4, **fields):
    return Seams(**{"patches": (), "shift_lines": shift_lines, "sigma_lines": sigma_lines} | fields)


def said_of(seams):
    warps = {"a": Alignment(), "b": Alignment(line_warp=(seams.shift_lines, 0, 0))}
    with journal.recording() as said:
        check_seams({("a", "b"): seams}, warps, {"a": "Monday", "b": "Friday"})
    return said


@pytest.mark.parametrize(
    ("shifts", "start", "still"),
    [
        ([0.03] * 20, 0.0, 0.03),
        ([0.03] * 12 + [0.05, 0.06, 0.07, 0.055, 0.045, 0.04, 0.08, 0.0], 0.035, 0.03),
        ([0.002] * 9 + [0.04] * 11, 0.03, 0.002),  # Half the ground slid as one block.
        ([0.03] * 10 + [-0.025] * 10, 0.0, 0.0),  # The two sides of a fault.
        ([0.3 + CYCLE_LINES, 0.3 - CYCLE_LINES] * 5, 0.27, 0.3),
    ],
)
def test_the_shift_is_that_of_the_still_ground(shifts, start, still):
    assert still_ground_shift(patches(shifts), start)[0] == pytest.approx(still, abs=5e-4)


def test_noisy_patches_do_not_draw_the_shift_toward_zero():
    shift, sigma = still_ground_shift(patches([0.02] * 100, sigma_rad=0.2), 0.0)
    assert shift == pytest.approx(0.02, abs=0.001)
    assert sigma == pytest.approx(0.2 / (2 * np.pi) * CYCLE_LINES / 10, rel=0.3)


def test_dates_are_solved_past_a_link_on_the_wrong_cycle_and_one_with_no_overlap():
    true = dict(zip("abcde", [0, 0.03, -0.02, 0.045, 0.01], strict=True))
    links = {(one, other): link(true[other] - true[one]) for one in true for other in true if one < other}
    links["b", "c"], links["a", "e"] = link(-0.05 + CYCLE_LINES), link(0.0, 0.02)
    solved = shifts_by_date(dict.fromkeys(true, Alignment()), links, fixed={"a"})
    assert {date: warp.line_warp[0] for date, warp in solved.items()} == pytest.approx(true, abs=1e-4)


def test_one_odd_patch_among_many_is_no_step_but_several_are():
    assert said_of(link(0.03, patches=patches([0.03] * 30 + [0.06]))).checks[0].outcome == "passed"
    (check,) = said_of(link(0.03, patches=patches([0.03] * 30 + [0.05] * 3))).checks
    assert (check.outcome, check.figure) == ("failed", pytest.approx(2 * np.pi * 0.02 / CYCLE_LINES, abs=0.05))
    assert "Monday with Friday" in check.finding


def test_a_shift_that_no_overlap_fixes_is_warned_of_only_if_it_matters():
    quiet = said_of(link(0.0, ramp_rad=0.2))
    assert (quiet.checks[0].outcome, quiet.warnings) == ("not measurable", [])
    assert "a ramp of 2.5 rad" in said_of(link(0.0, ramp_rad=2.5)).warnings[0]
