"""The place and shape of a point target in a small complex image whose spectrum is centred on zero."""

from dataclasses import dataclass

import numpy as np

from pinon.kit import Array, Float64

SIDELOBE_RESOLUTIONS = 10
"""How far either side of the peak its sidelobes count, as is usual for the ISLR. A resolution is 1 / bandwidth."""

_STEPS_PER_RESOLUTION = 64
_CLEAR_RESOLUTIONS = 3  # clutter is measured this far from both axes, along which the sidelobes lie


@dataclass(frozen=True)
class Cut:
    """The response along one axis, through the peak."""

    offsets: Float64
    """In pixels from the peak."""
    power: Float64
    """Relative to the peak's."""

    @property
    def width(self) -> float:
        """In pixels, at half power."""
        edges = []
        for side in self._sides:
            if not (side < 0.5).any():
                return np.nan
            edge = int(np.argmax(side < 0.5))
            edges.append(edge - (0.5 - side[edge]) / (side[edge - 1] - side[edge]))
        return float(sum(edges) * (self.offsets[1] - self.offsets[0]))

    @property
    def pslr_db(self) -> float:
        return _decibels(self._sidelobes.max())

    @property
    def islr_db(self) -> float:
        return _decibels(self._sidelobes.sum() / (self.power.sum() - self._sidelobes.sum()))

    @property
    def _sides(self) -> tuple[Float64, Float64]:
        middle = len(self.power) // 2
        return self.power[middle::-1], self.power[middle:]

    @property
    def _sidelobes(self) -> Float64:
        """All that lies beyond the first null on each side."""
        nulls = (np.argmax(np.r_[(np.diff(side) > 0) & (side[1:] < 0.5), True]) for side in self._sides)
        return np.concatenate([side[null:] for side, null in zip(self._sides, nulls, strict=True)])


@dataclass(frozen=True)
class PointResponse:
    line: float
    sample: float
    azimuth: Cut
    range: Cut
    signal_to_clutter_db: float
    """The peak's power over the mean power around it, away from its sidelobes."""


def measure_point(chip: Array, bands: tuple[float, float]) -> PointResponse:
    """The peak at the chip's middle. `bands` are the spectrum's widths, in cycles per line and sample."""
    line, sample = float(chip.shape[0] // 2), float(chip.shape[1] // 2)
    for reach in 1.0, 1 / 8, 1 / 64:
        steps = np.linspace(-reach, reach, 25)
        power = _power_at(chip, line + steps, sample + steps)
        down, across = divmod(int(np.argmax(power)), len(steps))
        line, sample, peak = line + steps[down], sample + steps[across], power[down, across]
    resolutions = np.linspace(
        -SIDELOBE_RESOLUTIONS, SIDELOBE_RESOLUTIONS, 2 * SIDELOBE_RESOLUTIONS * _STEPS_PER_RESOLUTION + 1
    )
    along, across_track = resolutions / bands[0], resolutions / bands[1]
    clear = (
        np.abs(np.arange(size) - at) * band > _CLEAR_RESOLUTIONS
        for size, at, band in zip(chip.shape, (line, sample), bands, strict=True)
    )
    around = np.abs(chip[np.ix_(*clear)]) ** 2
    return PointResponse(
        line,
        sample,
        Cut(along, _power_at(chip, line + along, np.array([sample]))[:, 0] / peak),
        Cut(across_track, _power_at(chip, np.array([line]), sample + across_track)[0] / peak),
        -_decibels(around.sum() / max(np.count_nonzero(around), 1) / peak),
    )


def _power_at(chip: Array, lines: Float64, samples: Float64) -> Float64:
    """By sinc interpolation."""
    down, across = (
        np.sinc(lines[:, None] - np.arange(chip.shape[0])),
        np.sinc(np.arange(chip.shape[1])[:, None] - samples),
    )
    return np.asarray(np.abs(down @ chip @ across) ** 2)


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-20)))
