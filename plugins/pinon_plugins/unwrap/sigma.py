"""The standard error of the phase, from noise alone."""

import numpy as np

from pinon.arrays import Array, Float32

_RANDOM_PHASE_RAD = np.pi / np.sqrt(3)
# An estimate of 1 would leave a cell no error, and give it all the weight in a fit.
_BEST_COHERENCE = 0.99


def phase_sigma_rad(coherence: Float32, looks: float, phase_looks: Array | float) -> Float32:
    """The Cramer-Rao bound for `phase_looks`, at a coherence that was estimated with `looks`."""
    measured = np.minimum(coherence, _BEST_COHERENCE) ** 2
    # Noise adds about (1 - g^2)^2 / looks to the estimate of a squared coherence g^2. One look shows nothing.
    true = np.maximum(measured - (1 - measured) ** 2 / looks, 1e-6) if looks > 1 else np.full_like(measured, 1e-6)
    return np.asarray(np.minimum(np.sqrt((1 - true) / (2 * phase_looks * true)), _RANDOM_PHASE_RAD), np.float32)
