"""The kernels of phase linking: coherence matrices, their windows, and the phases that fit them best.

A cell's matrix is its lower triangle, row by row, as float32 real parts and then imaginary parts. A last value holds
the share of the window that was alike enough to count.

The windows are smooth on purpose. Once the images are flattened, the parts of two range bands that differ, by the
baseline or by the mode, beat at frequencies that a smooth window rejects. So it acts as each pair's common-band filter.
"""

from functools import cache

import numpy as np

from pinon.kit import Complex64, Float32, kernel

_TAPS = np.array([1, 4, 6, 4, 1], np.float32) / 16
# Neighbours whose mean brightness differs by this much count for a third, and by half as much for nearly all.
_UNLIKE_DB = 5.0
_BEST_SQUARED_COHERENCE = 0.9
_SWEEPS = 3
# Pure noise has a squared temporal coherence of about the first over the dates, plus the second over the looks.
_NOISE_BY_DATES, _NOISE_BY_LOOKS = 2.0, 3.6
# The pairs of a date are not independent, so its error is this many times what their scatter suggests.
_DEPENDENCE = 1.5
_RANDOM_RAD = np.pi / np.sqrt(3)


@cache
def window_looks(window: int) -> float:
    """How many cells' worth of looks there are in a window, counted from 0."""
    taps = np.ones(1)
    for level in range(window + 1):
        taps = np.convolve(taps, np.kron(_TAPS, np.eye(2**level)[0]))
    return float(np.sum(taps**2) ** -2)


@kernel
def cell_covariances(images: Complex64, date_gains: Float32, pixel_gains: Float32, down: int, across: int) -> Float32:
    """Rows by columns by values. Each pixel is scaled by its date's gain and its own."""
    dates, rows, columns = len(images), images.shape[1] // down, images.shape[2] // across
    size = dates * (dates + 1) // 2
    out = np.zeros((rows, columns, 2 * size + 1), np.float32)
    real, imag = np.empty(dates, np.float32), np.empty(dates, np.float32)
    for row in range(rows):
        for column in range(columns):
            cell = out[row, column]
            for line in range(row * down, (row + 1) * down):
                for sample in range(column * across, (column + 1) * across):
                    gain = pixel_gains[line, sample]
                    if gain == 0:
                        continue
                    for date in range(dates):
                        value = images[date, line, sample] * (gain * date_gains[date])
                        real[date], imag[date] = value.real, value.imag
                    for date in range(dates):
                        start, a, b = date * (date + 1) // 2, real[date], imag[date]
                        reals, imags = cell[start : start + date + 1], cell[size + start : size + start + date + 1]
                        for other in range(date + 1):
                            reals[other] += a * real[other] + b * imag[other]
                            imags[other] += b * real[other] - a * imag[other]
                    cell[2 * size] += 1 / (down * across)
    return out


def widen(covariances: Float32, spare: Float32, brightness_db: Float32, spacing: int) -> None:
    """Average over five neighbours each way, `spacing` cells apart, in place (the edge-avoiding a trous filter)."""
    _smooth(covariances, spare, brightness_db, spacing, 0)
    _smooth(spare, covariances, brightness_db, 0, spacing)


@kernel
def _smooth(source: Float32, out: Float32, brightness_db: Float32, down: int, across: int) -> None:
    rows, columns, _ = source.shape
    weights, at = np.empty(5, np.float32), np.empty((5, 2), np.int64)
    for row in range(rows):
        for column in range(columns):
            for tap in range(5):
                i, j = row + (tap - 2) * down, column + (tap - 2) * across
                is_inside = 0 <= i < rows and 0 <= j < columns
                at[tap, 0], at[tap, 1] = (i, j) if is_inside else (row, column)
                unlike = (brightness_db[at[tap, 0], at[tap, 1]] - brightness_db[row, column]) / _UNLIKE_DB
                weights[tap] = is_inside * _TAPS[tap] * np.exp(-min(unlike**4, 30.0))
            a, b, c = source[at[0, 0], at[0, 1]], source[at[1, 0], at[1, 1]], source[row, column]
            d, e, cell = source[at[3, 0], at[3, 1]], source[at[4, 0], at[4, 1]], out[row, column]
            wa, wb, wc, wd, we = weights[0], weights[1], weights[2], weights[3], weights[4]
            for index in range(len(cell)):
                cell[index] = wa * a[index] + wb * b[index] + wc * c[index] + wd * d[index] + we * e[index]


