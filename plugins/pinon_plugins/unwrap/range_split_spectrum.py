"""Counts the cycles between components from the range offsets, and looks for lost cycles within them.

Motion, orbit errors and the troposphere move envelope and phase alike. The ionosphere moves them oppositely, but it
is smooth. So their difference is fitted as a plane, a smooth random field, and a constant for each component.

How far the echoes' envelope moved in range, less what the unwrapped phase says, on patches of about a kilometre.

The envelope is far noisier than the phase, but has no cycles. It is found by split spectrum (Bamler and Eineder 2005).
"""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree, distance_matrix

from pinon import Looks, Pair, RadarGrid
from pinon.kit import SIGMA_PER_MEDIAN, Array, Bool, Float64, map_blocks, multilook
from pinon.signal.multilook import multilook_sum
from pinon_plugins.interferometry.split_band import MARGIN, RANGE, SubBands, mean_phase
from pinon_plugins.unwrap.mosaic import UnwrappedTiles

# Single-look pixels. A box has some 25 looks in each sub-band, and a patch has enough boxes to show their scatter.
_BOX_PIXELS, _PATCH_PIXELS, _FEWEST_BOXES_A_SIDE = 128, 20_000, 5
# Reading costs a margin in range, so patches are read this many at a time.
_PATCHES_IN_BLOCK = 4
# A twentieth of a frame. That is the most that is read, and an image under a third of it is always read whole.
_MOST_PIXELS = 16_000_000
# Of the unwrapped ground. A smaller component is not worth reading a large image for.
_NOTABLE_SHARE = 0.005

# The ionosphere's figures are for L band, and go as the square of the wavelength. One TECU parts the two by 0.5 m.
_L_BAND_M = 0.236
# From a quiet night to a storm: the field's rms over this length. The data choose among them.
_IONOSPHERE_RMS_M, _IONOSPHERE_LENGTH_M = (0.05, 0.2, 0.8, 3.2), 30_000.0
_STEEPEST_IONOSPHERE = 5e-5  # a TECU in 10 km
# Patches this near are compared. Those that lie on a step show only a part of it, so the reach is two patches.
_NEIGHBOURS_M = 2500.0
# What interpolation leaves in a patch, however coherent it is: about a thousandth of a pixel.
_LEAST_SIGMA_M = 0.01
# A count is sure if it is this many times as likely as the next best, and within so many sigma of the measurement.
_SURE_ODDS, _MOST_SIGMAS = 200.0, 4.0
_FEWEST_PATCHES = 4  # in a component, so that one false patch cannot decide
_STEP_SIGMAS = 5.0  # which noise passes once in two million


class Patches(NamedTuple):
    """One entry for each component in each patch."""

    component: Array
    place_m: Float64
    """Along and across the track, as two columns."""
    excess_m: Float64
    """The range increase by the envelope, less that by the phase. The coregistration has taken a plane out of it."""
    sigma_m: Float64


def measure_patches(pair: Pair, cells: RadarGrid, mosaic: UnwrappedTiles) -> Patches | None:
    """None if the image is large and has one component, so that there is nothing to decide."""
    meter = _RangeSplitSpectrum(pair, cells, mosaic)
    corners = meter.choose_blocks()
    if not len(corners):
        return None
    bands = SubBands.of(pair, RANGE)
    rows = np.concatenate(map_blocks(lambda corner: meter.measure(corner, bands), corners, progress=(0.85, 0.95)))
    rows = rows[np.isfinite(rows).all(axis=1)]
    return Patches(rows[:, 0].astype(int), rows[:, 1:3], rows[:, 3], rows[:, 4])


