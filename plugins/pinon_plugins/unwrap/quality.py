"""How far the phase can be followed from each cell to its neighbours, judged without unwrapping it."""

import numpy as np
from scipy import ndimage

from pinon.arrays import Bool, Complex64, Float32
from pinon.signal.boxcar import boxcar

Window = tuple[int, int]
"""The lines and samples that hold about 5 x 5 independent estimates of coherence."""

# Over half a window, the regularity of pure noise is about 0.35 and seldom over 0.5.
# It is 0.85 where the phase scatters by 0.4 rad, and a step of half a cycle is then over five sigma.
_IRREGULAR, _REGULAR = 0.5, 0.85
# Squared coherences, as multiples of the 1 / looks of noise. Over a quarter of a window, nine tenths of a river
# stay under the first. Ground at the second seldom dips that far by chance.
_RIVER, _BANK = 3.0, 5.0
_MOST_NOISE = 0.8  # at one look it would be 1, and leave no room above it
_NO_DATA = 1e-5  # what rounding leaves of a running mean of zeros
# With few looks those levels would be good ground, so a river's true squared coherence must also be under this.
_FAINTEST_GROUND = 0.2**2
# The mean of a few noisy neighbours errs by up to an eighth of a cycle, and so may hide the rest of half a cycle.
_FARTHEST_RAD = 0.75 * np.pi


def regularity(interferogram: Complex64, window: Window) -> Float32:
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


def sureness(regular: Float32, power: Float32, looks: float) -> Float32:
    """From 0 where a cycle may slip between two cells, to 1 where none can.

    It takes a regular phase and coherence. A filter makes noise regular, and bright points make it coherent.
    """
    by_phase = (regular - np.float32(_IRREGULAR)) / np.float32(_REGULAR - _IRREGULAR)
    noise = min(1 / looks, _MOST_NOISE)
    by_coherence = (power - np.float32(noise)) / np.float32(min((_RIVER - 1) * noise, (1 - noise) / 2))
    return np.asarray(np.clip(np.minimum(by_phase, by_coherence), 0, 1))


def narrow_noise(power: Float32, regular: Float32, looks: float, window: Window) -> Bool:
    """Noise that is narrower than the window and lies between coherent banks, as a river or a broken trace does."""
    faint = power < min(_RIVER / looks, 1 / looks + _FAINTEST_GROUND)
    noisy = faint & (regular < (_IRREGULAR + _REGULAR) / 2) & (power > _NO_DATA)
    # Faint ground dips as low by chance, but only in specks.
    patches, _ = ndimage.label(noisy, np.ones((3, 3)))
    noisy &= (np.bincount(patches.ravel()) >= window[0] * window[1] // 2)[patches]
    if not noisy.any():
        return noisy
    # A closing fills every hollow that the window does not fit into, up to its lower bank.
    banks = ndimage.grey_closing(power, window)
    return np.asarray(noisy & (banks > _BANK / looks))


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
