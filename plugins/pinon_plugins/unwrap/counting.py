"""Counts the cycles between components from the range offsets, and looks for lost cycles within them.

Motion, orbit errors and the troposphere move envelope and phase alike. The ionosphere moves them oppositely, but it
is smooth. So their difference is fitted as a plane, a smooth random field, and a constant for each component.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree, distance_matrix

from pinon.arrays import Array, Bool, Float64
from pinon.signal.affine_fit import SIGMA_PER_MEDIAN
from pinon_plugins.unwrap.envelope import Patches

# The ionosphere's figures are for L band, and go as the square of the wavelength. One TECU parts the two by 0.5 m.
_L_BAND_M = 0.236
# From a quiet night to a storm: the field's rms over this length. The data choose among them.
_IONOSPHERE_RMS_M, _IONOSPHERE_LENGTH_M = (0.05, 0.2, 0.8, 3.2), 30_000.0
_STEEPEST_IONOSPHERE = 5e-5  # a TECU in 10 km
# Patches this near are compared. Those that lie on a step show only a part of it, so the reach is two patches.
_NEIGHBOURS_M = 2500.0
# What interpolation leaves in a patch, however coherent it is: about a thousandth of a pixel.
_LEAST_SIGMA_M = 0.01
# A count is sure if it is this many times as likely as the next best, and within so many sigma of the measurement.
_SURE_ODDS, _MOST_SIGMAS = 200.0, 4.0
_FEWEST_PATCHES = 4  # in a component, so that one false patch cannot decide
_STEP_SIGMAS = 5.0  # which noise passes once in two million


@dataclass(frozen=True)
class Count:
    """Arrays by label. The counts are against the component that has the label `anchor`."""

    anchor: int
    cycles: Array
    """To be added: the count if it is sure, or the nearest one if the offsets at least rule out the present one."""
    is_sure: Bool
    sigma_cycles: Float64
    """NaN for a component that was not measured."""


def with_honest_sigmas(patches: Patches) -> Patches:
    """The standard errors are raised to what the scatter between neighbours shows."""
    patches = patches._replace(sigma_m=np.hypot(patches.sigma_m, _LEAST_SIGMA_M))
    step_m, sigma_m, _ = _between_neighbours(patches)
    scatter = SIGMA_PER_MEDIAN * float(np.median(np.abs(step_m) / sigma_m)) if len(step_m) else 1.0
    return patches._replace(sigma_m=patches.sigma_m * max(scatter, 1.0))


def hidden_steps_m(patches: Patches, wavelength_m: float) -> Float64:
    """Between neighbouring patches of one component, the differences that only lost cycles can explain."""
    step_m, sigma_m, apart_m = _between_neighbours(patches)
    ionosphere_m = _STEEPEST_IONOSPHERE * (wavelength_m / _L_BAND_M) ** 2 * apart_m
    return np.abs(step_m[np.abs(step_m) > np.maximum(_STEP_SIGMAS * sigma_m, wavelength_m / 4) + ionosphere_m])


def count_cycles(patches: Patches, components: int, wavelength_m: float) -> Count:
    """The best known count is fixed first, which sharpens the rest."""
    cycles, is_sure = np.zeros(components + 1, np.int64), np.zeros(components + 1, np.bool_)
    sigmas = np.full(components + 1, np.nan)
    labels = np.flatnonzero(np.bincount(patches.component) >= _FEWEST_PATCHES)
    anchor = int(labels[0]) if len(labels) else 1
    is_sure[anchor] = True
    if len(labels) < 2:
        return Count(anchor, cycles, is_sure, sigmas)
    kept = np.isin(patches.component, labels)
    counts, covariance = _fit(Patches(*(column[kept] for column in patches)), labels[1:], wavelength_m)
    waiting = list(range(len(counts)))
    while waiting:
        index = min(waiting, key=lambda each: covariance[each, each])
        waiting.remove(index)
        label, variance, nearest = labels[1 + index], covariance[index, index], round(counts[index])
        miss, sigmas[label] = counts[index] - nearest, np.sqrt(variance)
        log_odds = (1 - 2 * abs(miss)) / (2 * variance)
        is_sure[label] = log_odds > np.log(_SURE_ODDS) and abs(miss) < _MOST_SIGMAS * sigmas[label]
        is_ruled_out = abs(counts[index]) > _STEP_SIGMAS * sigmas[label]
        cycles[label] = nearest if is_sure[label] or is_ruled_out else 0
        if is_sure[label]:
            gain = covariance[index] / variance
            counts, covariance = counts - gain * miss, covariance - np.outer(gain, covariance[index])
    return Count(anchor, cycles, is_sure, sigmas)


def _fit(patches: Patches, labels: Array, wavelength_m: float) -> tuple[Array, Array]:
    """Each label's constant in cycles, and their covariance, under the likeliest ionosphere."""
    place = (patches.place_m - patches.place_m.mean(axis=0)) / _IONOSPHERE_LENGTH_M
    steps = (patches.component[:, None] == labels) * wavelength_m / 2
    design = np.column_stack([steps, np.ones(len(place)), place])
    apart = np.sqrt(3) * distance_matrix(place, place)
    correlation = (1 + apart) * np.exp(-apart)  # Matern's, of order 3/2
    fits = []
    for rms_m in _IONOSPHERE_RMS_M:
        ionosphere = (rms_m * (wavelength_m / _L_BAND_M) ** 2) ** 2 * correlation
        root = linalg.cholesky(ionosphere + np.diag(patches.sigma_m**2), lower=True)
        terms, data = (linalg.solve_triangular(root, each, lower=True) for each in (design, patches.excess_m))
        # The small diagonal keeps patches in one row from making the plane singular.
        normal: Array = terms.T @ terms + 1e-6 * np.eye(len(labels) + 3)
        solution = np.linalg.solve(normal, terms.T @ data)
        # Minus twice the log of the likelihood, with the plane and the constants integrated out.
        cost = np.sum((data - terms @ solution) ** 2) + 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(normal)[1]
        fits.append((cost, solution[: len(labels)], np.linalg.inv(normal)[: len(labels), : len(labels)]))
    _, counts, covariance = min(fits, key=lambda fit: fit[0])
    return counts, covariance


def _between_neighbours(patches: Patches) -> tuple[Float64, Float64, Float64]:
    """For near patches of one component: their difference, its standard error, and their distance."""
    one, other = KDTree(patches.place_m).query_pairs(_NEIGHBOURS_M, output_type="ndarray").T
    same = patches.component[one] == patches.component[other]
    one, other = one[same], other[same]
    apart_m = patches.place_m[one] - patches.place_m[other]
    step_m = patches.excess_m[one] - patches.excess_m[other]
    sigma_m = np.hypot(patches.sigma_m[one], patches.sigma_m[other])
    tilt = np.linalg.lstsq(apart_m / sigma_m[:, None], step_m / sigma_m)[0]
    return step_m - apart_m @ tilt, sigma_m, np.hypot(*apart_m.T)
