"""Measured offsets against what the orbits and clocks predict, and which pass is mistimed if they disagree."""

from dataclasses import dataclass
from math import hypot
from typing import Self

import numpy as np

from pinon import journal
from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment
from pinon.products.data_take import DataTake
from pinon.products.slc import SlcDescription
from pinon.signal.blocks import map_blocks
from pinon.signal.multilook import multilook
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
    lines, samples = (tuple(-term for term in plane) for plane in (alignment.line_warp, alignment.sample_warp))
    return alignment.model_copy(update={"shared_line_warp": lines, "shared_sample_warp": samples})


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
    def of(cls, image: SlcDescription, lines: float, samples: float) -> Self:
        return cls(lines / image.line_rate_hz, samples * image.grid.range_spacing_m)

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


def timing_between(pair: Pair) -> TimingError:
    """The secondary's error less the reference's, by the warp in the middle of the image."""
    lines, samples = pair.alignment.offsets(pair.grid.lines / 2, pair.grid.samples / 2)
    return TimingError.of(pair.secondary.description, float(lines), float(samples))


def allowed_between(pair: Pair) -> TimingError:
    return TimingError.allowed(*(slc.description.radar_pass.acquisition for slc in (pair.reference, pair.secondary)))


def check_timing(pair: Pair, is_reference_wrong: bool | None = None) -> None:
    """Record the check for an aligned pair. `is_reference_wrong` is None unless the DEM has told which pass is."""
    between, allowed = timing_between(pair), allowed_between(pair)
    if not (pair.alignment.matches or between.late_s or between.long_m):
        journal.check(CHECK, "not measurable", "The images are aligned by geometry alone.")
        return
    if abs(between.late_s) / allowed.late_s >= abs(between.long_m) / allowed.long_m:
        figure, limit, unit = 1e3 * abs(between.late_s), 1e3 * allowed.late_s, "ms"
    else:
        figure, limit, unit = abs(between.long_m), allowed.long_m, "m"
    finding = f"The secondary lies {between} from where the orbits put it on the reference."
    if figure <= limit:
        journal.check(CHECK, "passed", finding, figure=figure, limit=limit, unit=unit)
        return
    finding += f" Sound products differ by at most {limit:.0f} {unit}, so a clock, a near range or an orbit is wrong. "
    finding += _remedy(pair, between, is_reference_wrong)
    journal.check(CHECK, "failed", finding, figure=figure, limit=limit, unit=unit)


def _remedy(pair: Pair, between: TimingError, is_reference_wrong: bool | None) -> str:
    reference, secondary = (
        f"the {role} ({slc.description.radar_pass.day})"
        for role, slc in (("reference", pair.reference), ("secondary", pair.secondary))
    )
    if is_reference_wrong is None:
        return (
            f"Either add {between.biases()} of {secondary}, or add the opposite to those of {reference}. "
            "With the wrong choice, the maps are misplaced by as much and keep some topographic phase."
        )
    name, error = (reference, -between) if is_reference_wrong else (secondary, between)
    return (
        f"By the DEM it is that of {name}, whose image was moved to make up for it. It was focused with that error, "
        f"which can leave a ramp in the phase: add {error.biases()} of that pass, and run again."
    )
