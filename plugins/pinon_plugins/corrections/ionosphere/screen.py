"""A smooth screen from noisy nodes, by local planes whose width the nodes' own variance chooses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from pinon.kit import Array, Float64

# Far from any data the screen falls to zero, with this uncertainty.
_PRIOR_M = 0.5
# Interference and ambiguities are not white noise and would pass for detail, so some smoothing is always done.
_NARROWEST_M, _WIDEST_M = 1000.0, 64_000.0
# The most noise that a correction may add. A narrower filter is not tried, even if it would follow the screen better.
_MOST_NOISE_M = 0.015
_WIDTH_STEP = 2**0.5
# How often pure noise may pass for a screen, and be subtracted from a map that needed no correction.
_FALSE_ALARM = 1e-3
# Of the distances along and across the track, in a plane's three terms.
_POWERS = ((0, 0), (1, 0), (0, 1))


@dataclass(frozen=True)
class LocalPlanes:
    """At each node, the value of a plane fitted under a Gaussian. Unlike a mean, it keeps a slope up to an edge."""

    weight: Float64
    """The inverse variance of each node, and 0 where there is none."""
    spacing_m: tuple[float, float]
    width_m: float
    """The Gaussian's standard deviation."""

    def __call__(self, values: Array) -> Float64:
        sums = np.stack([self._moment(self.weight * values, *powers) for powers in _POWERS], axis=-1)
        return np.asarray(np.sum(self._gains * sums, axis=-1))

    @cached_property
    def variance(self) -> Float64:
        spread = self._matrices(kernel_power=2) + np.diag([_PRIOR_M**-2, 0, 0])
        return np.asarray(np.einsum("...i,...ij,...j", self._gains, spread, self._gains))

    @property
    def freedom(self) -> float:
        """How many independent values the fit has."""
        return float(np.sum(self.weight * self._gains[..., 0]))

    def risk(self, values: Array) -> float:
        """Stein's unbiased estimate of the weighted squared error, apart from a constant."""
        return float(np.sum(self.weight * (values - self(values)) ** 2)) + 2 * self.freedom

    @cached_property
    def _gains(self) -> Float64:
        prior = np.eye(3) * _PRIOR_M**-2
        return np.asarray(np.linalg.inv(self._matrices(kernel_power=1) + prior)[..., 0])

    def _matrices(self, kernel_power: int) -> Float64:
        """The 3 x 3 normal matrix of each node's plane."""
        moments = {(i, j): self._moment(self.weight, i, j, kernel_power) for i in range(3) for j in range(3 - i)}
        return np.array([[moments[i + k, j + m] for k, m in _POWERS] for i, j in _POWERS]).transpose(2, 3, 0, 1)

    def _moment(self, values: Array, along: int, across: int, kernel_power: int = 1) -> Array:
        """The sum around each node of values x Gaussian x the distances, in widths, to these powers."""
        for axis, (power, spacing_m) in enumerate(zip((along, across), self.spacing_m, strict=True)):
            reach = min(int(4 * self.width_m / spacing_m) + 1, values.shape[axis])
            lag = np.arange(-reach, reach + 1) * spacing_m / self.width_m
            taps = lag**power * np.exp(-0.5 * kernel_power * lag**2)
            values = ndimage.correlate1d(values, taps, axis, mode="constant")
        return values


def best_smoother(values: Array, weight: Float64, spacing_m: tuple[float, float]) -> LocalPlanes:
    """The width with the least expected error, of those that leave little noise. The widest is nearly one plane."""
    widest_m = min(float(np.multiply(weight.shape, spacing_m).max()), _WIDEST_M)
    risks = [LocalPlanes(weight, spacing_m, widest_m).risk(values)]
    while (width_m := widest_m / _WIDTH_STEP ** len(risks)) >= _NARROWEST_M:
        planes = LocalPlanes(weight, spacing_m, width_m)
        if np.average(planes.variance, weights=weight) > _MOST_NOISE_M**2:
            break
        risks.append(planes.risk(values))
    best, beyond = int(np.argmin(risks)), 0.0
    if 0 < best < len(risks) - 1:  # By a parabola, so that a near tie does not make the screen jump.
        wider, least, narrower = risks[best - 1 : best + 2]
        beyond = (wider - narrower) / (2 * (wider - 2 * least + narrower))
    return LocalPlanes(weight, spacing_m, widest_m / _WIDTH_STEP ** (best + beyond))


def trusted_share(values: Array, planes: LocalPlanes, regions: Array) -> float:
    """The James-Stein factor for the fitted screen: near 1 if it stands far above its noise, and 0 if not clearly.

    Each of the regions may have a level of its own, so steps between them are no evidence of a screen.
    """
    sums, weights = (np.bincount(regions.ravel(), each.ravel()) for each in (planes.weight * values, planes.weight))
    level = (sums / np.where(weights > 0, weights, 1))[regions]
    explained = np.sum(planes.weight * ((values - level) ** 2 - (values - planes(values)) ** 2))
    # A smoother takes up between once and twice its freedom from pure noise.
    freedom = max(1.5 * (planes.freedom - 1), 2.0)
    if explained < special.chdtri(freedom, _FALSE_ALARM):
        return 0.0
    return max(float(1 - np.sum(planes.weight * planes.variance) / explained), 0.0)
