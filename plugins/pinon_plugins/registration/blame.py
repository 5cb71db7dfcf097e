"""Which of two passes that disagree is wrong, told by the phase where the brightness cannot tell."""

import numpy as np

from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment
from pinon.signal.blocks import map_blocks
from pinon.signal.multilook import multilook
from pinon_plugins.align.chips import Corner, coherent_corners

# Cells are large enough for a quiet phase, and a chip small enough for motion and weather to be nearly a ramp in it.
_CELL_M, _CHIP_CELLS = 80.0, 10
_CHIPS = 64
# Noise reaches about 0.2. A chip that is no smoother than this either way has no say.
_LEAST_SMOOTHNESS = 0.4
# The chips' mean preference must be this many standard errors. With as few as 4 chips, chance gives it once in 17.
_LEAST_SIGMAS, _FEWEST_CHIPS = 3.0, 4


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
