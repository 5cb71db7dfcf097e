"""Two images read together: coregistered, free of flat-Earth and topographic phase, and cut to their common band."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Complex64, Float32, Float64
from pinon.errors import InputError
from pinon.insar.flattened import Flattener, Window
from pinon.products.alignment import Alignment
from pinon.products.bursts import BurstPlace, Span, mosaic
from pinon.products.slc import Slc, open_slc
from pinon.products.terrain import Terrain, open_terrain
from pinon.signal.fir import filter_samples
from pinon.signal.taps import BAND_PASS_TAPS, FRACTIONS, band_pass, interpolator

_SPECTRAL_SHIFTS = np.linspace(-1, 1, 257)
# Where a slope puts the baseline beyond critical there is no common band, and a sliver stands in for it.
_NARROWEST_BAND = 0.1
# If both azimuth bands together are under this many times their overlap, cutting them would gain under 2% of
# coherence. The short interpolator then serves in place of the long band-pass.
_SAME_AZIMUTH_BAND = 1.02
# Where the shared azimuth band varies, it has a filter for each step of this width, in cycles per line.
_AZIMUTH_BAND_STEP = 0.01


@dataclass(frozen=True)
class PairBlock:
    """`reference * conj(secondary)` is the interferogram. All are zero where there are no data.

    The azimuth spectra are centred on zero, which stands for `Pair.azimuth_carrier`, or for the centre of the shared
    band at that place if the centroids vary. The range spectra are centred on the band that the passes share, in which
    zero stands for the radar's carrier frequency.
    """

    reference: Complex64
    secondary: Complex64
    wideband_reference: Complex64
    """The reference before its range band was cut."""


class Pair:
    """Nothing is stored: each block is made from the two SLCs when it is read. Threads may share it."""

    def __init__(self, reference: Slc, secondary: Slc, terrain: Terrain, common_band: bool = True) -> None:
        self.reference, self.secondary, self.terrain = reference, secondary, terrain
        self.grid, self.alignment = reference.description.grid, Alignment()
        self.flatteners = Flattener(reference, terrain), Flattener(secondary, terrain)
        self._common_band, self._is_burst = common_band, False
        self.places = [place for place in reference.description.places if place.name in secondary.bursts]
        """Of TOPS images: the bursts that both have."""
        self._bursts: dict[str, Self] = {}

        passes = reference.description, secondary.description
        both = " and ".join(slc.radar_pass.day for slc in passes)
        if any(slc.bursts for slc in passes) and not self.places:
            raise InputError(f"The images of {both} have no burst in common. Choose products of the same ground.")
        windows = [*map(self._filled, self.places)] or [((0, self.grid.lines), (0, self.grid.samples))]
        centre, width = self._shared_azimuth_band(*np.mean(windows, axis=-1).T)
        self.azimuth_carrier, self.azimuth_band = 0.0 if self.places else float(centre[0]), float(np.median(width))
        """The Doppler centroid and the width of the shared azimuth band, in cycles per line, in the grid's middle."""
        if self.azimuth_band < _NARROWEST_BAND / 2:
            if self.places:
                raise InputError(f"The bursts of {both} are not synchronised, and share no band. Choose other dates.")
            centroids = " and ".join(f"{slc.radar_pass.doppler_centroid_hz:.0f} Hz" for slc in passes)
            raise InputError(f"Images with Doppler centroids of {centroids} share no band. Choose a closer pair.")
        self._design_filters((0, self.grid.lines), (0, self.grid.samples))

    def _filled(self, place: BurstPlace) -> tuple[Span, Span]:
        """The part of a burst's place that both images fill."""
        passes = [slc.bursts[place.name].description for slc in (self.reference, self.secondary)]
        lines = _shared_span(place.lines, *(slc.valid_lines for slc in passes))
        return lines, _shared_span(place.samples, *(slc.valid_samples for slc in passes))

    def _design_filters(self, lines: Span, samples: Span) -> None:
        """For the bands within this part of the grid."""
        passes = self.reference.description, self.secondary.description
        self._doppler_varies = any(slc.doppler for slc in passes)
        nodes = np.linspace(*lines, 33)[:, None], np.linspace(*samples, 33)
        widths = np.array(self.azimuth_band) if self.places else self._shared_azimuth_band(*nodes)[1]
        widths = np.maximum(widths, _NARROWEST_BAND / 2)
        self._narrowest_azimuth_band = float(widths.min())
        either = sum(slc.azimuth_band for slc in passes) - self._narrowest_azimuth_band
        if either < _SAME_AZIMUTH_BAND * self._narrowest_azimuth_band:
            self._azimuth_table = interpolator(float(widths.max()))
        else:
            levels = np.arange(widths.min(), widths.max() + _AZIMUTH_BAND_STEP / 2, _AZIMUTH_BAND_STEP)
            halves = levels / 2 if self._common_band else np.array(0.5)
            self._azimuth_table = band_pass(-halves, halves, FRACTIONS)

        # The pair's range frequencies are those of the narrower pass, or midway if the two are alike.
        self._range_bands = first, second = passes[0].range_band, passes[1].range_band
        self._secondary_weight = 0.5 if np.isclose(first, second, rtol=0.05) else float(second < first)
        self._range_table = band_pass(*self._common_range_edges(_SPECTRAL_SHIFTS))

    def aligned(self, alignment: Alignment) -> Self:
        """This pair under another alignment."""
        other = copy(self)
        other.alignment = alignment
        return other

    def of_burst(self, name: str) -> Self:
        """The pair of one burst, which reaches beyond its place into those of its neighbours."""
        if name not in self._bursts:
            other = copy(self)
            other.flatteners = first, second = self.flatteners[0].of_burst(name), self.flatteners[1].of_burst(name)
            other.reference, other.secondary, other.places, other._is_burst = first.slc, second.slc, [], True
            other._design_filters(*other.shared_window)
            self._bursts[name] = other
        return self._bursts[name].aligned(self.alignment)

    @property
    def shared_window(self) -> tuple[Span, Span]:
        """The lines and the samples that both images cover."""
        first, second = self.reference.description, self.secondary.description
        return _shared_span(first.valid_lines, second.valid_lines), _shared_span(
            first.valid_samples, second.valid_samples
        )

    @property
    def spectral_shift(self) -> float:
        """How far the secondary's range spectrum lies above the reference's on level ground, in cycles per sample."""
        middle = self.grid.samples // 2 + np.arange(2)
        carriers = [
            slc.description.range_carrier_m(self.grid.lines / 2, middle) for slc in (self.reference, self.secondary)
        ]
        return float(2 * np.diff(carriers[1] - carriers[0])[0] / self.reference.description.wavelength_m)

    @property
    def range_band(self) -> float:
        """The width of the range band that the passes share on level ground, in cycles per sample."""
        lowest, highest = self._common_range_edges(np.array([self.spectral_shift]))
        return float(highest[0] - lowest[0])

    def _shared_azimuth_band(self, line: ArrayLike, sample: ArrayLike) -> tuple[Float64, Float64]:
        """Its centre and its width, in cycles per line."""
        bands = [
            (slc.description.carrier_at(line, sample), slc.description.azimuth_band)
            for slc in (self.reference, self.secondary)
        ]
        lowest = np.maximum(*(carrier - width / 2 for carrier, width in bands))
        highest = np.minimum(*(carrier + width / 2 for carrier, width in bands))
        return (lowest + highest) / 2, highest - lowest

    def _common_range_edges(self, shift: Float64) -> tuple[Float64, Float64]:
        centres = -self._secondary_weight * shift, (1 - self._secondary_weight) * shift
        lowest = np.maximum(*(centre - band / 2 for centre, band in zip(centres, self._range_bands, strict=True)))
        highest = np.minimum(*(centre + band / 2 for centre, band in zip(centres, self._range_bands, strict=True)))
        widening = np.maximum(_NARROWEST_BAND * min(self._range_bands) - (highest - lowest), 0) / 2
        return lowest - widening, highest + widening

    def read(self, lines: slice, samples: slice) -> PairBlock:
        """A block of at most a few hundred lines. It may reach beyond the grid."""
        if self.places:
            return PairBlock(*mosaic(self.places, lines, samples, self._read_burst, planes=3))
        window = Window.on(self.reference, self.terrain, lines, samples)
        geometric = [
            flattener.geometric_offsets(window.node_lines, window.columns, window.heights_m)
            for flattener in self.flatteners
        ]
        images = self._coregistered(window, geometric)

        (flat_earth_1, topographic_1), (flat_earth_2, topographic_2) = (
            flattener.ground_phase_cycles(window, offsets, self.azimuth_carrier)
            for flattener, offsets in zip(self.flatteners, geometric, strict=True)
        )
        flat_earth, topographic = flat_earth_2 - flat_earth_1, topographic_2 - topographic_1
        # Each image takes the share of the pair's phase that centres its range spectrum on the common band.
        for image, share in zip(images, (-self._secondary_weight, 1 - self._secondary_weight), strict=True):
            if share:
                cycles = np.float32(share) * topographic + (share * flat_earth % 1).astype(np.float32)
                window.rotate(image, cycles)

        wideband = images[0]
        if self._common_band:
            level = window.at_every_line(self._shift_levels(flat_earth, topographic, window))
            images = [filter_samples(image, self._range_table, 0, level, np.empty_like(image)) for image in images]
        return PairBlock(*map(window.trim, (*images, wideband)))

    def _read_burst(self, name: str, lines: slice, samples: slice) -> tuple[Complex64, Complex64, Complex64]:
        block = self.of_burst(name).read(lines, samples)
        return block.reference, block.secondary, block.wideband_reference

    def _coregistered(self, window: Window, geometric: list[tuple[Float32, Float32]]) -> list[Complex64]:
        """Both images, resampled by their geometric offsets and by the alignment's measured ones."""
        at_bundles = [np.stack([along_axis[:, window.bundles] for along_axis in offsets]) for offsets in geometric]
        places = window.node_lines[:, None], window.columns[window.bundles]
        shared = np.array(self.alignment.shared_offsets(*places))
        followed = at_bundles[1] if self.alignment.follows_elevation else at_bundles[0]
        if self._is_burst:  # Its phase cannot bear even the slight shift that relief makes along the track.
            followed = np.stack([at_bundles[1][0], followed[1]])
        shifts = at_bundles[0] + shared, followed + shared + self.alignment.offsets(*places)
        varying, levels = None, np.zeros(())
        if self._doppler_varies:
            valid = self.shared_window[0]
            varying = window.carrier(lambda *at: self._shared_azimuth_band(*at)[0] - self.azimuth_carrier, valid)
            width = self._shared_azimuth_band(np.clip(window.middle_line, *valid), places[1])[1]
            levels = (width - self._narrowest_azimuth_band) / _AZIMUTH_BAND_STEP
        return [
            flattener.resample(window, tuple(shift), self.azimuth_carrier, self._azimuth_table, varying, levels)
            for flattener, shift in zip(self.flatteners, shifts, strict=True)
        ]

    @staticmethod
    def _shift_levels(flat_earth: Float64, topographic: Float32, window: Window) -> Float32:
        """Which band-pass each bundle takes. The spectral shift is the fringe rate, and so follows the slope."""
        before = np.maximum(window.bundles - BAND_PASS_TAPS // 4, 0)
        after = np.minimum(window.bundles + BAND_PASS_TAPS // 4, len(flat_earth) - 1)
        fringes = flat_earth[after] - flat_earth[before] + topographic[:, after] - topographic[:, before]
        shift = fringes / (after - before)
        return np.asarray((shift - _SPECTRAL_SHIFTS[0]) / (_SPECTRAL_SHIFTS[1] - _SPECTRAL_SHIFTS[0]), dtype=np.float32)


def _shared_span(*spans: Span) -> Span:
    return max(start for start, _ in spans), min(stop for _, stop in spans)


@contextmanager
def open_pair(reference: Path, secondary: Path, terrain: Path, common_band: bool = True) -> Iterator[Pair]:
    """A pair of stored SLCs, aligned by geometry alone."""
    with open_slc(reference) as first, open_slc(secondary) as second, open_terrain(terrain) as ground:
        yield Pair(first, second, ground, common_band)
