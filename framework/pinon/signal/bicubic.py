"""Cubic convolution (Keys 1981): smooth, local, and exact for quadratic surfaces."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float32, Float64
from pinon.signal.compiled import kernel


@kernel
def _weights(t: float) -> tuple[float, float, float, float]:
    """Of the samples at -1, 0, 1 and 2, for a point at 0 <= t <= 1."""
    u = 1.0 - t
    return -0.5 * t * u * u, 1.0 + t * t * (1.5 * t - 2.5), 1.0 + u * u * (1.5 * u - 2.5), -0.5 * u * t * t


@kernel
def bicubic(values: Float32, row: float, column: float) -> float:
    """The surface at one point. NaN unless the 4 x 4 pixels around it all exist and have values."""
    if not (1.0 <= row < values.shape[0] - 2 and 1.0 <= column < values.shape[1] - 2):
        return np.nan
    i, j = int(row), int(column)
    down, (a, b, c, d) = _weights(row - i), _weights(column - j)
    total = 0.0
    for k in range(4):
        at = np.uint64(i - 1 + k)  # Unsigned indices spare numba its test for negative ones.
        total += down[k] * (
            a * values[at, np.uint64(j - 1)]
            + b * values[at, np.uint64(j)]
            + c * values[at, np.uint64(j + 1)]
            + d * values[at, np.uint64(j + 2)]
        )
    return total


@kernel
def _bicubic_at_each(values: Float32, rows: Float64, columns: Float64) -> Float64:
    result = np.empty(rows.size)
    for k in range(rows.size):
        result[k] = bicubic(values, rows[k], columns[k])
    return result


def bicubic_at(values: Float32, row: ArrayLike, column: ArrayLike) -> Float64:
    """`bicubic` at arrays of points."""
    rows, columns = np.asarray(row, np.float64), np.asarray(column, np.float64)
    if rows.shape != columns.shape:
        rows, columns = rows + np.zeros_like(columns), columns + np.zeros_like(rows)
    return _bicubic_at_each(values, rows.ravel(), columns.ravel()).reshape(rows.shape)
