"""One warp for each date, from a sparse network of measured offsets."""

import numpy as np
import pytest

import pinon
from pinon import Alignment, Match, journal
from pinon.insar.network import warps_by_date
from pinon.testing.scene import GRID
from pinon_plugins.coregistration.by_date import _check_fit
from support.stacks import DATES, products, stack_job


def late_by(lines, **keys):
    match = Match(line=0, sample=0, line_offset=lines, sample_offset=0, correlation=1)
    return Alignment(line_warp=(lines, 0, 0), matches=(match,), **keys)


def lines_of(warps):
    return [warp.line_warp[0] for warp in warps.values()]


def complete_network(lines):
    return {(a, b): late_by(lines[b] - lines[a]) for a in lines for b in lines if a < b}


def test_one_bad_clock_moves_only_its_own_image():
    links = {("a", "b"): late_by(-9), ("b", "c"): late_by(0), ("c", "d"): late_by(0)}
    assert lines_of(warps_by_date("abcde", links, GRID)) == pytest.approx([9, 0, 0, 0, 0], abs=1e-9)


def test_of_two_dates_the_first_stays():
    assert lines_of(warps_by_date("ab", {("a", "b"): late_by(3)}, GRID)) == [0, 3]


def test_a_shared_warp_moves_every_image_alike():
    links = {("a", "b"): late_by(-9, shared_line_warp=(13, 0, 0)), ("b", "c"): late_by(0, shared_line_warp=(4, 0, 0))}
    assert lines_of(warps_by_date("abc", links, GRID)) == pytest.approx([13, 4, 4])


def test_held_warps_stay_to_the_bit_and_new_dates_are_laid_on_them():
    held = {"a": Alignment(line_warp=(0.1, 0, 0)), "b": Alignment(line_warp=(1.13, 0, 0))}
    warps = warps_by_date("abc", complete_network({"a": 0, "b": 1, "c": 5}), GRID, held)
    assert [warps["a"], warps["b"]] == list(held.values())
    assert warps["c"].line_warp[0] == pytest.approx(5.115)


def test_a_false_link_is_outvoted_and_no_date_is_blamed():
    lines = dict(zip("abcde", (0, 1, -1, 2, -2), strict=True))
    links = complete_network(lines) | {("b", "d"): late_by(30)}
    warps = warps_by_date("abcde", links, GRID)
    assert lines_of(warps) == pytest.approx(list(lines.values()), abs=0.03)
    with journal.recording() as said:
        _check_fit(links, warps, GRID)
    assert [check.outcome for check in said.checks] == ["passed"]


def test_a_date_whose_links_disagree_is_named():
    links = complete_network(dict.fromkeys("abcde", 0))
    links |= {(other, "e"): late_by(lines) for other, lines in zip("abcd", (2, -1, 1, -3), strict=True)}
    with journal.recording() as said:
        _check_fit(links, warps_by_date("abcde", links, GRID), GRID)
    [warning] = said.warnings
    assert warning.startswith("The offsets of e (by")


class ThreeLinesAMonth(pinon.Aligner):
    """Gives a warp, and no matches."""

    name = "three-lines-a-month"

    def align(self, pair):
        first, second = (slc.description.radar_pass.time.month for slc in (pair.reference, pair.secondary))
        return Alignment(line_warp=(3.0 * (second - first), 0, 0))


def test_an_outside_aligner_s_warp_reaches_every_pair_and_the_stack_of_images(tmp_path):
    job = stack_job(products(*DATES[1:4]), aligner=ThreeLinesAMonth(), register_to_dem=False)
    pinon.run(job, tmp_path, end="interferogram", quiet=True)
    run = pinon.open_run(tmp_path)
    stack = pinon.SlcStack.of(run)
    assert lines_of(stack.warps) == pytest.approx([-6, 0, 15])
    assert [pair.alignment.line_warp[0] for pair in run.pairs] == pytest.approx([6, 21, 15])
    assert [pair.alignment.shared_line_warp[0] for pair in run.pairs] == pytest.approx([-6, -6, 0])
    window = np.s_[300:340, 100:164]
    moved = np.abs(stack.read(*window)[2])
    plain = np.abs(stack.flattener(DATES[3]).read(np.s_[315:355], window[1]))
    assert np.corrcoef(moved.ravel(), plain.ravel())[0, 1] > 0.99
