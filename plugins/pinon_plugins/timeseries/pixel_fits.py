"""The kernels of `Fit`. Each pixel has a few unknowns, for which numpy's stacks of matrices take ten times as long."""

import numpy as np

from pinon.kit import Float32, Float64, kernel

_LEAST_VARIANCE_M2 = 1e-12


@kernel
def fit_pixels(
    series_m: Float64, variances_m2: Float64, design: Float64, last_column: Float64, priors: Float64
) -> tuple[Float64, Float64, Float64, Float64]:
    """The fields of a `Fit`. `last_column` completes the design of each pixel."""
    (pixels, dates), size = series_m.shape, len(priors)
    coefficients, gains = np.zeros((pixels, size)), np.empty((pixels, size, dates))
    residuals_m, leverages = np.zeros((pixels, dates)), np.zeros((pixels, dates))
    columns, weighted, values_m = np.empty((size, dates)), np.empty((size, dates)), np.empty(dates)
    normal = np.empty((size, size))
    for row in range(size - 1):
        for date in range(dates):
            columns[row, date] = design[date, row]
    for pixel in range(pixels):
        for date in range(dates):
            is_known = np.isfinite(series_m[pixel, date]) and np.isfinite(variances_m2[pixel, date])
            weight = 1 / max(variances_m2[pixel, date], _LEAST_VARIANCE_M2) if is_known else 0.0
            values_m[date], columns[size - 1, date] = series_m[pixel, date] if is_known else 0, last_column[pixel, date]
            for row in range(size):
                weighted[row, date] = weight * columns[row, date]
        for row in range(size):
            for other in range(row + 1):
                total = 0.0
                for date in range(dates):
                    total += weighted[row, date] * columns[other, date]
                normal[row, other] = normal[other, row] = total
            normal[row, row] += 1 / priors[row] ** 2
        # Gauss-Jordan elimination turns the weighted design into the gains. The priors keep every pivot positive.
        for pivot in range(size):
            for row in range(size):
                if row != pivot:
                    factor = normal[row, pivot] / normal[pivot, pivot]
                    for other in range(size):
                        normal[row, other] -= factor * normal[pivot, other]
                    for date in range(dates):
                        weighted[row, date] -= factor * weighted[pivot, date]
        for row in range(size):
            scale, total = 1 / normal[row, row], 0.0
            for date in range(dates):
                gains[pixel, row, date] = gain = scale * weighted[row, date]
                total += gain * values_m[date]
                leverages[pixel, date] += gain * columns[row, date]
            coefficients[pixel, row] = total
        for date in range(dates):
            if np.isfinite(series_m[pixel, date]) and np.isfinite(variances_m2[pixel, date]):
                total = values_m[date]
                for row in range(size):
                    total -= columns[row, date] * coefficients[pixel, row]
                residuals_m[pixel, date] = total
    return coefficients, gains, residuals_m, leverages


@kernel
def coefficient_sigmas(gains: Float64, residuals_m: Float64, leverages: Float64, variances_m2: Float64) -> Float32:
    pixels, size, dates = gains.shape
    sigmas = np.empty((pixels, size), np.float32)
    for pixel in range(pixels):
        misfit = freedom = 0.0
        for date in range(dates):
            if np.isfinite(variances_m2[pixel, date]) and residuals_m[pixel, date] != 0:
                misfit += residuals_m[pixel, date] ** 2 / max(variances_m2[pixel, date], _LEAST_VARIANCE_M2)
                freedom += 1 - leverages[pixel, date]
        for row in range(size):
            spread = 0.0
            for date in range(dates):
                if np.isfinite(variances_m2[pixel, date]):
                    spread += gains[pixel, row, date] ** 2 * variances_m2[pixel, date]
            sigmas[pixel, row] = np.sqrt(spread * max(misfit / max(freedom, 1), 1))
    return sigmas
