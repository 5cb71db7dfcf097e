"""Multilooking: boxes of pixels become cells. Looks are given as (lines, samples)."""

import numpy as np

from pinon.arrays import Array, Complex64, Float32, Float64
from pinon.signal.compiled import kernel


def multilook(values: Array, looks: tuple[int, int]) -> Array:
    """The mean of each box, over the last two axes. Pixels beyond the last whole box are left out."""
    return multilook_sum(values, looks) / (looks[0] * looks[1])


def multilook_sum(values: Array, looks: tuple[int, int]) -> Array:
    """As `multilook`, but the sum. That of a mask is a count."""
    lines, samples = looks
    rows, columns = values.shape[-2] // lines, values.shape[-1] // samples
    by_row = values[..., : rows * lines, : columns * samples]
    if lines > 1 or by_row.dtype.kind in "biu":  # numpy's sum also widens masks and small integers
        by_row = by_row.reshape(*values.shape[:-2], rows, lines, columns * samples).sum(axis=-2)
    # numpy sums slowly along a short last axis, so the samples are added one at a time.
    total = by_row[..., ::samples].copy()
    for sample in range(1, samples):
        total += by_row[..., sample::samples]
    return total


def multilook_pair(first: Complex64, second: Complex64, third: Complex64, looks: tuple[int, int]) -> Float32:
    """Five multilooked planes: first x conjugate of second, real and imaginary, and the three images' powers.

    The lines are summed as they are multiplied, so that no single-look interferogram is ever stored.
    """
    lines, samples = looks
    out = np.empty((5, first.shape[0] // lines, first.shape[1] // samples), np.float32)
    _multilook_pair(first, second, third, lines, samples, out)
    return out


def independent_looks(taps: Float64, looks: int, band: float) -> float:
    """How many independent samples multilooking and then the taps average along one axis.

    `band` is the share of the sampling rate that the image fills, which makes its autocorrelation a sinc.
    """
    weights = np.repeat(taps, looks) / looks
    lags = np.arange(1 - len(weights), len(weights))
    return float(1 / (np.correlate(weights, weights, "full") @ np.sinc(band * lags) ** 2))


@kernel
def _multilook_pair(
    first: Complex64, second: Complex64, third: Complex64, lines: int, samples: int, out: Float32
) -> None:
    sums, share = np.empty((5, first.shape[1]), np.float32), np.float32(1 / (lines * samples))
    for row in range(out.shape[1]):
        sums[:] = 0
        for line in range(row * lines, (row + 1) * lines):
            _add_line(_parts(first[line]), _parts(second[line]), _parts(third[line]), sums)
        for plane in range(5):
            for cell in range(out.shape[2]):
                total = np.float32(0)
                for sample in range(samples):
                    total += sums[plane, np.uint64(cell * samples + sample)]
                out[plane, row, cell] = total * share


@kernel
def _parts(line: Complex64) -> Float32:
    return np.ascontiguousarray(line).view(np.float32)


@kernel
def _add_line(first: Float32, second: Float32, third: Float32, sums: Float32) -> None:
    """Each line holds real and imaginary parts in turn."""
    for i in range(sums.shape[1]):
        real_1, imag_1, real_2, imag_2 = first[2 * i], first[2 * i + 1], second[2 * i], second[2 * i + 1]
        real_3, imag_3 = third[2 * i], third[2 * i + 1]
        sums[0, i] += real_1 * real_2 + imag_1 * imag_2
        sums[1, i] += imag_1 * real_2 - real_1 * imag_2
        sums[2, i] += real_1 * real_1 + imag_1 * imag_1
        sums[3, i] += real_2 * real_2 + imag_2 * imag_2
        sums[4, i] += real_3 * real_3 + imag_3 * imag_3
