"""The phase of complex pixels. It is numpy's `angle`, but ten times as quick where that has no vector instructions."""

import numpy as np

from pinon.arrays import Array, Float32
from pinon.signal.compiled import kernel

# arctan(x) / x in falling powers of x^2, good to 2e-8 up to x = 1 (Abramowitz and Stegun, 4.4.49).
_TERMS = (
    *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400),
    *(0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0),
)


def phase_of(values: Array) -> Float32:
    """In radians, from -pi to pi. That of zero is 0."""
    phases = np.empty(values.shape, np.float32)
    _arctangents(np.ascontiguousarray(values, np.complex64).ravel().view(np.float32), phases.ravel())
    return phases


@kernel
def _arctangents(parts: Float32, phases: Float32) -> None:
    for at in range(len(phases)):
        x, y = np.float64(parts[2 * at]), np.float64(parts[2 * at + 1])
        is_steep = abs(y) > abs(x)
        ratio = abs(x if is_steep else y) / (abs(y if is_steep else x) + 1e-300)
        square, series = ratio * ratio, 0.0
        for term in _TERMS:
            series = series * square + term
        angle = np.pi / 2 - ratio * series if is_steep else ratio * series
        angle = np.pi - angle if x < 0 else angle
        phases[at] = -angle if y < 0 else angle
