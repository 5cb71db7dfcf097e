"""The kernel that solves a network of pairs for its dates, pixel by pixel, and mends whole cycles as it goes.

Pairs are short beside a long series, so the normal equations are banded, and the cost is linear in the dates.
"""

from typing import NamedTuple

import numpy as np

from pinon import PairsBlock
from pinon.kit import Array, Bool, Float32, Float64, kernel
from pinon.signal.compiled import inner_kernel
from pinon_plugins.timeseries.periodogram import OWN_HEIGHT_M, OWN_VELOCITY_RAD_YR, without_spikes

_CYCLE = 2 * np.pi
# A pair that misses the solution by more may be a cycle off, and is then voted on.
_SUSPECT_RAD, _SUSPECT_SIGMAS = np.pi / 2, 3.0
# Multilooked pairs miss closure by about this much however coherent they are.
_CLOSURE_RAD = 0.3
# In the vote no pair counts as quieter than this, since coherence does not guard against a wrong cycle.
_VOTING_NOISE_RAD, _VOTES = 0.4, 16
# A pair that was not unwrapped takes its cycles from the surroundings, and so has less of a vote.
_WRAPPED_VOTE = 0.3
# A noisier pair does not join two dates: its phase is as good as random.
_MOST_NOISE_RAD = 1.2
# An assumption holds two groups of dates together firmly, and is thought good to this much.
_BRIDGE_WEIGHT, _BRIDGE_RAD = 100.0, 1.0


class Inversion(NamedTuple):
    """As a SeriesBlock, with the cycles that were added to each pair."""

    displacement_m: Float32
    sigma_m: Float32
    temporal_coherence: Float32
    drift_m_yr: Float32
    is_bridged: Bool
    added_cycles: Array


def invert_network(block: PairsBlock, mend_cycles: bool = True, mend_dates: bool = True) -> Inversion:
    metres_per_radian, shape = np.float32(block.wavelength_m / (4 * np.pi)), block.displacement_m.shape[1:]

    def by_pixel(values: Array) -> Array:
        return np.ascontiguousarray(values.reshape(len(values), -1).T)

    phases, noise, smooth = (
        by_pixel(each / metres_per_radian) for each in (block.displacement_m, block.sigma_m, block.smooth_m)
    )
    series, sigmas = np.full_like(smooth, np.nan), np.full_like(smooth, np.nan)
    figures, cycles = np.full((len(phases), 3), np.nan, np.float32), np.zeros(phases.shape, np.int8)
    pairs, per_height = np.ascontiguousarray(block.pairs, np.int64), block.los_per_dem_error / metres_per_radian
    given = phases, by_pixel(block.is_unwrapped), noise, smooth, pairs, block.years, per_height, mend_cycles
    _invert(*given, series, sigmas, cycles, figures)

    def as_raster(values: Array) -> Array:
        return values.T.reshape(-1, *shape)

    coherence, drift, bridges = as_raster(figures)
    departures_rad = as_raster(series)
    if mend_cycles and mend_dates:
        departures_rad = without_spikes(departures_rad, as_raster(sigmas), block.years, per_height)
    return Inversion(
        displacement_m=np.asarray(block.smooth_m + departures_rad * metres_per_radian, np.float32),
        sigma_m=as_raster(sigmas) * metres_per_radian,
        temporal_coherence=coherence,
        drift_m_yr=drift * metres_per_radian,
        is_bridged=bridges > 0,
        added_cycles=as_raster(cycles),
    )


