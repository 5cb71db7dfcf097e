"""Reads a small table of a smooth field at any place."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Float64


def table_at(
    table: ArrayLike, rows: Sequence[float], columns: Sequence[float], row: ArrayLike, column: ArrayLike
) -> Float64:
    """Linear between the nodes, whose places rise, and the last one's value beyond them. The places broadcast."""
    values = np.array(table)
    above, below, to_below = _neighbours(rows, row)
    left, right, to_right = _neighbours(columns, column)
    before, after = (values[each, left] * (1 - to_right) + values[each, right] * to_right for each in (above, below))
    return np.asarray(before * (1 - to_below) + after * to_below)


def _neighbours(nodes: Sequence[float], places: ArrayLike) -> tuple[Array, Array, Float64]:
    """The index of the node before each place and of the one after, and the share of the way between them."""
    index = np.interp(np.asarray(places, np.float64), nodes, np.arange(len(nodes)))
    before = np.nan_to_num(index).astype(np.intp)
    return before, np.minimum(before + 1, len(nodes) - 1), index - before