class _RangeSplitSpectrum:
    """Cells make up boxes, boxes make up patches, and patches make up the blocks that are read."""

    def __init__(self, pair: Pair, cells: RadarGrid, mosaic: UnwrappedTiles) -> None:
        self._pair, self._cells, self._mosaic = pair, cells, mosaic
        self._looks = (
            round(cells.line_spacing_m / pair.grid.line_spacing_m),
            round(cells.range_spacing_m / pair.grid.range_spacing_m),
        )
        self._box = ceil(sqrt(_BOX_PIXELS / (self._looks[0] * self._looks[1])))
        self._box_looks = Looks(azimuth=self._box * self._looks[0], range=self._box * self._looks[1])
        box_pixels = self._box_looks.azimuth * self._box_looks.range
        self._patch = max(round(sqrt(_PATCH_PIXELS / box_pixels)), _FEWEST_BOXES_A_SIDE)
        self._block = self._box * self._patch * np.array([1, _PATCHES_IN_BLOCK])
        self._most_blocks = max(_MOST_PIXELS // (box_pixels * self._patch**2 * _PATCHES_IN_BLOCK), 1)

    def choose_blocks(self) -> list[tuple[int, int]]:
        """The first cell of each. In a large image, the components take turns, starting at their borders."""
        sizes = self._mosaic.sizes
        notable = int((sizes >= _NOTABLE_SHARE * sizes.sum()).sum())
        is_small = self._pair.grid.lines * self._pair.grid.samples <= _MOST_PIXELS // 3
        if notable < (1 if is_small else 2):
            return []
        step = max(int(self._block[0]) // 2, 1)
        labels = self._mosaic.read((slice(None, None, step), slice(None, None, step)))[1]
        on_ground = (labels > 0) & (labels <= notable)
        places, labels = step * np.argwhere(on_ground), labels[on_ground]
        turn = np.zeros(len(labels))
        for label in np.unique(labels):
            if not (own := labels == label).all():
                gap = KDTree(places[~own]).query(places[own])[0]
                turn[own] = np.argsort(np.argsort(gap, kind="stable"))
        corners = (places // self._block * self._block)[np.argsort(turn, kind="stable")]
        return list(dict.fromkeys(map(tuple, corners.tolist())))[: self._most_blocks]

    def measure(self, corner: tuple[int, int], bands: SubBands) -> Float64:
        """Rows of the fields of `Patches`."""
        window = tuple(slice(start, start + size) for start, size in zip(corner, self._block.tolist(), strict=True))
        phase, labels = self._mosaic.read((window[0], window[1]))
        beyond = [(0, size - have) for size, have in zip(self._block.tolist(), labels.shape, strict=True)]
        phase, labels = np.pad(np.nan_to_num(phase), beyond), np.pad(labels, beyond)
        lines, samples = (slice(part.start * n, part.stop * n) for part, n in zip(window, self._looks, strict=True))
        block = self._pair.read(lines, slice(samples.start - MARGIN, samples.stop + MARGIN))

        box, pixel_m = (self._box, self._box), self._pair.grid.range_spacing_m
        radians_per_m = bands.radians_per_pixel / pixel_m
        by_phase_m = multilook(phase, box) * self._pair.reference.description.wavelength_m / (4 * np.pi)
        excess = bands.difference(block, self._box_looks) * np.exp(-1j * radians_per_m * by_phase_m)
        rows = [np.empty((0, 5))]
        for label in np.unique(labels[labels > 0]):
            inside = multilook_sum(labels == label, box) == self._box**2
            angle, sigma = mean_phase(*map(self._by_patch, _moments(excess * inside)))
            sigma_m = bands.sigma_pixels(sigma, self._box_looks) * pixel_m
            place_m = self._places_m(corner, inside)
            rows.append(np.column_stack([np.full(len(angle), label), *place_m, angle / radians_per_m, sigma_m]))
        return np.concatenate(rows)

    def _by_patch(self, boxes: Array) -> Array:
        return multilook_sum(boxes, (self._patch, self._patch)).ravel()

    def _places_m(self, corner: tuple[int, int], inside: Bool) -> list[Float64]:
        """The middle of the chosen boxes in each patch."""
        count = np.maximum(self._by_patch(inside), 1)
        spacings_m = self._cells.ground_spacing_m
        return [
            (start + self._box * (self._by_patch(index * inside) / count + 0.5)) * spacing_m
            for start, index, spacing_m in zip(corner, np.indices(inside.shape), spacings_m, strict=True)
        ]


def _moments(phasors: Array) -> tuple[Array, Array, Array]:
    return phasors, np.abs(phasors) ** 2, phasors**2


@dataclass(frozen=True)
class Count:
    """Arrays by label. The counts are against the component that has the label `anchor`."""

    anchor: int
    cycles: Array
    """To be added: the count if it is sure, or the nearest one if the offsets at least rule out the present one."""
    is_sure: Bool
    sigma_cycles: Float64
    """NaN for a component that was not measured."""


def rescale_sigmas(patches: Patches) -> Patches:
    """The standard errors are raised to what the scatter between neighbours shows."""
    patches = patches._replace(sigma_m=np.hypot(patches.sigma_m, _LEAST_SIGMA_M))
    step_m, sigma_m, _ = _between_neighbours(patches)
    scatter = SIGMA_PER_MEDIAN * float(np.median(np.abs(step_m) / sigma_m)) if len(step_m) else 1.0
    return patches._replace(sigma_m=patches.sigma_m * max(scatter, 1.0))


def hidden_steps_m(patches: Patches, wavelength_m: float) -> Float64:
    """Between neighbouring patches of one component, the differences that only lost cycles can explain."""
    step_m, sigma_m, apart_m = _between_neighbours(patches)
    ionosphere_m = _STEEPEST_IONOSPHERE * (wavelength_m / _L_BAND_M) ** 2 * apart_m
    return np.abs(step_m[np.abs(step_m) > np.maximum(_STEP_SIGMAS * sigma_m, wavelength_m / 4) + ionosphere_m])


def count_cycles(patches: Patches, components: int, wavelength_m: float) -> Count:
    """The best known count is fixed first, which sharpens the rest."""
    cycles, is_sure = np.zeros(components + 1, np.int64), np.zeros(components + 1, np.bool_)
    sigmas = np.full(components + 1, np.nan)
    labels = np.flatnonzero(np.bincount(patches.component) >= _FEWEST_PATCHES)
    anchor = int(labels[0]) if len(labels) else 1
    is_sure[anchor] = True
    if len(labels) < 2:
        return Count(anchor, cycles, is_sure, sigmas)
    kept = np.isin(patches.component, labels)
    counts, covariance = _fit(Patches(*(column[kept] for column in patches)), labels[1:], wavelength_m)
    waiting = list(range(len(counts)))
    while waiting:
        index = min(waiting, key=lambda each: covariance[each, each])
        waiting.remove(index)
        label, variance, nearest = labels[1 + index], covariance[index, index], round(counts[index])
        miss, sigmas[label] = counts[index] - nearest, np.sqrt(variance)
        log_odds = (1 - 2 * abs(miss)) / (2 * variance)
        is_sure[label] = log_odds > np.log(_SURE_ODDS) and abs(miss) < _MOST_SIGMAS * sigmas[label]
        is_ruled_out = abs(counts[index]) > _STEP_SIGMAS * sigmas[label]
        cycles[label] = nearest if is_sure[label] or is_ruled_out else 0
        if is_sure[label]:
            gain = covariance[index] / variance
            counts, covariance = counts - gain * miss, covariance - np.outer(gain, covariance[index])
    return Count(anchor, cycles, is_sure, sigmas)


def _fit(patches: Patches, labels: Array, wavelength_m: float) -> tuple[Array, Array]:
    """Each label's constant in cycles, and their covariance, under the likeliest ionosphere."""
    place = (patches.place_m - patches.place_m.mean(axis=0)) / _IONOSPHERE_LENGTH_M
    steps = (patches.component[:, None] == labels) * wavelength_m / 2
    design = np.column_stack([steps, np.ones(len(place)), place])
    apart = np.sqrt(3) * distance_matrix(place, place)
    correlation = (1 + apart) * np.exp(-apart)  # Matern's, of order 3/2
    fits = []
    for rms_m in _IONOSPHERE_RMS_M:
        ionosphere = (rms_m * (wavelength_m / _L_BAND_M) ** 2) ** 2 * correlation
        root = linalg.cholesky(ionosphere + np.diag(patches.sigma_m**2), lower=True)
        terms, data = (linalg.solve_triangular(root, each, lower=True) for each in (design, patches.excess_m))
        # The small diagonal keeps patches in one row from making the plane singular.
        normal: Array = terms.T @ terms + 1e-6 * np.eye(len(labels) + 3)
        solution = np.linalg.solve(normal, terms.T @ data)
        # Minus twice the log of the likelihood, with the plane and the constants integrated out.
        cost = np.sum((data - terms @ solution) ** 2) + 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(normal)[1]
        fits.append((cost, solution[: len(labels)], np.linalg.inv(normal)[: len(labels), : len(labels)]))
    _, counts, covariance = min(fits, key=lambda fit: fit[0])
    return counts, covariance


def _between_neighbours(patches: Patches) -> tuple[Float64, Float64, Float64]:
    """For near patches of one component: their difference, its standard error, and their distance."""
    one, other = KDTree(patches.place_m).query_pairs(_NEIGHBOURS_M, output_type="ndarray").T
    same = patches.component[one] == patches.component[other]
    one, other = one[same], other[same]
    apart_m = patches.place_m[one] - patches.place_m[other]
    step_m = patches.excess_m[one] - patches.excess_m[other]
    sigma_m = np.hypot(patches.sigma_m[one], patches.sigma_m[other])
    tilt = np.linalg.lstsq(apart_m / sigma_m[:, None], step_m / sigma_m)[0]
    return step_m - apart_m @ tilt, sigma_m, np.hypot(*apart_m.T)
