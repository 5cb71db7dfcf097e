"""The built-in aligners, which coregister a pair."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy import fft

from pinon import Aligner, Alignment, Match, Pair, Slc, warn
from pinon.kit import (
    SIGMA_PER_MEDIAN,
    Bool,
    Float32,
    fit_affine,
    gaussian_taps,
    multilook,
    planes_in_pixels,
    smooth_over_gaps,
    split,
)
from pinon_plugins.coregistration.chips import match_chips
from pinon_plugins.coregistration.waves import follow_waves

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

# Of two matches that disagree, nothing tells which is false.
FEWEST_MATCHES = 3
# Four matches for each of a plane's three terms, so that a false one cannot tilt the plane toward itself.
_FEWEST_FOR_STRETCH = 12
# In pixels. Good chips can agree far better, but one that is a tenth of a pixel off is not a false match.
_LEAST_SCATTER = 0.03
# Relief can scatter true matches by a few pixels; chance scatters false ones by tens.
_MOST_SCATTER = 5.0

# Lines and samples. Offsets of up to a quarter of a chip are found.
_CHIP, _WIDE_CHIP = (128, 64), (512, 256)
# Wide chips cost 16 times as much, and only their median is used, so few are taken.
_WIDE_CHIPS = 36
# Even at full coherence, a chip with a shorter side seldom has a clear peak.
_SHORTEST_CHIP_SIDE = 32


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


def fit_warp(matches: Sequence[Match], shape: tuple[int, int], follows_elevation: bool) -> Alignment | None:
    """None if too few of the matches agree."""
    if len(matches) < FEWEST_MATCHES:
        return None
    places = 2 * np.array([(match.line, match.sample) for match in matches]) / shape - 1
    offsets = np.array([(match.line_offset, match.sample_offset) for match in matches])
    # Motion and relief scatter the matches too, and differently along each axis. So all have one weight,
    # which a first fit measures for the second.
    scatter = np.full(2, _LEAST_SCATTER)
    for _ in range(2):
        information = np.tile(np.diag(scatter**-2), (len(matches), 1, 1))
        fit = fit_affine(places, offsets, information, fewest_for_stretch=_FEWEST_FOR_STRETCH)
        scatter = np.maximum(SIGMA_PER_MEDIAN * np.median(np.abs(fit.residuals), axis=0), _LEAST_SCATTER)
    if fit.used.sum() < FEWEST_MATCHES or scatter.max() > _MOST_SCATTER:
        return None
    line_warp, sample_warp = planes_in_pixels(fit.planes, shape).T.tolist()
    flagged = (match.model_copy(update={"used": bool(used)}) for match, used in zip(matches, fit.used, strict=True))
    return Alignment(
        follows_elevation=follows_elevation, line_warp=line_warp, sample_warp=sample_warp, matches=tuple(flagged)
    )


def fitted_chip(shape: tuple[int, int]) -> tuple[int, int]:
    """The usual chip, or a smaller one where the image would hold too few for a warp."""
    lines, samples = np.clip(shape, _SHORTEST_CHIP_SIDE, _CHIP).tolist()
    while _chips_in(shape, (lines, samples)) <= FEWEST_MATCHES and max(lines, samples) >= 2 * _SHORTEST_CHIP_SIDE:
        lines, samples = (lines // 2, samples) if lines > samples else (lines, samples // 2)
    return lines, samples


def _chips_in(shape: tuple[int, int], chip: tuple[int, int]) -> int:
    return (shape[0] // chip[0]) * (shape[1] // chip[1])


class GeometricAligner(Aligner):
    """Orbits and the DEM alone, with the elevation-dependent range shift of Sandwell 2008."""

    name: ClassVar[str] = "geometric"
    measures_offsets: ClassVar[bool] = False

    def align(self, pair: Pair) -> Alignment:
        return Alignment()


class AffineAligner(Aligner):
    """The 6-parameter warp from cross-correlation alone. Relief at a long baseline is beyond it."""

    name: ClassVar[str] = "affine"
    follows_elevation: ClassVar[bool] = False

    chips: int = Field(100, ge=4, le=10_000)
    """About how many chips of 128 lines by 64 samples are correlated. A small, coherent scene takes down to a third."""

    def align(self, pair: Pair) -> Alignment:
        start = Alignment(follows_elevation=self.follows_elevation)
        for line, sample in _guesses(pair.aligned(start)):
            moved = start.model_copy(update={"line_warp": (line, 0.0, 0.0), "sample_warp": (sample, 0.0, 0.0)})
            if fitted := self._fit(pair.aligned(moved)):
                return fitted
        duration_s = min(pair.grid.lines, STRIP_LINES) / pair.reference.description.line_rate_hz
        cause = (
            "The scene may be water or incoherent. If it is not, a clock may be further off than that: set "
            '"time_bias_s", or leave any "region" out to search the whole frame.'
            if _chips_in(pair.grid.shape, _CHIP) > FEWEST_MATCHES
            else f"They have only {pair.grid.lines} lines of {pair.grid.samples} samples. Take more ground, if you can."
        )
        warn(
            f"Cross-correlation found fewer than {FEWEST_MATCHES} places that agree, in a search over "
            f"{duration_s:.1f} s of track, so the images are aligned by geometry alone. {cause}"
        )
        return Alignment()

    def _fit(self, pair: Pair) -> Alignment | None:
        shape = pair.grid.shape
        # A small scene's warp has little stretch to find, and in a stack these chips are most of its work.
        fewer = min(self.chips, max(self.chips // 3, _chips_in(shape, _CHIP) // 8, _FEWEST_FOR_STRETCH))
        for count in sorted({fewer, self.chips}):
            fitted = fit_warp(match_chips(pair, fitted_chip(shape), count), shape, self.follows_elevation)
            if fitted and sum(match.used for match in fitted.matches) >= max(count // 2, _FEWEST_FOR_STRETCH):
                break
        return fitted


class CombinedAligner(AffineAligner):
    """Geometry first, then the 6-parameter warp for errors of timing and orbit, and any waves along the track."""

    name: ClassVar[str] = "combined"
    follows_elevation: ClassVar[bool] = True

    def align(self, pair: Pair) -> Alignment:
        plane = super().align(pair)
        # A burst's phase moves with its shift, which chips cannot give finely enough.
        return plane if pair.places else follow_waves(pair.aligned(plane))


def with_measured_warp(pair: Pair) -> Pair:
    """The pair coregistered by geometry and by a measured warp, whatever the job's aligner.

    Without the first, relief would pass for motion. Without the second, a timing error would hide it.
    """
    if pair.alignment.follows_elevation and pair.alignment.matches:
        return pair
    fitted = CombinedAligner.model_validate({}).align(pair.aligned(Alignment()))
    warps = {"follows_elevation": True, "line_warp": fitted.line_warp, "sample_warp": fitted.sample_warp}
    return pair.aligned(pair.alignment.model_copy(update=warps | {"line_waves": fitted.line_waves}))


def _guesses(pair: Pair) -> Iterator[tuple[float, float]]:
    """Offsets in lines and samples to start from. A timing error can exceed a small chip's reach, or a wide one's."""
    yield 0.0, 0.0
    if wide := match_chips(pair, _WIDE_CHIP, _WIDE_CHIPS):
        line, sample = np.median([(match.line_offset, match.sample_offset) for match in wide], axis=0)
        yield line, sample
    yield from far_offsets(pair)
