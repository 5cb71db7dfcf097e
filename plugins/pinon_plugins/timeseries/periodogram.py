"""Unwrapping in time: the velocity and height that best explain a pixel's wrapped phases (Ferretti et al. 2001)."""

import numpy as np

from pinon.kit import Array, Float32, Float64

# How far a point may differ from its surroundings. A tall building is this high.
_MOST_HEIGHT_M, _MOST_VELOCITY_CYCLES_YR = 60.0, 1.5
# Trials are so close that the phases of two differ by this rms.
_TRIAL_STEP_RAD = 0.5
_FALSE_ALARM = 1e-3
# With few dates no coherence is beyond chance. Then the steadiness of the amplitude must vouch for a point.
_COHERENCE_BOUNDS = 0.7, 0.9
_CHUNK_VALUES = 4_000_000


def unwrap_in_time(phase_rad: Array, years: Float64, rad_per_height: Float64) -> tuple[Float32, Float32, float]:
    """From pixels by dates, with NaN for no value.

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