@kernel
def _invert(
    phases: Float32,
    is_unwrapped: Bool,
    noise: Float32,
    smooth: Float32,
    pairs: Array,
    years: Float64,
    per_height: Float64,
    mend_cycles: bool,
    series: Float32,
    sigmas: Float32,
    cycles: Array,
    figures: Float32,
) -> None:
    """In radians, and pixels by pairs or by dates. The series is that of the departures from the smooth series."""
    count, dates = len(pairs), len(years)
    # After the pairs come the bridges that may be needed, from each date to the next.
    links = np.empty((count + dates - 1, 2), np.int64)
    links[:count] = pairs
    for date in range(dates - 1):
        links[count + date, 0], links[count + date, 1] = date, date + 1
    band = np.empty((dates, (links[:, 1] - links[:, 0]).max() + 1))
    values, weights, votes = np.zeros(len(links)), np.zeros(len(links)), np.zeros(len(links))
    says, best, work = np.empty(count), np.empty(dates), np.empty((4, dates))
    inverse = np.empty((dates, 2 * band.shape[1]))
    solution, group, is_paired = np.empty(dates), np.empty(dates, np.int64), np.empty(dates, np.bool_)
    for pixel in range(len(phases)):
        is_paired[:] = False
        for date in range(dates):
            group[date] = date
        for pair in range(count):
            first, second = pairs[pair, 0], pairs[pair, 1]
            value = phases[pixel, pair] - (smooth[pixel, second] - smooth[pixel, first])
            is_usable = value == value and noise[pixel, pair] < (
                np.inf if is_unwrapped[pixel, pair] else _MOST_NOISE_RAD
            )
            values[pair] = value if is_usable else 0.0
            weights[pair] = 1 / min(noise[pixel, pair], _MOST_NOISE_RAD) ** 2 if is_usable else 0.0
            if is_usable:
                is_paired[first] = is_paired[second] = True
                _join(group, first, second)
        if not is_paired.any():
            continue
        velocity = _add_likeliest_cycles(values, weights, is_unwrapped[pixel], pairs, years, per_height, says)
        bridges = -1
        for date in range(dates):
            bridges += is_paired[date] and group[date] == date
        for date in range(dates - 1):
            values[count + date] = velocity * (years[date + 1] - years[date])
            weights[count + date] = 0.0
        _bridge(group, is_paired, weights[count:])

        _solve(links, values, weights, band, solution)
        is_stale = False
        if mend_cycles and _is_suspect(pairs, values, weights, is_unwrapped[pixel], solution, False):
            votes[count:] = weights[count:]
            for vote in range(_VOTES):
                # Least absolute deviations, by reweighting. The last votes gather what is left of a cycle in one pair.
                power = 0 if vote == 0 else 1 if vote < _VOTES - 4 else 2
                for pair in range(count):
                    misfit = abs(values[pair] - solution[pairs[pair, 1]] + solution[pairs[pair, 0]])
                    votes[pair] = says[pair] / max(misfit, 0.03) ** power
                _solve(links, values, votes, band, solution)
                if vote > 1 and not _is_suspect(pairs, values, weights, is_unwrapped[pixel], solution, True):
                    break
            is_stale = True
        for pair in range(count):
            added = np.rint((solution[pairs[pair, 1]] - solution[pairs[pair, 0]] - values[pair]) / _CYCLE)
            if added and weights[pair] > 0 and (mend_cycles or not is_unwrapped[pixel, pair]):
                values[pair] += _CYCLE * added
                cycles[pixel, pair] = max(min(added, 100), -100) * is_unwrapped[pixel, pair]
                is_stale = True
        if is_stale:
            _solve(links, values, weights, band, solution)

        misfit, used, cosines, sines = 0.0, 0, 0.0, 0.0
        for pair in range(count):
            if weights[pair] > 0:
                residual = values[pair] - solution[pairs[pair, 1]] + solution[pairs[pair, 0]]
                misfit, used = misfit + weights[pair] * residual**2, used + 1
                cosines, sines = cosines + np.cos(np.float32(residual)), sines + np.sin(np.float32(residual))
        freedom = used - (is_paired.sum() - 1 - bridges)
        scale = max(misfit / freedom, 1.0) if freedom > 0 else 1.0
        drift = _variances(band, is_paired, years, work, inverse, sigmas[pixel])
        # The pairs of a date share its noise, which no number of them averages away. Its best pair has twice that.
        best[:] = 1e-9
        for pair in range(count):
            for date in pairs[pair, 0], pairs[pair, 1]:
                best[date] = max(best[date], weights[pair])
        for date in range(dates):
            series[pixel, date] = solution[date] if is_paired[date] else np.nan
            sigmas[pixel, date] = np.sqrt(scale * sigmas[pixel, date] + 0.5 / best[date]) if is_paired[date] else np.nan
        figures[pixel, 0] = np.hypot(cosines, sines) / used
        figures[pixel, 1] = np.sqrt(scale * drift + bridges * (_BRIDGE_RAD / years[-1]) ** 2)
        figures[pixel, 2] = bridges


@inner_kernel
def _root(group: Array, date: int) -> int:
    while group[date] != date:
        group[date] = group[group[date]]
        date = group[date]
    return date


@inner_kernel
def _join(group: Array, first: int, second: int) -> bool:
    """Whether they were apart."""
    first, second = _root(group, first), _root(group, second)
    group[max(first, second)] = min(first, second)
    return first != second


@inner_kernel
def _bridge(group: Array, is_paired: Bool, weights: Float64) -> None:
    """Weigh the fewest links from a date to the next that make one group, first those between dates with data."""
    for needs_data in True, False:
        for date in range(len(weights)):
            if (not needs_data or (is_paired[date] and is_paired[date + 1])) and _join(group, date, date + 1):
                weights[date] = _BRIDGE_WEIGHT


