"""A TimeSeries that reads pairs: plain weighted least squares, at each cell."""

from typing import ClassVar

import numpy as np

import pinon


class LeastSquaresSeries(pinon.TimeSeries):
    """Inverts the unwrapped pairs as they are, weighted by their noise."""

    name: ClassVar[str] = "least-squares-series"

    def invert(self, block: pinon.PairsBlock) -> pinon.SeriesBlock:
        dates, shape = len(block.years), block.is_unwrapped.shape[1:]
        design = np.eye(dates)[block.pairs[:, 1]] - np.eye(dates)[block.pairs[:, 0]]
        used = (block.is_unwrapped & np.isfinite(block.displacement_m)).reshape(len(design), -1).T
        values_m = np.where(used, block.displacement_m.reshape(len(design), -1).T, 0)
        weights = used / block.sigma_m.reshape(len(design), -1).T.astype(float) ** 2

        normal = np.einsum("cp,pi,pj->cij", weights, design, design)
        # The pseudo-inverse puts each cell's mean at zero, which is what the sigmas are counted from.
        covariance = np.linalg.pinv(normal, hermitian=True)
        series_m = np.einsum("cij,cj->ci", covariance, (weights * values_m) @ design)
        series_m[np.linalg.matrix_rank(normal, hermitian=True) < dates - 1] = np.nan  # The network falls apart there.

        residuals_rad = (values_m - np.nan_to_num(series_m) @ design.T) * 4 * np.pi / block.wavelength_m
        coherence = np.abs(np.sum(used * np.exp(1j * residuals_rad), axis=1)) / np.maximum(used.sum(axis=1), 1)
        sigma_m = np.sqrt(np.einsum("cii->ci", covariance))
        return pinon.SeriesBlock(
            series_m.T.reshape(dates, *shape), sigma_m.T.reshape(dates, *shape), coherence.reshape(shape)
        )