@kernel
def link_cells(
    covariances: Float32,
    full_looks: float,
    enough_rad: float,
    phasors: Complex64,
    sigmas_rad: Float32,
    noise_rad: Float32,
    coherence: Float32,
) -> None:
    """Solve the cells whose `noise_rad` is over `enough_rad`, and keep each solution that lowers it.

    Each pair's phase is weighted by its Fisher information, g^2 / (1 - g^2). Unlike the inverse of the matrix, that
    stays sound where most pairs are faint.
    """
    rows, columns, dates = phasors.shape
    size, one = dates * (dates + 1) // 2, np.float32(1)
    real, imag = np.zeros((dates, dates), np.float32), np.zeros((dates, dates), np.float32)
    weights, squares = np.zeros((dates, dates), np.float32), np.zeros((dates, dates), np.float32)
    scales, x, y = np.empty(dates, np.float32), np.empty(dates, np.float32), np.empty(dates, np.float32)
    for row in range(rows):
        for column in range(columns):
            if noise_rad[row, column] <= enough_rad:
                continue
            cell, lit = covariances[row, column], 0
            for date in range(dates):
                power = cell[date * (date + 3) // 2]
                scales[date] = one / np.sqrt(power) if power > 0 else 0
                lit += power > 0
            if lit < 2:
                continue
            for date in range(dates):
                start, own = date * (date + 1) // 2, scales[date]
                reals, imags = cell[start : start + date], cell[size + start : size + start + date]
                for other in range(date):
                    a, b = reals[other] * own * scales[other], imags[other] * own * scales[other]
                    square = a * a + b * b + np.float32(1e-12)
                    weight = square / (one - min(square, np.float32(_BEST_SQUARED_COHERENCE)))
                    factor = weight / np.sqrt(square)
                    real[date, other], imag[date, other] = a * factor, b * factor
                    weights[date, other], squares[date, other] = weight, square
                for other in range(date):
                    real[other, date], imag[other, date] = real[date, other], -imag[date, other]
                    weights[other, date], squares[other, date] = weights[date, other], squares[date, other]
            _maximise(real, imag, weights, x, y)

            cosines = sines = np.float32(0)
            for date in range(dates):
                for other in range(date):
                    p, q = x[date] * x[other] + y[date] * y[other], y[date] * x[other] - x[date] * y[other]
                    cosines += (real[date, other] * p + imag[date, other] * q) / weights[date, other]
                    sines += (imag[date, other] * p - real[date, other] * q) / weights[date, other]
            temporal, looks = (
                min(np.hypot(cosines, sines) / (lit * (lit - 1) / 2), 1.0),
                max(full_looks * cell[2 * size], 1.0),
            )
            of_noise = min(_NOISE_BY_DATES / lit + _NOISE_BY_LOOKS / looks, 0.5)
            scatter = _DEPENDENCE * np.sqrt((1 - temporal**2) / max(temporal**2 - of_noise, 1e-6) / (lit - 1))
            # By chance a date's squared coherences scatter more, the more alike the other dates are.
            typical, by_chance = 0.0, np.float32(lit - 1)
            for square in squares.reshape(-1):
                by_chance += square * square
            for date in range(dates):
                # A date that is coherent with no other, as under snow, has no more than noise gives by chance.
                information = 2 * (looks * squares[date].sum() - (lit - 1) - 3 * np.sqrt(by_chance))
                scales[date] = (
                    min(max(scatter, 1 / np.sqrt(max(information, 1e-6))), _RANDOM_RAD) if scales[date] else np.nan
                )
                typical += 1 / (lit * scales[date]) if scales[date] == scales[date] else 0.0
            if 1 / typical <= noise_rad[row, column]:
                noise_rad[row, column], coherence[row, column] = 1 / typical, temporal
                for date in range(dates):
                    phasors[row, column, date], sigmas_rad[row, column, date] = complex(x[date], y[date]), scales[date]


@kernel
def _maximise(real: Float32, imag: Float32, weights: Float32, x: Float32, y: Float32) -> None:
    """The unit phasors x + jy that best fit the weighted matrix.

    Dates are placed one by one, the best connected to those before it first, and then each is refitted in turn.
    """
    dates = len(x)
    x[:], y[:] = 0, 0
    pull = np.empty(dates, np.float32)
    for date in range(dates):
        pull[date] = 1e-6 * weights[date].sum()
    for turn in range((1 + _SWEEPS) * dates):
        date = turn % dates
        if turn < dates:
            date = int(np.argmax(pull))
            pull[date] = -1e30
            for other in range(dates):
                pull[other] += weights[date, other]
        a = b = np.float32(0)
        for other in range(dates):
            a += real[date, other] * x[other] - imag[date, other] * y[other]
            b += real[date, other] * y[other] + imag[date, other] * x[other]
        size = np.sqrt(a * a + b * b)
        x[date], y[date] = (a / size, b / size) if size > 0 else (1.0, 0.0)
