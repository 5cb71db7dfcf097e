"""Turns the warps between a network's pairs into one warp for each pass."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinon.products.alignment import Alignment
from pinon_plugins.planning.network import groups


def warps_by_pass(names: Sequence[str], pairs: Mapping[tuple[str, str], Alignment]) -> dict[str, Alignment]:
    """By least squares. The median pass stays where geometry puts it, so one bad clock moves no other image.

    A warp that was not measured says nothing, and one that stands in for the relief's shift would count that twice.
    If images were registered to the DEM, all move by the median of what that takes.
    """
    measured = {pair: each for pair, each in pairs.items() if each.follows_elevation and each.matches}
    terms = np.zeros((len(names), 6))
    for group in groups(measured):
        inside = {pair: each for pair, each in measured.items() if pair[0] in group}
        design = np.array([[(name == second) - (name == first) for name in group] for first, second in inside], float)
        solved = np.linalg.lstsq(design, [each.line_warp + each.sample_warp for each in inside.values()])[0]
        terms[[names.index(name) for name in group]] = solved - np.median(solved, axis=0)
    if registered := {
        first: np.array(shared) - terms[names.index(first)]
        for (first, _), each in pairs.items()
        if any(shared := each.shared_line_warp + each.shared_sample_warp)
    }:
        terms += np.median(list(registered.values()), axis=0)
    return {
        name: Alignment(line_warp=(row[0], row[1], row[2]), sample_warp=(row[3], row[4], row[5]))
        for name, row in zip(names, terms, strict=True)
    }
