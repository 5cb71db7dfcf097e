"""Values of a radar layer at fractional lines and samples."""

from typing import Any

import numpy as np

from pinon.kit import Array, Float64, kernel


def no_data(data_type: np.dtype[Any]) -> Any:
    """NaN for values, and 0 for phasors and labels."""
    return data_type.type(np.nan if data_type.kind == "f" else 0)


@kernel
def nearest(values: Array, lines: Float64, samples: Float64, missing: Any) -> Array:
    """The nearest cell's value, or `missing` outside the layer."""
    result = np.full(lines.size, missing, values.dtype)
    for k in range(lines.size):
        line, sample = lines[k] + 0.5, samples[k] + 0.5
        if 0 <= line < values.shape[0] and 0 <= sample < values.shape[1]:
            result[k] = values[np.uint64(line), np.uint64(sample)]
    return result


@kernel
def bilinear(values: Array, lines: Float64, samples: Float64, regions: Array, missing: Any) -> Array:
    """The nearest cell decides whether there is a value, and of which region, so gaps keep their size."""
    result = np.full(lines.size, missing, values.dtype)
    last_line, last_sample = values.shape[0] - 1, values.shape[1] - 1
    for k in range(lines.size):
        line, sample = lines[k], samples[k]
        if not (-0.5 <= line < last_line + 0.5 and -0.5 <= sample < last_sample + 0.5):
            continue
        i, j = int(line + 0.5), int(sample + 0.5)
        near_i, near_j = np.uint64(i), np.uint64(j)
        centre, region = values[near_i, near_j], regions[near_i, near_j]
        if centre != centre or centre == missing:  # NaN differs from itself.
            continue
        far_i = np.uint64(min(max(i + 2 * (line > i) - 1, 0), last_line))
        far_j = np.uint64(min(max(j + 2 * (sample > j) - 1, 0), last_sample))
        down, across = np.float32(abs(line - i)), np.float32(abs(sample - j))
        corner = down * across
        weight = np.float32(1) - down - across + corner
        total = weight * centre
        for at_i, at_j, share in (
            (far_i, near_j, down - corner),
            (near_i, far_j, across - corner),
            (far_i, far_j, corner),
        ):
            value = values[at_i, at_j]
            if value == value and value != missing and regions[at_i, at_j] == region:
                total += share * value
                weight += share
        result[k] = total * (np.float32(1) / weight)
    return result
