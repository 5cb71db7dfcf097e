"""Checks the closure of triplets: around three dates, the unwrapped pairs add up to nothing.

Motion, weather and the DEM's error all cancel, as each belongs to a date. Whole cycles that are left over on part of a
component are an unwrapping error in one of the three pairs.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pinon import RadarPass, journal, load_model, open_layers
from pinon.kit import Array, Bool, Float32, map_blocks
from pinon_plugins.planning.network import DatePair

CHECK = "Closure of triplets"
Triplet = tuple[DatePair, DatePair, DatePair]
"""First to second date, second to third, and first to third."""

# An error of unwrapping covers an area, so a lattice of cells finds it. This bounds the memory, to about 120 MB.
_MOST_CELLS_IN_ALL = 20_000_000
_MOST_CELLS_IN_PAIR = 250_000
# A few cells beside a fault or a gap slip in most pairs. A share above this is a patch that a user would misread.
_MOST_SHARE = 0.01
# Two pairs are told apart when one explains a third more of the misclosure. Being in a second triplet doubles it.
_TIE = 0.75
_MOST_NAMED = 5
_PLACE_VALUES = np.array([2**32, 2**16, 1], np.int64)  # They make one number of three 16-bit labels.


def triplets(pairs: Sequence[DatePair]) -> list[Triplet]:
    """Of pairs that each have their earlier date first."""
    later_dates, known = defaultdict(list), set(pairs)
    for first, second in sorted(known):
        later_dates[first].append(second)
    return [
        ((first, second), (second, third), (first, third))
        for first, later in later_dates.items()
        for second, third in combinations(later, 2)
        if (second, third) in known
    ]


class _Sampled(NamedTuple):
    cycles: Float32
    labels: Array


@dataclass(frozen=True)
class _Fault:
    suspects: list[DatePair]
    """One pair, or several that the network cannot tell apart."""
    share: float

    def __str__(self) -> str:
        names = " or ".join("_".join(pair) for pair in self.suspects)
        return f"{names} (on {self.share:.0%} of the ground)"


def closure(into: Path, *, unwrapped: list[Path], reference: Path, pairs: Sequence[DatePair]) -> dict[str, float]:
    """Check the `unwrapped` files, which come in the order of `pairs`, and name the pairs at fault.

    They must be uncorrected, since a correction that is fitted to each pair does not close.
    """
    loops = triplets(pairs)
    with open_layers(unwrapped[0]) as any_pair:
        cycle_m = load_model(reference, RadarPass).cut_to(any_pair.grid.band).acquisition.radar.wavelength_m / 2
    most_cells = min(_MOST_CELLS_IN_PAIR, _MOST_CELLS_IN_ALL // (len(pairs) + len(loops)))
    sampled = dict(zip(pairs, map_blocks(lambda path: _sample(path, cycle_m, most_cells), unwrapped), strict=True))

    shares, misclosed = {}, {}
    # A triplet that closes clears its pairs, but only where it has data.
    cleared = {pair: np.zeros(sampled[pair].labels.shape, np.bool_) for pair in pairs}
    for loop in loops:
        known, off = _misclosure(*(sampled[pair] for pair in loop))
        if not known.any():
            continue
        shares[loop] = off.sum() / known.sum()
        if shares[loop] > _MOST_SHARE:
            misclosed[loop] = off
        else:
            for pair in loop:
                cleared[pair] |= known & ~off
    unchecked = set(pairs).difference(*shares)
    _report(_blame(misclosed, cleared, shares), shares, len(unchecked))
    return {"triplets": len(shares), "misclosed_triplets": len(misclosed), "unchecked_pairs": len(unchecked)}


def _sample(path: Path, cycle_m: float, most_cells: int) -> _Sampled:
    with open_layers(path) as layers:
        every = slice(None, None, int(np.ceil(np.sqrt(np.prod(layers.grid.shape) / most_cells))))
        return _Sampled(layers["los_displacement"][every, every] / cycle_m, layers["components"][every, every])


def _misclosure(first: _Sampled, second: _Sampled, both: _Sampled) -> tuple[Bool, Bool]:
    """Where all three pairs have a value, and where they leave other cycles over than most of their components do."""
    left_over = first.cycles + second.cycles - both.cycles
    labels = np.array([first.labels, second.labels, both.labels], np.int64)
    known = np.isfinite(left_over) & np.all(labels > 0, axis=0)
    cycles = np.zeros(known.shape, np.int64)
    if known.any():
        # Each component has a constant of its own, so each overlap of three has one too.
        overlaps = np.zeros(known.shape, np.int64)
        overlaps[known] = 1 + np.unique(_PLACE_VALUES @ labels[:, known], return_inverse=True)[1]
        for cells in ndimage.value_indices(overlaps, ignore_value=0).values():
            cycles[cells] = np.rint(left_over[cells] - _usual(left_over[cells]))
    # Where coherence is low, noise alone takes single cells past half a cycle.
    return known, known & (cycles != 0) & (cycles == ndimage.median_filter(cycles, 3))


def _usual(cycles: Float32) -> float:
    """The fraction of a cycle that all values share, plus the commonest whole number."""
    fraction = np.angle(np.exp(2j * np.pi * cycles).sum()) / (2 * np.pi)
    wholes, counts = np.unique(np.rint(cycles - fraction), return_counts=True)
    return float(fraction + wholes[counts.argmax()])


def _blame(
    misclosed: Mapping[Triplet, Bool], cleared: Mapping[DatePair, Bool], shares: Mapping[Triplet, float]
) -> list[_Fault]:
    """Take the pair that explains the most misclosed cells, and again for the triplets that are left."""
    explained: dict[DatePair, dict[Triplet, float]] = defaultdict(dict)
    for loop, off in misclosed.items():
        for pair in loop:
            explained[pair][loop] = shares[loop] * np.sum(off & ~cleared[pair]) / off.sum()

    def total(pair: DatePair, loops: set[Triplet]) -> float:
        return sum(share for loop, share in explained[pair].items() if loop in loops)

    faults, left = [], set(misclosed)
    while left:
        best = max(sorted({pair for loop in left for pair in loop}), key=lambda pair: total(pair, left))
        its_own = left.intersection(explained[best])
        partners = sorted({pair for loop in its_own for pair in loop})
        suspects = [pair for pair in partners if total(pair, its_own) >= _TIE * total(best, its_own)]
        faults.append(_Fault(suspects, max(shares[loop] for loop in its_own)))
        left -= its_own
    return faults


def _report(faults: Sequence[_Fault], shares: Mapping[Triplet, float], unchecked: int) -> None:
    if not shares:
        journal.check(CHECK, "not measurable", "No three pairs that close a loop share any unwrapped ground.")
        return
    if faults:
        named = "; ".join(map(str, faults[:_MOST_NAMED]))
        more = f"; and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
        finding = (
            f"Triplets of pairs do not close: part of a component is whole cycles off in {named}{more}. "
            'Leave such a pair out of "pairs", or unwrap it again with more looks.'
        )
        if any(len(fault.suspects) > 1 for fault in faults):
            finding += " More pairs between those dates would tell which is at fault."
    else:
        finding = f"Every triplet of pairs closes, of {len(shares)}."
    if unchecked:
        finding += f" Pairs that are in no triplet, and so unchecked: {unchecked}."
    outcome: journal.CheckOutcome = "failed" if faults else "passed"
    journal.check(CHECK, outcome, finding, figure=100 * max(shares.values()), limit=100 * _MOST_SHARE, unit="%")
