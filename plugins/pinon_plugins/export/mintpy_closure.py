"""MintPy 1.6.4 stops with a ValueError when it plots the unwrapping errors of a stack that has none.

It skips that plot if their map is there already, so such a stack is exported with the map.

Remove this module, its call and its paragraph in docs/stacks.md once a release of MintPy passes `quick_overview`
on such a stack without the map. Try that at each release of MintPy. On 2027-12-31 remove it in any case: the manual
gives the way round, `--start correct_unwrap_error`.
"""

from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from pinon.io.hdf5 import create_file
from pinon.signal.blocks import split

_BLOCK_VALUES = 20_000_000


def write_closure_if_flawless(stack: Path, folder: Path, reference: tuple[int, int]) -> None:
    """The map counts the triplets that are whole cycles from closing (Yunjun 2019, equations 8 and 9)."""
    path = folder / "numTriNonzeroIntAmbiguity.h5"
    with h5py.File(stack, "r", locking=False) as file:
        phase, triplets = file["unwrapPhase"], _triplets(file)
        if not triplets:
            return
        pairs, length, width = phase.shape
        counts, at_reference = np.zeros((length, width), np.float32), phase[(slice(None), *reference)]
        for rows in split(length, max(_BLOCK_VALUES // (pairs * width), 1)):
            values, count = phase[:, rows], counts[rows]
            values -= at_reference[:, None, None] * (values != 0)
            for first, second, across in triplets:
                count += np.abs(values[first] + values[second] - values[across]) > np.pi
            count[(count == len(triplets)) | ~file["coherence"][:, rows].any(axis=0)] = np.nan
            if (count > 0).any():
                return
        with create_file(path) as out:
            out.attrs.update(file.attrs, FILE_TYPE="mask", UNIT="1", REF_Y=str(reference[0]), REF_X=str(reference[1]))
            out["mask"] = counts


def _triplets(stack: h5py.File) -> list[tuple[int, int, int]]:
    """Indices of the pairs a to b, b to c, and a to c."""
    onward: dict[bytes, dict[bytes, int]] = defaultdict(dict)
    for index in np.flatnonzero(stack["dropIfgram"][:]).tolist():
        earlier, later = stack["date"][index]
        onward[earlier][later] = index
    return [
        (first, second, from_a[c])
        for from_a in onward.values()
        for b, first in from_a.items()
        for c, second in onward.get(b, {}).items()
        if c in from_a
    ]
