"""The contract of TimeSeries, tried on a small stack with a known answer."""

from itertools import combinations

import numpy as np

from pinon.arrays import Array, Float64
from pinon.components.time_series import PairsBlock, SlcBlock, TimeSeries
from pinon.testing.common import checking, require

_WAVELENGTH_M, _SHAPE, _LOOKS = 0.056, (24, 28), (4, 2)
_YEARS = np.array([0.0, 0.1, 0.2, 0.35, 0.4, 0.6, 0.7, 0.9, 1.0])
_METRES_PER_RADIAN = _WAVELENGTH_M / (4 * np.pi)


def check_time_series(method: TimeSeries) -> None:
    """Try a method on nine dates of coherent ground that moves and tilts, with some gaps in the data."""
    random = np.random.default_rng(0)
    tilt = np.linspace(1, 1.1, _SHAPE[1]) * np.ones(_SHAPE)
    truth_m = (0.006 * _YEARS + random.normal(0, 0.002, len(_YEARS)))[:, None, None] * tilt
    has_data = np.ones(_SHAPE, bool)
    has_data[:4, :4] = False
    with checking(method):
        found_m, sigma_m = (_linked if method.reads == "slcs" else _inverted)(method, truth_m, has_data, random)
    require(found_m.shape == sigma_m.shape == truth_m.shape, "it gives a value and a sigma for each date and cell")
    require(not np.isfinite(found_m + sigma_m)[:, ~has_data].any(), "a cell with no data has no value, or no sigma")
    require(np.isfinite(found_m[:, has_data]).all(), "a cell that has no data in one pair still gets a value")
    error_m = (found_m - truth_m)[:, has_data]
    error_rad = np.angle(np.exp(1j * (error_m - error_m[0]) / _METRES_PER_RADIAN))
    require(error_rad.std() < 0.15, "the series is the motion toward the satellite, in the stated unit")
    usual_rad = np.median(sigma_m[:, has_data]) / _METRES_PER_RADIAN
    require(0 < usual_rad < 0.5, "the sigma of coherent ground is small and positive, or Pinon leaves it out")


def _inverted(
    method: TimeSeries, truth_m: Float64, has_data: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    pairs = np.array([pair for pair in combinations(range(len(_YEARS)), 2) if pair[1] - pair[0] <= 3])
    values_m = truth_m[pairs[:, 1]] - truth_m[pairs[:, 0]] + random.normal(0, 2e-4, (len(pairs), *_SHAPE))
    values_m[:, ~has_data] = values_m[5, 10:14] = np.nan
    sigma_m, smooth_m = (
        np.full(values_m.shape, 2e-4, np.float32),
        truth_m.mean(axis=(1, 2), keepdims=True) * np.ones(_SHAPE),
    )
    block = PairsBlock(
        displacement_m=values_m.astype(np.float32),
        is_unwrapped=np.isfinite(values_m),
        sigma_m=sigma_m,
        pairs=pairs,
        years=_YEARS,
        los_per_dem_error=np.zeros(len(_YEARS)),
        wavelength_m=_WAVELENGTH_M,
        smooth_m=smooth_m.astype(np.float32),
    )
    series = method.invert(block)
    return series.displacement_m, series.sigma_m


def _linked(method: TimeSeries, truth_m: Float64, has_data: Array, random: np.random.Generator) -> tuple[Array, Array]:
    phase_rad = np.where(has_data, truth_m / _METRES_PER_RADIAN, np.nan).repeat(_LOOKS[0], 1).repeat(_LOOKS[1], 2)
    speckle, *noise = random.normal(size=(len(_YEARS) + 1, *phase_rad.shape[1:], 2)).view(complex)[..., 0]
    images = np.nan_to_num(
        (speckle + 0.2 * np.array(noise)) * np.exp(1j * np.nan_to_num(phase_rad)) * np.isfinite(phase_rad)
    )
    linked = method.link(SlcBlock(images.astype(np.complex64), 0, _YEARS, _LOOKS, np.ones(len(_YEARS)), 8.0))
    return linked.phase_rad * _METRES_PER_RADIAN, linked.sigma_rad * _METRES_PER_RADIAN
