"""Unwrapping in time: the cycles of a pixel's dates, from its own velocity and height."""

import numpy as np

from pinon.kit import Array, Float32, Float64, kernel

# How far a point may differ from its surroundings. A tall building is this high.
_MOST_HEIGHT_M, _MOST_VELOCITY_CYCLES_YR = 60.0, 1.5
# Trials are so close that the phases of two differ by this rms.
_TRIAL_STEP_RAD = 0.5
_FALSE_ALARM = 1e-3
# With few dates no coherence is beyond chance. Then the steadiness of the amplitude must vouch for a point.
_COHERENCE_BOUNDS = 0.7, 0.9
_CHUNK_VALUES = 4_000_000

_CYCLE = 2 * np.pi
OWN_VELOCITY_RAD_YR, OWN_HEIGHT_M = 1.0, 5.0
"""How far distributed ground may be expected to differ from its surroundings."""
_FEWEST_SPIKE_DATES = 6
# A doubtful date that is further than this from its neighbours, whatever its cycles, gets no value.
_WILDEST_RAD = 0.7 * np.pi
# A date may stand out because the ground moved. It is doubted only if its noise or its phase of height reaches this.
_DOUBTFUL_RAD = 1.0


def unwrap_in_time(phase_rad: Array, years: Float64, rad_per_height: Float64) -> tuple[Float32, Float32, float]:
    """By the periodogram of Ferretti et al. 2001. From pixels by dates, with NaN for no value.

    Gives the unwrapped phases, their coherence with the fit, and the coherence that noise seldom reaches.
    """
    terms = np.column_stack([years - years.mean(), rad_per_height - rad_per_height.mean()])
    axes = []
    for term, most in zip(terms.T, (2 * np.pi * _MOST_VELOCITY_CYCLES_YR, _MOST_HEIGHT_M), strict=True):
        count = int(most * term.std() / _TRIAL_STEP_RAD)
        axes.append(np.linspace(-most, most, 2 * count + 1) * (count > 0))
    by_velocity, by_height = (
        np.exp(-1j * np.outer(term, axis)).astype(np.complex64) for term, axis in zip(terms.T, axes, strict=True)
    )
    known = np.isfinite(phase_rad)
    phasors = np.where(known, np.exp(1j * np.nan_to_num(phase_rad)), 0).astype(np.complex64)
    fitted_rad, chunk = np.zeros(phasors.shape), max(_CHUNK_VALUES // (len(axes[0]) * max(len(axes[1]), len(years))), 1)
    for start in range(0, len(phasors), chunk):
        sums = (phasors[start : start + chunk, None] * by_velocity.T) @ by_height
        velocity, height = np.unravel_index(np.abs(sums).reshape(len(sums), -1).argmax(axis=1), sums.shape[1:])
        constant_rad = np.angle(sums[np.arange(len(sums)), velocity, height])
        fitted_rad[start : start + chunk] = (
            constant_rad[:, None] + np.column_stack([axes[0][velocity], axes[1][height]]) @ terms.T
        )
    design = np.column_stack([np.ones(len(years)), terms])
    fitted_rad += np.angle(phasors * np.exp(-1j * fitted_rad)) * known @ (design @ np.linalg.pinv(design))
    residuals = phasors * np.exp(-1j * fitted_rad)
    coherence = np.abs(residuals.sum(axis=1)) / np.maximum(known.sum(axis=1), 1)
    # Noise passes a coherence g with the chance exp(-dates x g^2), at each of about a ninth of the trials.
    by_chance = np.sqrt(np.log(max(len(axes[0]) * len(axes[1]) / 9, 1) / _FALSE_ALARM) / len(years))
    unwrapped_rad = np.where(known, fitted_rad + np.angle(residuals), np.nan)
    return unwrapped_rad.astype(np.float32), coherence.astype(np.float32), float(np.clip(by_chance, *_COHERENCE_BOUNDS))


def without_spikes(departures_rad: Array, sigma_rad: Array, years: Float64, rad_per_height: Float64) -> Float32:
    """From dates by rows by columns of a series, less that of the surroundings.

    A date that is a cycle off in all its pairs closes every loop. But it stands out from the dates before and after.
    """
    values, sigmas = (
        np.array(each.reshape(len(years), -1).T, np.float32, order="C") for each in (departures_rad, sigma_rad)
    )
    _mend_spikes(values, sigmas, years, rad_per_height)
    return values.T.reshape(departures_rad.shape)


@kernel
def _mend_spikes(values: Float32, sigmas: Float32, years: Float64, per_height: Float64) -> None:
    dates, jumps = np.empty(len(years), np.int64), np.empty(len(years))
    for pixel in range(len(values)):
        series, noise, count = values[pixel], sigmas[pixel], 0
        for date in range(len(years)):
            if series[date] == series[date] and noise[date] < np.pi / 2:
                dates[count], count = date, count + 1
        if count < _FEWEST_SPIKE_DATES:
            continue
        height_sigma_m = _unexplained_jumps(series, noise, dates[:count], years, per_height, jumps)
        for at in range(1, count - 1):
            date, before, after = dates[at], jumps[at - 1], -jumps[at]
            apart = min(
                abs(per_height[date] - per_height[dates[at - 1]]), abs(per_height[date] - per_height[dates[at + 1]])
            )
            # A step in the series is one jump, and is left alone.
            is_spike, spike = before * after > 0 and min(abs(before), abs(after)) > np.pi / 2, (before + after) / 2
            if is_spike and _is_wild(spike, noise[date], apart, height_sigma_m):
                added = -_CYCLE * np.rint(spike / _CYCLE)
                series[date] += added if abs(spike + added) < _WILDEST_RAD else np.nan
                jumps[at - 1], jumps[at] = before + added, -after - added
        # A first or last date has one neighbour, so a wrong cycle cannot be told from a step.
        for end, inner, jump in (dates[0], dates[1], jumps[0]), (dates[count - 1], dates[count - 2], jumps[count - 2]):
            if _is_wild(jump, noise[end], abs(per_height[end] - per_height[inner]), height_sigma_m):
                series[end] = np.nan


@kernel
def _is_wild(jump_rad: float, noise_rad: float, rad_per_height: float, height_sigma_m: float) -> bool:
    is_doubtful = max(2 * noise_rad, rad_per_height * OWN_HEIGHT_M) > _DOUBTFUL_RAD
    return is_doubtful and abs(jump_rad) > _WILDEST_RAD + rad_per_height * height_sigma_m


@kernel
def _unexplained_jumps(
    series: Float32, noise: Float32, dates: Array, years: Float64, per_height: Float64, jumps: Float64
) -> float:
    """From each date to the next, less a fit of velocity and height. Gives the standard error of that height.

    Short baselines start the fit, since their cycles are surest.
    """
    velocity = height = 0.0
    height_variance = OWN_HEIGHT_M**2
    for _ in range(4):
        tt, tb, bb, ty, by = OWN_VELOCITY_RAD_YR**-2, 0.0, OWN_HEIGHT_M**-2, 0.0, 0.0
        for at in range(len(dates) - 1):
            first, second = dates[at], dates[at + 1]
            span, factor = years[second] - years[first], per_height[second] - per_height[first]
            fitted = velocity * span + height * factor
            jumps[at] = series[second] - series[first] - fitted
            misfit = jumps[at] - _CYCLE * np.rint(jumps[at] / _CYCLE)
            doubt = factor**2 * height_variance
            weight = 1 / (
                (0.1 + noise[first] ** 2 + noise[second] ** 2) * (1 + doubt**2) * (1 + misfit**2 / (1 + doubt))
            )
            tt, tb, bb = tt + weight * span**2, tb + weight * span * factor, bb + weight * factor**2
            ty, by = ty + weight * span * (fitted + misfit), by + weight * factor * (fitted + misfit)
        velocity, height = (bb * ty - tb * by) / (tt * bb - tb**2), (tt * by - tb * ty) / (tt * bb - tb**2)
        height_variance = tt / (tt * bb - tb**2)
    return float(np.sqrt(height_variance))
