"""The levels of a network's pairs, and the reading of those pairs into the blocks that a TimeSeries is given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinon import (
    Model,
    PairsBlock,
    open_layers,
)
from pinon.arrays import Raster
from pinon.kit import Array, Float32, between_nodes, with_halo
from pinon.signal.boxcar import boxcar
from pinon.signal.phase import phase_of
from pinon_plugins.timeseries.model import Timeline
from pinon_plugins.unwrap.sigma import phase_sigma_rad

Window = tuple[slice, slice]

# Without a count of looks, another program's coherence is taken to have this many behind it.
_USUAL_LOOKS = 20.0
_LOCAL_CELLS = 7
# The noise of a pair that has no coherence, and the least that any is believed to have.
_UNKNOWN_NOISE_RAD, _LEAST_NOISE_RAD = 0.3, 0.02


class LevelledPair(Model):
    dates: tuple[str, str]
    constant_m: float
    """It is subtracted everywhere."""
    cycles: dict[int, int]
    """The whole cycles to subtract as well, by the label of the component. Those that are absent are unknown."""


class Levels(Model):
    """Stored as `radar/levels.json`: the dates and the pairs that the series is made of."""

    timeline: Timeline
    pairs: tuple[LevelledPair, ...]
    node_cells: int
    """The spacing of the smooth series' lattice."""


class Reading(NamedTuple):
    """A window of a pair. Where the label is 0, the displacement is that of the wrapped phase, or NaN."""

    displacement_m: Float32
    labels: Array
    sigma_m: Float32


def read_pair(unwrapped: Path, wrapped: Path, window: Window, wavelength_m: float) -> Reading:
    """The second file has the coherence, and the wrapped phase if that is known. It may be the first."""
    metres_per_radian = np.float32(wavelength_m / (4 * np.pi))
    with open_layers(unwrapped) as layers, open_layers(wrapped) as phase:
        values_m, labels = layers["los_displacement"][window], layers["components"][window]
        labels[np.isnan(values_m)] = 0
        noise_rad = np.full(labels.shape, _UNKNOWN_NOISE_RAD, np.float32)
        if "coherence" in phase.rasters:
            looks = phase.description.figures.get("independent_looks", _USUAL_LOOKS)
            coherence = np.nan_to_num(phase["coherence"][window])
            # Noise often seems coherent by chance, but its surroundings do not.
            coherence = np.where(
                labels > 0, coherence, np.minimum(coherence, _local_coherence(phase["coherence"], window))
            )
            noise_rad = phase_sigma_rad(coherence, looks, looks)
        if "wrapped_phase" in phase.rasters:
            phasors = phase["wrapped_phase"][window]
            values_m = np.where(
                labels > 0, values_m, np.where(phasors != 0, -metres_per_radian * phase_of(phasors), np.nan)
            )
    return Reading(
        values_m.astype(np.float32), labels, metres_per_radian * np.maximum(noise_rad, np.float32(_LEAST_NOISE_RAD))
    )


def _local_coherence(coherence: Raster, window: Window) -> Float32:
    """The rms over a few independent estimates around each cell."""
    wanted = [range(size)[part] for size, part in zip(coherence.shape, window, strict=True)]
    wide, trim = zip(
        *(
            with_halo(slice(at.start, at.stop), _LOCAL_CELLS // 2, size)
            for at, size in zip(wanted, coherence.shape, strict=True)
        ),
        strict=True,
    )
    mean = boxcar(np.nan_to_num(coherence[wide]) ** 2, (_LOCAL_CELLS, _LOCAL_CELLS))[trim]
    return np.asarray(np.sqrt(mean[:: wanted[0].step, :: wanted[1].step].clip(min=0)))


def levelled_block(
    levels: Levels, readings: Sequence[Reading], smooth_m: Float32, middle: tuple[float, float]
) -> PairsBlock:
    """`readings` are those of the levelled pairs, and `middle` is their row and column."""
    timeline, cycle_m = levels.timeline, levels.timeline.wavelength_m / 2
    values_m = np.empty((len(readings), *readings[0].labels.shape), np.float32)
    is_unwrapped = np.empty(values_m.shape, bool)
    for index, (pair, reading) in enumerate(zip(levels.pairs, readings, strict=True)):
        cycles = np.full(max([int(reading.labels.max(initial=0)), *pair.cycles]) + 1, np.nan, np.float32)
        cycles[[*pair.cycles]] = [*pair.cycles.values()]
        added = cycles[reading.labels]
        values_m[index] = reading.displacement_m - pair.constant_m - cycle_m * np.nan_to_num(added)
        is_unwrapped[index] = np.isfinite(added)
    place = {date: index for index, date in enumerate(timeline.dates)}
    return PairsBlock(
        displacement_m=values_m,
        is_unwrapped=is_unwrapped,
        sigma_m=np.array([reading.sigma_m for reading in readings]),
        pairs=np.array([[place[date] for date in pair.dates] for pair in levels.pairs]),
        years=timeline.years,
        los_per_dem_error=timeline.los_per_dem_error(*middle),
        wavelength_m=timeline.wavelength_m,
        smooth_m=smooth_m,
    )


def read_smooth(path: Path, levels: Levels, rows: Array, columns: Array) -> Float32:
    """The smooth series at every crossing of these rows and columns."""
    with open_layers(path) as layers:
        raster = layers["smooth"]
        down, across = (
            np.clip(at / levels.node_cells, 0, size - 1)
            for at, size in zip((rows, columns), raster.shape[1:], strict=True)
        )
        top, left = int(down.min()), int(across.min())
        nodes = raster[:, top : int(down.max()) + 2, left : int(across.max()) + 2]
    return np.array([between_nodes(date, down - top, across - left) for date in nodes])


def block_part(block: PairsBlock, window: Window) -> PairsBlock:
    rasters = ("displacement_m", "is_unwrapped", "sigma_m", "smooth_m")
    return PairsBlock(**{name: value[:, *window] if name in rasters else value for name, value in vars(block).items()})
