"""The boxcar (moving mean) filter. It is scipy's `uniform_filter`, but quicker."""

from collections.abc import Sequence

import numpy as np

from pinon.arrays import Array, Float32
from pinon.signal.compiled import kernel


def boxcar(values: Array, size: Sequence[int]) -> Array:
    """The mean of a box of `size` around each pixel of an image without NaN, which is mirrored at its edges.

    The result is float32 or complex64.
    """
    lines, samples = (
        np.pad(np.arange(length), (side // 2, (side - 1) // 2), "symmetric")
        for length, side in zip(values.shape, size, strict=True)
    )
    if np.iscomplexobj(values):
        out = np.empty(values.shape, np.complex64)
        out.real, out.imag = boxcar(values.real, size), boxcar(values.imag, size)
        return out
    means = np.empty(values.shape, np.float32)
    _running_means(np.ascontiguousarray(values, np.float32), lines, samples.astype(np.uint32), means)
    return means


@kernel
def _running_means(values: Float32, lines: Array, samples: Array, out: Float32) -> None:
    """`lines` and `samples` list those of the mirrored image."""
    height, width = len(lines) - out.shape[0] + 1, len(samples) - out.shape[1] + 1
    columns = np.zeros(out.shape[1])
    for index in range(height - 1):
        columns += values[lines[index]]
    for line in range(out.shape[0]):
        entering, leaving, total = values[lines[line + height - 1]], values[lines[line]], 0.0
        for sample in range(len(columns)):
            columns[sample] += entering[sample]
        for sample in range(width - 1):
            total += columns[samples[sample]]
        for sample in range(len(columns)):
            total += columns[samples[np.uint64(sample + width - 1)]]
            out[line, sample] = total / (height * width)
            total -= columns[samples[sample]]
        for sample in range(len(columns)):
            columns[sample] -= leaving[sample]
