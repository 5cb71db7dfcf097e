"""The last resort of the coregistration: a search over seconds of track, by the speckle of long strips."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from pinon.arrays import Bool, Float32
from pinon.insar.pair import Pair
from pinon.products.slc import Slc
from pinon.signal.blocks import split
from pinon.signal.gaussian import gaussian_taps, smooth_over_gaps
from pinon.signal.multilook import multilook

# Lines and samples. Speckle still correlates after so few looks, and a small chip reaches 8 such cells.
_LOOKS = (4, 2)
# A strip is about a frame long, which bounds its memory. Offsets in range of over half its width are seldom found.
STRIP_LINES, _STRIP_SAMPLES = 32_768, 512
# Strips are tried at these shares of the swath, since any one may lie over water.
_PLACES = (0.5, 0.2, 0.8)
# In cells. Brightness that varies more slowly is land cover, whose peak is broad and may be false.
_SHADING_SIGMA = 2.0
# The edges of fields outlast that filter, and are clipped at this many medians, about one sigma of the speckle.
_CLIP_MEDIANS = 1.5
# Among the ten million offsets of a strip, noise reaches about 5.5 standard deviations. Small chips confirm the peak.
_LEAST_SIGMAS = 6.5
# Where the strips share fewer cells than this, the sums are not yet normal, and no small chip would fit.
_FEWEST_CELLS = 2000


def far_offsets(pair: Pair) -> Iterator[tuple[float, float]]:
    """Candidates for how many lines and samples further on the secondary shows what the reference does."""
    lines, samples = min(STRIP_LINES, pair.grid.lines), min(_STRIP_SAMPLES, pair.grid.samples)
    top, room = (pair.grid.lines - lines) // 2, pair.grid.samples - samples
    for place in _PLACES if room > samples / 2 else _PLACES[:1]:
        window = slice(top, top + lines), slice(int(place * room), int(place * room) + samples)
        offset = strip_offset(_power(pair.reference, *window), _power(pair.secondary, *window))
        if offset is not None:
            yield float(offset[0] * _LOOKS[0]), float(offset[1] * _LOOKS[1])


def strip_offset(first: Float32, second: Float32) -> tuple[int, int] | None:
    """The offset in cells at which two images of power, zero where they have no data, share their speckle."""
    lit = first > 0, second > 0
    if min(each.sum() for each in lit) < _FEWEST_CELLS:
        return None
    sums = _slide(_speckle(first, lit[0]), _speckle(second, lit[1]))
    shared = _slide(lit[0].astype(np.float32), lit[1].astype(np.float32))
    compared = shared > _FEWEST_CELLS
    scores = np.where(compared, sums / np.sqrt(np.maximum(shared, 1)), 0)
    if not compared.any() or scores.max() <= _LEAST_SIGMAS * scores[compared].std():
        return None
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return int(row) - (first.shape[0] - 1), int(column) - (first.shape[1] - 1)


def _slide(first: Float32, second: Float32) -> Float32:
    """The sum of first[i] x second[i + offset] at every offset, from the most negative one."""
    shape = [fft.next_fast_len(2 * size - 1, real=True) for size in first.shape]
    return np.asarray(fft.irfft2(fft.rfft2(first[::-1, ::-1], shape) * fft.rfft2(second, shape), shape))


def _power(slc: Slc, lines: slice, samples: slice) -> Float32:
    blocks = split(lines.stop, 1024 * _LOOKS[0], lines.start)
    return np.concatenate([multilook(np.abs(slc.read(block, samples)) ** 2, _LOOKS) for block in blocks])


def _speckle(power: Float32, lit: Bool) -> Float32:
    """The logarithm keeps bright points from outweighing the rest."""
    level = np.log(np.where(lit, power, 1))
    shading, _ = smooth_over_gaps(level, lit, [gaussian_taps(_SHADING_SIGMA)] * 2)
    limit = _CLIP_MEDIANS * np.median(np.abs(level - shading)[lit])
    return np.where(lit, np.clip(level - shading, -limit, limit), 0).astype(np.float32)
