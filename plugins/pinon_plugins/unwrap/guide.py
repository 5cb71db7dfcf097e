"""What an unwrapper is shown: the ground that has a phase, Goldstein-Werner filtered where it is noisy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pinon import Unwrapper
from pinon.kit import Array, Bool, Complex64, Float32
from pinon.signal.boxcar import boxcar
from pinon.signal.phase import phase_of
from pinon_plugins.unwrap.branch_cuts import residues_on_ground
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.thread_pool import limit_pool

Window = tuple[int, int]
"""The lines and samples that hold about 5 x 5 independent estimates of coherence."""

# Over half a window, the gradient coherence of pure noise is about 0.35 and seldom over 0.5.
# It is 0.85 where the phase scatters by 0.4 rad, and a step of half a cycle is then over five sigma.
_IRREGULAR, _REGULAR = 0.5, 0.85
# Squared coherences, as multiples of the 1 / looks of noise. Over a quarter of a window, nine tenths of a river
# stay under the first. Ground at the second seldom dips that far by chance.
_RIVER, _BANK = 3.0, 5.0
# Between banks as coherent as this, a single cell at the level of noise is seldom ground.
_STEEP_BANK = 7.0
_MOST_NOISE = 0.8  # at one look it would be 1, and leave no room above it
_SMALLEST_LAKE = 0.5  # of a window: a dozen independent estimates, which faint ground seldom keeps as low as noise
_NOISE_SCATTER = 0.1  # of the margin: one standard deviation of noise's mean over a window
_NO_DATA = 1e-5  # what rounding leaves of a running mean of zeros
# With few looks those levels would be good ground, so a river's true squared coherence must also be under this.
_FAINTEST_GROUND = 0.2**2
# The mean of a few noisy neighbours errs by up to an eighth of a cycle, and so may hide the rest of half a cycle.
_FARTHEST_RAD = 0.75 * np.pi

FEWEST_WINDOW_CELLS = 7
"""Each way. Even independent cells need so many to tell signal from noise."""
SMALLEST_SIDE = 8
"""Network solvers need a few cells each way."""

_PATCH = 32
# One pair of residues is joined by the shortest cut in any case. It takes two pairs in a window to be confused.
_FEWEST_RESIDUES = 4
# With this much noise, half a cycle between neighbours is a chance of one in a million.
_HARMLESS_NOISE_RAD = 0.45


def gradient_coherence(interferogram: Complex64, window: Window) -> Float32:
    """How alike the phase's gradient is nearby: 1 on fringes of any steepness, and low in noise or on a step."""
    magnitude = np.abs(interferogram)
    phasor = interferogram / np.where(magnitude > 0, magnitude, np.float32(1))
    size = _part_of(window, 0.45)
    total, count = np.zeros((2, *phasor.shape), np.float32)
    for axis in 0, 1:
        # Nearer cells share their speckle through the filter, so they agree even in noise.
        lag = max(round(window[axis] / 6), 1)
        along, steps = np.moveaxis(phasor, axis, 0), np.zeros_like(phasor)
        np.moveaxis(steps, axis, 0)[lag // 2 : lag // 2 - lag] = along[lag:] * along[:-lag].conj()
        total += np.abs(boxcar(steps, size))
        count += steps != 0
    return np.asarray(total / np.maximum(boxcar(count, size), np.float32(0.1)))


def local_power(coherence: Float32, window: Window) -> Float32:
    """The mean squared coherence over a quarter of the window each way."""
    return np.asarray(boxcar(coherence**2, _part_of(window, 0.25)))


def reliability(regular: Float32, power: Float32, looks: float) -> Float32:
    """From 0 where a cycle may slip between two cells, to 1 where none can.

    It takes a regular phase and coherence. A filter makes noise regular, and bright points make it coherent.
    """
    by_phase = (regular - np.float32(_IRREGULAR)) / np.float32(_REGULAR - _IRREGULAR)
    noise = min(1 / looks, _MOST_NOISE)
    by_coherence = (power - np.float32(noise)) / np.float32(min((_RIVER - 1) * noise, (1 - noise) / 2))
    return np.asarray(np.clip(np.minimum(by_phase, by_coherence), 0, 1))


def narrow_noise(
    coherence: Float32, power: Float32, regular: Float32, looks: float, window: Window
) -> tuple[Bool, Bool]:
    """Noise that is narrower than the window and lies between coherent banks, as a river or a broken trace does.

    That is found by means, which reach onto the banks. So the second mask adds the cells beside it that are as faint
    by themselves: along a shore, and where a river narrows.
    """
    faint = min(_RIVER / looks, 1 / looks + _FAINTEST_GROUND)
    noisy = (power < faint) & (regular < (_IRREGULAR + _REGULAR) / 2) & (power > _NO_DATA)
    if not noisy.any():
        return noisy, noisy
    # Faint ground dips as low by chance, but only in specks.
    patches, _ = ndimage.label(noisy, np.ones((3, 3)))
    noisy &= (np.bincount(patches.ravel()) >= window[0] * window[1] // 2)[patches]
    if not noisy.any():
        return noisy, noisy
    # A closing fills every hollow that the window does not fit into, up to its lower bank.
    banks = -_highest_nearby(-_highest_nearby(power, window), window)
    noisy &= banks > _BANK / looks
    beside = (coherence > 0) & (coherence**2 < faint) & (banks > _STEEP_BANK / looks)
    return noisy, ndimage.binary_propagation(noisy, mask=beside)


def _highest_nearby(values: Float32, window: Window) -> Float32:
    """scipy's `maximum_filter`, but quicker: each pass doubles the length that a value stands for."""
    values = np.pad(values, [(side // 2, side // 2) for side in window], "edge")
    for side in window:
        length = 1
        while (step := min(length, (side | 1) - length)) > 0:
            values, length = np.maximum(values[step:], values[:-step]), length + step
        values = values.T
    return values


def half_a_cycle_off(phase: Float32, known: Bool, sure: Float32, window: Window) -> Bool:
    """Noisy cells so far from the unwrapped phase around them that the next cycle would fit almost as well."""
    doubtful = known & (sure < 0.5)
    if not doubtful.any():
        return doubtful
    size = _part_of(window, 0.45)
    weight = boxcar(known.astype(np.float32), size)
    total = boxcar(np.where(known, phase, np.float32(0)), size)
    return np.asarray(doubtful & (np.abs(phase * weight - total) > _FARTHEST_RAD * weight))


def _part_of(window: Window, share: float) -> list[int]:
    """Odd sides of at least 3."""
    return [max(int(share * side) | 1, 3) for side in window]


def above_noise(coherence: Float32, looks: float, window: Window) -> Bool:
    """Where the squared coherence, averaged over the window, is well above the 1 / looks of pure noise."""
    noise = min(1 / looks, 0.8)  # at one look it would be 1, and leave no room for a threshold
    # The threshold is three times the noise, but with few looks only a quarter of the way from the noise to 1.
    margin = min(2 * noise, (1 - noise) / 4)
    # Clipping as far above the threshold as noise lies below it keeps a shore from spreading into the water.
    excess = np.minimum(coherence**2 - np.float32(noise + margin), np.float32(margin))
    valid = coherence > 0
    local = boxcar(excess * valid, window)
    strong = valid & (local > 0)
    if np.array_equal(strong, valid):
        return np.asarray(valid)
    # What is left may still pass with two fifths of the margin, over nine times the area. Strong ground counts
    # only a little there: enough to close pinholes, but not rivers.
    excess = np.where(strong, np.float32(margin / 10), (excess + np.float32(0.6 * margin)) * valid)
    weak = valid & (boxcar(excess, (3 * window[0], 3 * window[1])) > 0)
    # Averaging leaves a fringe of noise along a shore. Peel off the pixels there that fail by themselves.
    noisy, fails = valid & ~(strong | weak), valid & (coherence**2 < noise + margin)
    noisy = ndimage.binary_dilation(noisy, iterations=max(window) // 2, mask=fails)
    # A lake that is small beside that area would pass as a pinhole, so each patch must also show signal of its own.
    patches, _ = ndimage.label(weak & ~strong & ~noisy)
    sizes, totals = np.bincount(patches.ravel()), np.bincount(patches.ravel(), excess.ravel())
    is_lake = (totals < 0) & (sizes >= _SMALLEST_LAKE * window[0] * window[1])
    # Among faint ground a lake is no patch of its own, but a whole window in it stays at the level of noise.
    lakes = (patches > 0) & (is_lake[patches] | (local < (_NOISE_SCATTER - 1) * margin))
    lakes = ndimage.binary_dilation(lakes & fails, iterations=max(window) // 2, mask=fails & ~strong)
    return np.asarray(valid & ~noisy & ~lakes)


def goldstein_werner(interferogram: Complex64, strength: float) -> Complex64:
    """Weights each patch's spectrum by its magnitude ** `strength`, the alpha of Goldstein and Werner 1998."""
    import whirlwind

    limit_pool()
    if strength == 0 or min(interferogram.shape) < _PATCH:
        return interferogram
    return np.where(interferogram != 0, whirlwind.goldstein(interferogram, strength, _PATCH), np.complex64(0))


def in_need_of_filter(interferogram: Complex64, coherence: Float32, looks: float, window: Window) -> Bool:
    """Where noise makes residues. Elsewhere the filter could only do harm, by flattening tight fringes."""
    valid = interferogram != 0
    is_residue = residues_on_ground(phase_of(interferogram), valid)
    if is_residue.sum() < _FEWEST_RESIDUES:
        return np.zeros(valid.shape, np.bool_)
    crowded = boxcar(is_residue, window) * (window[0] * window[1]) > _FEWEST_RESIDUES - 0.5
    # The Cramer-Rao bound of the phase, solved for the squared coherence.
    noisy = coherence**2 < 1 / (1 + 2 * looks * _HARMLESS_NOISE_RAD**2)
    return np.asarray(valid & crowded & noisy)


class Solution(NamedTuple):
    """What one call of the unwrapper gave."""

    phase: Float32
    """The unfiltered phase, with the unwrapper's cycles."""
    guided: Float32
    """The unwrapper's own answer, which is smoother in noise."""
    labels: Array
    reliability: Float32
    is_water: Bool
    """Cells that get no value, though those with a label have a say in the cycles."""


@dataclass(frozen=True)
class GuidedUnwrapper:
    """Unwraps the coherent ground, filtered where it is noisy, and adds the cycles to the unfiltered phase."""

    unwrapper: Unwrapper
    strength: float
    looks: float
    window: Window
    """The lines and samples over which signal is told from noise."""
    coherence_threshold: float = 0.0

    def __call__(self, interferogram: Complex64, coherence: Float32) -> Solution:
        has_data = np.isfinite(interferogram) & (interferogram != 0) & (coherence > 0)
        coherence = np.where(has_data, np.minimum(coherence, 1), np.float32(0))
        usable = above_noise(coherence, self.looks, self.window) & (coherence >= self.coherence_threshold)
        if min(usable.shape) < SMALLEST_SIDE or not usable.any():
            nothing = np.full(usable.shape, np.nan, dtype=np.float32)
            return Solution(nothing, nothing, np.zeros(usable.shape, dtype=np.int32), nothing, ~usable)
        regular = gradient_coherence(np.where(has_data, interferogram, np.complex64(0)), self.window)
        power = local_power(coherence, self.window)
        narrow, is_water = narrow_noise(coherence, power, regular, self.looks, self.window)
        usable &= ~narrow
        interferogram = np.where(usable, interferogram, np.complex64(0))
        guided, labels = self.unwrapper.unwrap(self._guide(interferogram, coherence), coherence * usable, self.looks)
        wrapped = phase_of(interferogram)
        cycles = np.rint((guided - wrapped) / np.float32(CYCLE_RAD))
        phase = np.asarray(wrapped + np.float32(CYCLE_RAD) * cycles, np.float32)
        labels = np.where(usable & np.isfinite(phase), labels, 0)
        sure = reliability(regular, power, self.looks)
        labels[half_a_cycle_off(phase, labels > 0, sure, self.window)] = 0
        return Solution(phase, guided, labels, sure, is_water)

    def _guide(self, interferogram: Complex64, coherence: Float32) -> Complex64:
        if self.strength == 0:
            return interferogram
        noisy = in_need_of_filter(interferogram, coherence, self.looks, self.window)
        if not noisy.any():
            return interferogram
        guide, filtered = interferogram.copy(), goldstein_werner(interferogram, self.strength)[noisy]
        guide[noisy] = np.abs(interferogram[noisy]) * np.exp(1j * phase_of(filtered))
        return guide
