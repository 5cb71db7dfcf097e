"""Weighted least squares for a vector at each pixel, from its projections."""

from collections.abc import Mapping

import numpy as np

from pinon.arrays import Float64

AXES = ("east", "north", "up")
LARGEST_DILUTION = 10.0
"""An ascending and a descending look magnify errors by about 1.2, and two looks from one track by hundreds."""


def axis_tags(axis: str) -> dict[str, str]:
    """What a map of the motion along one of `AXES` says of itself."""
    return {"axis": axis, "meaning": f"Displacement relative to the reference point, positive {axis}"}


def axis_of(tags: Mapping[str, str]) -> str | None:
    """Along which of `AXES` a map gives the motion, if any. Maps from before the tag `axis` say so in `meaning`."""
    for axis in AXES:
        if tags.get("axis") == axis or tags.get("meaning", "").endswith(f"reference point, positive {axis}"):
            return axis
    return None


def dilution(directions: Float64) -> Float64:
    """By how much the geometry can magnify equal errors. `directions` is [..., observation, axis]."""
    weakest = np.linalg.eigvalsh(directions.swapaxes(-1, -2) @ directions)[..., 0]
    return np.asarray(1 / np.sqrt(np.maximum(weakest, 1e-12)))


def solve_vectors(directions: Float64, values: Float64, sigmas: Float64) -> tuple[Float64, Float64]:
    """Vectors and their standard deviations, [pixel, axis], from values and sigmas [pixel, observation].

    NaN marks a missing observation, and a pixel whose remaining directions are too alike.
    """
    present = np.isfinite(values) & (sigmas > 0) & np.isfinite(directions).all(axis=-1)
    directions = np.where(present[..., None], directions, 0.0)
    solvable = dilution(directions) <= LARGEST_DILUTION
    weighted = (directions / np.where(present, sigmas, 1.0)[..., None] ** 2)[solvable].swapaxes(-1, -2)
    covariance = np.linalg.inv(weighted @ directions[solvable])
    vectors, deviations = np.full((2, len(values), directions.shape[-1]), np.nan)
    vectors[solvable] = (covariance @ (weighted @ np.where(present, values, 0.0)[solvable, :, None]))[..., 0]
    deviations[solvable] = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return vectors, deviations
