"""Smooth fields, such as shifts and phases, that are computed on coarse nodes and used at every pixel."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Complex64, Float32, Float64
from pinon.signal.compiled import kernel


def nodes_over(indices: slice, step: int) -> Float64:
    """Two or more multiples of `step` that enclose the indices."""
    return np.arange(indices.start // step, (indices.stop - 1) // step + 2, dtype=np.float64) * step


def between_rows(values: ArrayLike, rows: ArrayLike, plus: ArrayLike = 0.0) -> Float32:
    """Linear interpolation at fractional rows, continued beyond the ends, plus a constant for each row."""
    field, at, constants = _row_arguments(values, rows, plus)
    out = np.empty((len(at), field.shape[1]), np.float32)
    _between_rows(field, at, constants, out)
    return out


def _row_arguments(values: ArrayLike, rows: ArrayLike, plus: ArrayLike) -> tuple[Float32, Float64, Float32]:
    at = np.array(rows, dtype=np.float64)
    return np.ascontiguousarray(values, dtype=np.float32), at, np.full(at.shape, plus, dtype=np.float32)


def between_nodes(values: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> Float32:
    """Bilinear interpolation at every crossing of these fractional rows and columns."""
    return between_rows(*_at_columns(values, rows, columns))


def polynomial_between_nodes(terms: Float64, rows: ArrayLike, columns: ArrayLike, x: Float32) -> Float32:
    """A polynomial with no constant, in `x` at each crossing. Its terms, the highest first, are given on nodes."""
    out = np.zeros(x.shape, np.float32)
    for term in terms:
        _horner_step(*_at_columns(term, rows, columns), np.ascontiguousarray(x, np.float32), out)
    return out


def _at_columns(values: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> tuple[Float32, Float64]:
    """The rows of nodes that are needed, interpolated to the columns, and the fractional rows among those."""
    field, at = np.asarray(values), np.asarray(rows, dtype=np.float64)
    first = int(np.clip(at.min(), 0, max(len(field) - 2, 0)))
    needed = np.ascontiguousarray(field[first : max(int(at.max()), first) + 2], dtype=np.float32)
    return _between_columns(needed, np.array(columns, dtype=np.float64)), at - first


@kernel
def _horner_step(term: Float32, rows: Float64, x: Float32, total: Float32) -> None:
    last = term.shape[0] - 1
    for index in range(len(rows)):
        row = max(min(int(np.floor(rows[index])), last - 1), 0)
        weight, above, below = np.float32(rows[index] - row), term[row], term[min(row + 1, last)]
        for column in range(term.shape[1]):
            coefficient = above[column] + weight * (below[column] - above[column])
            total[index, column] = (total[index, column] + coefficient) * x[index, column]


@kernel
def _between_rows(values: Float32, rows: Float64, plus: Float32, out: Float32) -> None:
    last = values.shape[0] - 1
    for index in range(len(rows)):
        row = max(min(int(np.floor(rows[index])), last - 1), 0)
        weight, constant = np.float32(rows[index] - row), plus[index]
        # Landing on a row takes nothing from the next one, which may be NaN.
        above, below = values[row], values[min(row + 1, last) if weight != 0 else row]
        for column in range(values.shape[1]):
            out[index, column] = above[column] + weight * (below[column] - above[column]) + constant


@kernel
def _between_columns(values: Float32, columns: Float64) -> Float32:
    last = values.shape[1] - 1
    left, right = np.empty(len(columns), np.uint32), np.empty(len(columns), np.uint32)
    weight = np.empty(len(columns), np.float32)
    for index in range(len(columns)):
        left[index] = max(min(int(np.floor(columns[index])), last - 1), 0)
        right[index] = min(left[index] + 1, last)
        weight[index] = columns[index] - left[index]
    out = np.empty((values.shape[0], len(columns)), np.float32)
    for row in range(values.shape[0]):
        for index in range(len(columns)):
            start = values[row, left[index]]
            out[row, index] = start + weight[index] * (values[row, right[index]] - start)
    return out


@kernel
def rotate(block: Complex64, cycles: Float32) -> None:
    """Multiply by exp(2 pi j cycles) in place. Polynomials vectorise where sin and cos do not."""
    single = np.float32
    parts, angles = block.reshape(-1).view(np.float32), cycles.reshape(-1)
    for index in range(min(len(angles), block.size)):
        half = single(np.pi) * (angles[index] - np.rint(angles[index]))
        x = half * half
        sin = single(1 / 120) + x * (single(-1 / 5040) + x * single(1 / 371_000))
        sin = half * (single(1) + x * (single(-1 / 6) + x * sin))
        cos = single(-1 / 720) + x * (single(1 / 40320) + x * single(-1 / 3_697_000))
        cos = single(1) + x * (single(-1 / 2) + x * (single(1 / 24) + x * cos))
        real, imag = cos * cos - sin * sin, single(2) * sin * cos
        a, b = parts[2 * index], parts[2 * index + 1]
        parts[2 * index], parts[2 * index + 1] = a * real - b * imag, a * imag + b * real


def rotate_between_rows(block: Complex64, cycles: ArrayLike, rows: ArrayLike, plus: ArrayLike = 0.0) -> None:
    """`rotate(block, between_rows(cycles, rows, plus))`, with the phase made one line at a time."""
    _rotate_between_rows(block, *_row_arguments(cycles, rows, plus))


def rotate_between_nodes(block: Complex64, cycles: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> None:
    """The same for `between_nodes`."""
    rotate_between_rows(block, *_at_columns(cycles, rows, columns))


@kernel
def _rotate_between_rows(block: Complex64, cycles: Float32, rows: Float64, plus: Float32) -> None:
    on_line = np.empty((1, cycles.shape[1]), np.float32)
    for line in range(min(len(block), len(rows))):
        _between_rows(cycles, rows[line : line + 1], plus[line : line + 1], on_line)
        rotate(block[line], on_line[0])


def phasors(cycles: ArrayLike) -> Complex64:
    """exp(2 pi j cycles), reduced in double precision."""
    return np.asarray(np.exp(2j * np.pi * (np.asarray(cycles, dtype=np.float64) % 1)), dtype=np.complex64)


def rotate_separably(block: Complex64, line_cycles: Float64, sample_cycles: Float64) -> None:
    """Add a phase for each line and a phase for each sample. Either may be many cycles."""
    by_sample = np.ones(len(sample_cycles), np.complex64)
    rotate(by_sample, (sample_cycles - np.rint(sample_cycles)).astype(np.float32))
    scale(block, phasors(line_cycles), by_sample)


@kernel
def scale(block: Complex64, by_line: Complex64, by_sample: Complex64) -> None:
    """Multiply in place by a factor for each line and a factor for each sample."""
    for line in range(block.shape[0]):
        factor = by_line[line]
        for sample in range(block.shape[1]):
            block[line, sample] *= factor * by_sample[sample]
