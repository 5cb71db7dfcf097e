"""Says how much of a pair's ground has no displacement, and why."""

from collections.abc import Mapping
from math import ceil, prod, sqrt

import numpy as np

from pinon import Layers, View, journal
from pinon.arrays import Raster
from pinon.insar.cells import Ground
from pinon.kit import Array, Bool
from pinon_plugins.unwrap.exclusion import MASKED, ON_FAULT

_SAMPLED_CELLS = 100_000
# Less is ragged edges and specks, which every map has.
_NOTABLE_SHARE, _LEAST_NAMED_SHARE = 0.05, 0.005
# As a multiple of the mean squared coherence of noise: nineteen in twenty of its cells stay below it.
_NOISE_LEVEL = 3.0


def tell_of_missing_ground(
    ground: Ground, wrapped: Layers, components: Raster, excluded: Array | None, coherence_threshold: float
) -> None:
    """Of the ground that the maps show. `excluded` has the classes of the job's mask and faults."""
    every = slice(None, None, ceil(sqrt(prod(ground.grid.shape) / _SAMPLED_CELLS)))
    cells, at = ground.cells(every, every), (every, every)
    lines, samples = map(np.arange, cells.grid.shape)
    views = ground.terrain.views(cells.grid.s_at(lines), cells.grid.range_at(samples))
    coherence, classes = np.nan_to_num(wrapped["coherence"][at]), 0 if excluded is None else excluded[at]
    looks = wrapped.description.figures["independent_looks"]
    causes = {
        "is off the DEM": views == View.NO_DEM,
        'is in the job\'s "mask"': np.equal(classes, MASKED),
        'is on the job\'s "faults"': np.equal(classes, ON_FAULT),
        "is in layover or shadow": views != View.CLEAR,
        "has no valid samples in one of the two images": coherence == 0,
        "is as incoherent as noise, as water is": coherence**2 < _NOISE_LEVEL / looks,
        'is below the job\'s "coherence_threshold"': coherence < coherence_threshold,
        "has a phase too rough, or an area too small, to unwrap": np.ones(views.shape, bool),
    }
    if text := describe_missing((components[every][:, every] == 0)[cells.in_region], _within(causes, cells.in_region)):
        journal.note(text)


def _within(causes: Mapping[str, Bool], shown: Bool) -> dict[str, Bool]:
    return {cause: np.broadcast_to(holds, shown.shape)[shown] for cause, holds in causes.items()}


def describe_missing(is_missing: Bool, causes: Mapping[str, Bool]) -> str | None:
    """Each cell is put down to the first cause that holds for it. None if too few are missing to speak of."""
    if not is_missing.size or is_missing.mean() < _NOTABLE_SHARE:
        return None
    first = np.argmax([*causes.values()], axis=0)[is_missing]
    shares = np.bincount(first, minlength=len(causes)) / is_missing.size
    named = [f"{share:.0%} {cause}" for cause, share in zip(causes, shares, strict=True) if share > _LEAST_NAMED_SHARE]
    return f"{is_missing.mean():.0%} of the ground has no displacement: {'; '.join(named)}."
