"""Puts scatterers on an oversampled grid, so that an FFT gives their exact spectrum (a non-uniform FFT)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pinon.kit import Complex64, Float32, Float64, kernel

AZIMUTH_EDGE = 0.39
"""The band's edge along the grid's columns, in cycles a row."""
RANGE_EDGE = 1 / 3
"""The same along its rows."""
RANGE_TAPS = 4

_FRACTIONS = 256
_DEFOCUS_STEP_RAD = 0.04
_STEPS_PER_CYCLE = 4096
_PHASORS = np.exp(2j * np.pi * np.arange(_STEPS_PER_CYCLE) / _STEPS_PER_CYCLE).astype(np.complex64)


def response(cycles: ArrayLike, edge: float) -> Float64:
    """The spectrum of the kernel, to be divided out: a Kaiser-Bessel window four samples wide."""
    root = np.pi * 4 * np.sqrt((1 - edge) ** 2 - np.square(cycles))
    at_zero = np.pi * 4 * (1 - edge)
    return np.asarray(np.sinh(root) / root * at_zero / np.sinh(at_zero))


def azimuth_taps(most_defocus_rad: float) -> int:
    return 6 + 2 * int(np.ceil(0.8 * np.ceil(most_defocus_rad)))


def deposit(
    grid: Complex64,
    row: Float64,
    column: Float64,
    amplitude: Complex64,
    cycles: Float64,
    defocus_rad: Float64,
    most_defocus_rad: float,
) -> None:
    """Add amplitude x exp(2 pi j cycles) at each fractional row and column.

    Each scatterer's spectrum also gets a quadratic phase that reaches `defocus_rad` at `AZIMUTH_EDGE`.
    That is how it keeps its own Doppler rate, whatever its height.
    """
    most = int(np.ceil(most_defocus_rad))
    along, across = _weights(azimuth_taps(most), AZIMUTH_EDGE, most), _weights(RANGE_TAPS, RANGE_EDGE, 0)
    _deposit(grid, row, column, amplitude, cycles, defocus_rad, along, np.ascontiguousarray(across[0].real))


@lru_cache(maxsize=8)
def _weights(taps: int, edge: float, most_defocus_rad: int) -> Complex64:
    """Least-squares kernels [defocus, fraction of a sample, tap]."""
    cycles, levels = np.linspace(-edge, edge, 4 * taps), round(most_defocus_rad / _DEFOCUS_STEP_RAD)
    solver = np.linalg.pinv(np.exp(-2j * np.pi * np.outer(np.arange(taps) - taps // 2 + 1, cycles)))
    delay = np.exp(-2j * np.pi * np.outer((np.arange(_FRACTIONS) + 0.5) / _FRACTIONS, cycles))
    defocus = np.exp(1j * _DEFOCUS_STEP_RAD * np.outer(np.arange(-levels, levels + 1), (cycles / edge) ** 2))
    wanted = (defocus * response(cycles, edge))[:, :, None] * solver
    return np.ascontiguousarray(np.tensordot(delay, wanted, (1, 1)).swapaxes(0, 1), np.complex64)


@kernel
def phasor(cycles: float) -> np.complex64:
    """exp(2 pi j cycles), to a milliradian."""
    value: np.complex64 = _PHASORS[np.int64(np.floor(cycles * _STEPS_PER_CYCLE + 0.5)) & (_STEPS_PER_CYCLE - 1)]
    return value


@kernel
def _deposit(
    grid: Complex64,
    row: Float64,
    column: Float64,
    amplitude: Complex64,
    cycles: Float64,
    defocus_rad: Float64,
    along: Complex64,
    across: Float32,
) -> None:
    levels, _, taps = along.shape
    for index in range(len(row)):
        top, left = row[index] - (taps // 2 - 1), column[index] - (RANGE_TAPS // 2 - 1)
        if not (0 <= top < grid.shape[0] - taps and 0 <= left < grid.shape[1] - RANGE_TAPS):
            raise IndexError("a scatterer lies outside its grid")
        level = min(max(int(defocus_rad[index] / _DEFOCUS_STEP_RAD + levels / 2), 0), levels - 1)
        first_row, first_column = np.uint64(top), np.uint64(left)
        down = along[level, np.uint64((top - first_row) * _FRACTIONS)]
        right = across[np.uint64((left - first_column) * _FRACTIONS)]
        value = amplitude[index] * phasor(cycles[index])
        w0, w1, w2, w3 = right[0], right[1], right[2], right[3]
        for tap in range(taps):
            weighted = value * down[tap]
            real, imag = weighted.real, weighted.imag
            cells = grid[first_row + np.uint64(tap), first_column:]
            cells[0] += complex(real * w0, imag * w0)
            cells[1] += complex(real * w1, imag * w1)
            cells[2] += complex(real * w2, imag * w2)
            cells[3] += complex(real * w3, imag * w3)
