"""An Unwrapper by least squares, which a cosine transform solves directly."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import fft, ndimage

from pinon import Unwrapper, progress


class LeastSquaresUnwrapper(Unwrapper):
    """Finds the surface whose gradients are nearest the wrapped ones. Quick, but it smooths over faults."""

    name: ClassVar[str] = "least-squares"

    min_coherence: float = Field(0.2, ge=0, lt=1)
    """Pixels of this coherence or less are left out."""
    iterations: int = Field(5, ge=1, le=100)
    """How many times the phase that is still unexplained is fitted."""

    def unwrap(
        self, interferogram: NDArray[np.complex64], coherence: NDArray[np.float32], looks: float
    ) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        usable = coherence > self.min_coherence
        surface = np.zeros(coherence.shape)
        for done in range(self.iterations):
            surface += _integrate(usable * interferogram * np.exp(-1j * surface))
            progress((done + 1) / self.iterations)
        # The contract allows only whole cycles to be added, so the surface just chooses them.
        unexplained = interferogram * np.exp(-1j * surface)
        offset = np.angle(unexplained[usable].sum())
        phase = surface + offset + np.angle(unexplained * np.exp(-1j * offset))
        return np.where(usable, phase, np.nan).astype(np.float32), ndimage.label(usable)[0].astype(np.int32)


def _integrate(phasors: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Solve Poisson's equation for the wrapped gradients, which count as zero where there is no data."""
    steps = phasors[1:] * phasors[:-1].conj(), phasors[:, 1:] * phasors[:, :-1].conj()
    curvature = np.zeros(phasors.shape)
    for axis, step in enumerate(steps):
        curvature += np.diff(np.where(step == 0, 0, np.angle(step)), axis=axis, prepend=0, append=0)
    down, across = (2 * np.cos(np.pi * np.arange(size) / size) - 2 for size in phasors.shape)
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return np.asarray(fft.idctn(fft.dctn(curvature) / eigenvalues))
