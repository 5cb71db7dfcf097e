"""Measured offsets against what the orbits and clocks predict, and which pass is mistimed if they disagree."""

from dataclasses import dataclass
from math import hypot
from typing import Self

import numpy as np

from pinon import Alignment, DataTake, Pair, RadarGrid, RadarPass, journal
from pinon.geometry.track import Track
from pinon.kit import map_blocks, multilook
from pinon_plugins.coregistration.chips import Corner, coherent_corners

# Cells are large enough for a quiet phase, and a chip small enough for motion and weather to be nearly a ramp in it.
_CELL_M, _CHIP_CELLS = 80.0, 10
_CHIPS = 64
# Noise reaches about 0.2. A chip that is no smoother than this either way has no say.
_LEAST_SMOOTHNESS = 0.4
# The chips' mean preference must be this many standard errors. With as few as 4 chips, chance gives it once in 17.
_LEAST_SIGMAS, _FEWEST_CHIPS = 3.0, 4

CHECK = "Offsets against orbits"


def trusting_secondary(alignment: Alignment) -> Alignment:
    """Both images moved to where the secondary's headers put the ground."""
    waves = {"line_waves": alignment.line_waves, "shared_line_waves": alignment.shared_line_waves}
    return Alignment.of_terms(alignment.terms, -alignment.terms).model_copy(update=waves)


def is_reference_wrong(pair: Pair) -> bool | None:
    """The topographic phase cancels only where the right pass puts the ground. None if both do about as well."""
    moved = pair.aligned(trusting_secondary(pair.alignment))
    lines, samples = (max(round(_CELL_M / pixel_m), 1) for pixel_m in pair.grid.ground_spacing_m)

    def gain(corner: Corner) -> float:
        down, across = (round(float(offset)) for offset in pair.alignment.offsets(*corner))
        same_ground = corner[0] + down, corner[1] + across
        before, after = _smoothness(pair, corner, (lines, samples)), _smoothness(moved, same_ground, (lines, samples))
        return after - before if max(before, after) > _LEAST_SMOOTHNESS else np.nan

    size = _CHIP_CELLS * lines, _CHIP_CELLS * samples
    if min(np.array(pair.grid.shape) // size) < 1:
        return None
    gains = np.array(map_blocks(gain, coherent_corners(pair, size, _CHIPS)))
    gains = gains[np.isfinite(gains)]
    if len(gains) < _FEWEST_CHIPS or abs(gains.mean()) <= _LEAST_SIGMAS * gains.std(ddof=1) / np.sqrt(len(gains)):
        return None
    return bool(gains.mean() > 0)


def _smoothness(pair: Pair, corner: Corner, looks: tuple[int, int]) -> float:
    """1 if a chip's phase is a ramp, and near 0 if it is noise. NaN at the edge of the data."""
    block = pair.read(*(slice(first, first + _CHIP_CELLS * count) for first, count in zip(corner, looks, strict=True)))
    cells = multilook(block.reference * block.secondary.conj(), looks).astype(np.complex128)
    if not cells.all():
        return np.nan
    cells /= np.abs(cells)
    steps = cells[1:] * cells[:-1].conj(), cells[:, 1:] * cells[:, :-1].conj()
    return float(np.mean([abs(step.mean()) for step in steps]))


@dataclass(frozen=True)
class TimingError:
    """An offset of an image, as the error of its product's headers that would cause it."""

    late_s: float
    long_m: float
    """In slant range."""

    @classmethod
    def of(cls, radar_pass: RadarPass, grid: RadarGrid, lines: float, samples: float) -> Self:
        middle_s = radar_pass.acquisition.middle_s
        speed_m_s = float(Track(grid.orbit, radar_pass.trajectory, middle_s).s_speed(middle_s))
        return cls(lines * grid.line_spacing_m / speed_m_s, samples * grid.range_spacing_m)

    @classmethod
    def allowed(cls, *acquisitions: DataTake) -> Self:
        """The most that one sound product is off by, or that two differ by. Their errors are independent."""
        times_s, ranges_m = zip(
            *((each.time_tolerance_s, each.range_tolerance_m) for each in acquisitions), strict=True
        )
        return cls(hypot(*times_s), hypot(*ranges_m))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.late_s + other.late_s, self.long_m + other.long_m)

    def __neg__(self) -> Self:
        return type(self)(-self.late_s, -self.long_m)

    def __str__(self) -> str:
        return f"{1e3 * self.late_s:+z.1f} ms along the track and {self.long_m:+z.1f} m in slant range"

    def share_of(self, allowed: Self) -> float:
        """Over 1 if either part is beyond what is allowed."""
        return max(abs(self.late_s) / allowed.late_s, abs(self.long_m) / allowed.long_m)

    def biases(self) -> str:
        """What cancels it in a job."""
        return f'{-self.late_s:+z.4f} to "time_bias_s" and {-self.long_m:+z.1f} to "range_bias_m"'


@dataclass(frozen=True)
class Timing:
    """The offset that was measured between two passes, read as an error of their clocks and near ranges."""

    reference: RadarPass
    secondary: RadarPass
    grid: RadarGrid
    alignment: Alignment

    @classmethod
    def of(cls, pair: Pair) -> Self:
        reference, secondary = (slc.description.radar_pass for slc in (pair.reference, pair.secondary))
        return cls(reference, secondary, pair.grid, pair.alignment)

    @property
    def between(self) -> TimingError:
        """The secondary's error less the reference's, by the warp in the middle of the image."""
        lines, samples = self.alignment.planes.offsets(self.grid.lines / 2, self.grid.samples / 2)
        return TimingError.of(self.secondary, self.grid, float(lines), float(samples))

    @property
    def allowed(self) -> TimingError:
        return TimingError.allowed(self.reference.acquisition, self.secondary.acquisition)

    @property
    def excess(self) -> float:
        """Over 1 if two sound products cannot differ so much."""
        return self.between.share_of(self.allowed)

    def check(self, is_measured: bool, is_reference_wrong: bool | None = None, witness: str = "the DEM") -> None:
        """Record the check. `is_reference_wrong` is None unless the `witness` has told which pass is."""
        if not is_measured:
            journal.check(CHECK, "not measurable", "The images are aligned by geometry alone.")
            return
        between, allowed = self.between, self.allowed
        if abs(between.late_s) / allowed.late_s >= abs(between.long_m) / allowed.long_m:
            figure, limit, unit = 1e3 * abs(between.late_s), 1e3 * allowed.late_s, "ms"
        else:
            figure, limit, unit = abs(between.long_m), allowed.long_m, "m"
        reference, secondary = f"the reference ({self.reference.day})", f"the secondary ({self.secondary.day})"
        finding = f"{secondary.capitalize()} lies {between} from where the orbits put it on the reference."
        if figure <= limit:
            journal.check(CHECK, "passed", finding, figure=figure, limit=limit, unit=unit)
            return
        finding += (
            f" Sound products differ by at most {limit:.0f} {unit}, so a clock, a near range or an orbit is wrong. "
        )
        if is_reference_wrong is None:
            finding += (
                f"Either add {between.biases()} of {secondary}, or add the opposite to those of {reference}. "
                "With the wrong choice, the maps are misplaced by as much and keep some topographic phase."
            )
        else:
            name, error = (reference, -between) if is_reference_wrong else (secondary, between)
            finding += (
                f"By {witness} it is that of {name}, whose image was moved to make up for it. It was focused with that "
                f"error, which can leave a ramp in the phase: add {error.biases()} of that pass, and run again."
            )
        journal.check(CHECK, "failed", finding, figure=figure, limit=limit, unit=unit)
