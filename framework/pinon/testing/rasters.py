"""The contracts of Unwrapper and Geocoder, tried on small arrays."""

import numpy as np

from pinon.components.geocoder import Geocoder
from pinon.components.unwrapper import Unwrapper
from pinon.testing.common import checking, require


def check_unwrapper(unwrapper: Unwrapper) -> None:
    """A slightly noisy hill of several cycles, with a hole in it."""
    line, sample = np.mgrid[:96, :128]
    truth = 25 * np.exp(-((line - 40) ** 2 + (sample - 70) ** 2) / 1500) + 0.1 * sample
    truth += np.random.default_rng(0).normal(0, 0.1, truth.shape)
    has_data = np.hypot(line - 60, sample - 30) > 8
    interferogram = (has_data * np.exp(1j * truth)).astype(np.complex64)
    coherence = (has_data * 0.9).astype(np.float32)
    given = interferogram.copy(), coherence.copy()
    with checking(unwrapper):
        phase, labels = unwrapper.unwrap(*given, 20.0)
    require(np.array_equal(given, (interferogram, coherence)), "the inputs are left as they were")
    require(phase.shape == labels.shape == truth.shape, "the results have the input's shape")
    require(phase.dtype == np.float32 and labels.dtype.kind in "iu", "the phase is float32, and labels integers")
    require(not labels[~has_data].any(), "the label is 0 where there is no data")
    require(np.array_equal(np.isfinite(phase), labels > 0), "the phase is NaN just where the label is 0")
    require(np.mean(labels[has_data] > 0) > 0.9, "a clean interferogram is unwrapped")
    for label in np.unique(labels[labels > 0]):
        cycles = (phase - truth)[labels == label] / (2 * np.pi)
        require(np.abs(cycles - np.rint(cycles)).max() < 1e-3, "only whole cycles are added")
        require(np.ptp(cycles) < 0.5, "all of a region is on the same cycle")


def check_geocoder(geocoder: Geocoder) -> None:
    """A ramp with a hole in it, and a step between two regions."""
    lines, samples = np.mgrid[:40, :50]
    regions = np.where(samples < 25, 1, 2).astype(np.uint16)
    ramp = (0.1 * lines + 0.03 * samples + 100.0 * regions).astype(np.float32)
    phasors = np.exp(1j * ramp).astype(np.complex64)
    ramp[20, 12], phasors[20, 12] = np.nan, 0
    line = np.array([[10, 30, 15.3, 12.2], [20.2, -3, 10, np.nan]])
    sample = np.array([[11, 38, 24.4, 24.6], [11.9, 10, 60, np.nan]])
    truth = 0.1 * line[0] + 0.03 * sample[0] + [100, 200, 100, 200]
    with checking(geocoder):
        for values, expected, no_data in (ramp, truth, np.nan), (phasors, np.exp(1j * truth), 0):
            given = values.copy()
            result = geocoder.resample(given, line, sample, regions)
            require(np.array_equal(given, values, equal_nan=True), "the values are left as they were")
            require(result.shape == line.shape, "the result has the shape of `line`")
            require(result.dtype == values.dtype, "the result has the type of `values`")
            error = np.abs(result[0] - expected)
            require(np.all(error[:2] < 0.005), "whole indices are pixel centres")
            require(np.all(error[2:] < 0.07), "values from different regions are not blended")
            require(
                np.array_equal(result[1], np.full(4, no_data), equal_nan=True),
                "there is no data in a hole, outside, or where the index is NaN",
            )