@inner_kernel
def _add_likeliest_cycles(
    values: Float64,
    weights: Float64,
    is_unwrapped: Bool,
    pairs: Array,
    years: Float64,
    per_height: Float64,
    says: Float64,
) -> float:
    """Bring the pairs that were not unwrapped nearest to the pixel's own velocity and height. Gives that velocity.

    `says` gets each pair's vote. Of two pairs that contradict each other, that nearer to this fit wins.
    """
    velocity = height = 0.0
    attempts = 2 if is_unwrapped.all() else 3  # With no cycles to add, the first fit is final.
    for attempt in range(attempts):
        tt, tb, bb, ty, by = OWN_VELOCITY_RAD_YR**-2, 0.0, OWN_HEIGHT_M**-2, 0.0, 0.0
        for pair in range(len(pairs)):
            span, factor = (
                years[pairs[pair, 1]] - years[pairs[pair, 0]],
                per_height[pairs[pair, 1]] - per_height[pairs[pair, 0]],
            )
            weight = min(weights[pair], _VOTING_NOISE_RAD**-2)
            fitted, say, is_last = velocity * span + height * factor, 1.0, attempt == attempts - 1
            if is_last:
                say = np.sqrt(weight)
            if not is_unwrapped[pair]:
                values[pair] += _CYCLE * np.rint((fitted - values[pair]) / _CYCLE)
                weight, say = weight * (_WRAPPED_VOTE if attempt else 0.1 * _WRAPPED_VOTE), say * _WRAPPED_VOTE
            if is_last:  # A long interval or baseline makes steep fringes, and so wrong cycles.
                steepness = (span * OWN_VELOCITY_RAD_YR) ** 2 + (factor * OWN_HEIGHT_M) ** 2
                says[pair] = say / (np.sqrt(1 + steepness) * (1 + ((values[pair] - fitted) / _CYCLE) ** 2))
            tt, tb, bb = tt + weight * span**2, tb + weight * span * factor, bb + weight * factor**2
            ty, by = ty + weight * span * values[pair], by + weight * factor * values[pair]
        velocity, height = (bb * ty - tb * by) / (tt * bb - tb**2), (tt * by - tb * ty) / (tt * bb - tb**2)
    return velocity


@inner_kernel
def _is_suspect(
    pairs: Array, values: Float64, weights: Float64, is_unwrapped: Bool, solution: Float64, less_cycles: bool
) -> bool:
    """Whether an unwrapped pair misses the solution by more than its noise. A long loop spreads a cycle thinly."""
    for pair in range(len(pairs)):
        if is_unwrapped[pair] and weights[pair] > 0:
            misfit = values[pair] - solution[pairs[pair, 1]] + solution[pairs[pair, 0]]
            misfit -= less_cycles * _CYCLE * np.rint(misfit / _CYCLE)
            if abs(misfit) > min(_SUSPECT_RAD, _SUSPECT_SIGMAS / np.sqrt(weights[pair]) + _CLOSURE_RAD):
                return True
    return False


@inner_kernel
def _solve(links: Array, values: Float64, weights: Float64, band: Float64, solution: Float64) -> None:
    """Least squares, with the first date near zero. `band[i, k]` is left holding L[i + k, i] and D[i] of L D L'."""
    dates, width = band.shape
    band[:], solution[:] = 0.0, 0.0
    band[0, 0] = 1.0
    for link in range(len(links)):
        first, second, weight = links[link, 0], links[link, 1], weights[link]
        band[first, 0] += weight
        band[second, 0] += weight
        band[first, second - first] -= weight
        solution[first] -= weight * values[link]
        solution[second] += weight * values[link]
    for date in range(dates):
        row, reach = band[date], min(width, dates - date)
        for step in range(1, reach):
            if row[step] != 0:
                factor, below = row[step] / row[0], band[date + step]
                for other in range(reach - step):
                    below[other] -= factor * row[np.uint64(step + other)]
                row[step] = factor
    _substitute(band, solution)


@inner_kernel
def _substitute(band: Float64, vector: Float64) -> None:
    """Multiply by the inverse of the factorised matrix, in place."""
    dates, width = band.shape
    for date in range(dates):
        for step in range(1, min(width, dates - date)):
            vector[np.uint64(date + step)] -= band[date, step] * vector[date]
    for date in range(dates - 1, -1, -1):
        total = vector[date] / band[date, 0]
        for step in range(1, min(width, dates - date)):
            total -= band[date, step] * vector[np.uint64(date + step)]
        vector[date] = total


@inner_kernel
def _variances(band: Float64, is_paired: Bool, years: Float64, work: Float64, inverse: Float64, out: Float32) -> float:
    """Each date's about the mean of the paired ones, by Takahashi's recurrence. Gives that of their trend."""
    dates, width = band.shape
    mean, slope, with_mean, with_slope = work[0], work[1], work[2], work[3]
    paired = is_paired.sum()
    for date in range(dates):
        mean[date] = with_mean[date] = is_paired[date] / paired
    middle = _dot(mean, years)
    for date in range(dates):
        slope[date] = with_slope[date] = is_paired[date] * (years[date] - middle)
    _substitute(band, with_mean)
    _substitute(band, with_slope)
    of_mean, inverse[:] = _dot(mean, with_mean), 0.0
    # inverse[i, width + k] is the element (i, i + k), for k of either sign.
    for date in range(dates - 1, -1, -1):
        reach, row = min(width, dates - date), inverse[date, width:]
        for step in range(1, reach):
            factor = band[date, step]
            if factor != 0:
                below = inverse[date + step, width - step :]
                for other in range(1, reach):
                    row[other] -= factor * below[other]
        row[0] = 1 / band[date, 0]
        for step in range(1, reach):
            row[0] -= band[date, step] * row[step]
            inverse[date + step, width - step] = row[step]
        out[date] = row[0] - 2 * with_mean[date] + of_mean
    return _dot(slope, with_slope) / _dot(slope, slope) ** 2


@inner_kernel
def _dot(one: Float64, other: Float64) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total
