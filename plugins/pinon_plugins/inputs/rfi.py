"""Narrow-band radio interference: found stretch by stretch, and removed only where it is found."""

import threading
from functools import lru_cache

import numpy as np
from scipy import fft

from pinon import journal
from pinon.arrays import Array, Bool, Complex64
from pinon.products.echoes import Echoes
from pinon_plugins.inputs.doppler import probes

_STRETCH_LINES = 256
_SEGMENT = 256
"""Samples in a short spectrum: a fraction of a pulse, so that a target's chirp passes while a tone stays."""
_HANN = np.hanning(_SEGMENT).astype(np.float32)
_PROBE_SAMPLES = 4096
_NEIGHBOURS = 24
_THRESHOLD = 2.5
_MIN_POWER_SHARE = 2e-3
_MAX_TONES = 12
_TAPER_SAMPLES = 24
_LOUD = 1.3
"""A line's power over the usual, beyond which its own spectrum is looked at."""
_BINS_AVERAGED, _BURST_PEAK, _BURST_SKIRT = 8, 25.0, 5.0


class NotchedEchoes(Echoes):
    """Echoes without their interference. Clean stretches pass through untouched."""

    def __init__(self, echoes: Echoes, name: str) -> None:
        self.acquisition = echoes.acquisition
        self._echoes, self._note = echoes, f"{name}: narrow-band interference (RFI) was detected, and notched."
        self._suspect: dict[int, bool] = {}
        self._cleaned = lru_cache(maxsize=3)(self._clean)
        self._lock = threading.Lock()

    def read(self, lines: slice, samples: slice) -> Complex64:
        block = self._echoes.read(lines, samples)
        for stretch in range(lines.start // _STRETCH_LINES, -(-lines.stop // _STRETCH_LINES)):
            if not self._is_suspect(stretch):
                continue
            with self._lock:
                cleaned = self._cleaned(stretch)
            if cleaned is not None:
                journal.note(self._note)
                first = stretch * _STRETCH_LINES
                start, stop = max(lines.start, first), min(lines.stop, first + _STRETCH_LINES)
                block[start - lines.start : stop - lines.start] = cleaned[start - first : stop - first, samples]
        if excise_bursts(block):
            journal.note(self._note)
        return block

    def _lines(self, stretch: int) -> range:
        return range(stretch * _STRETCH_LINES, min((stretch + 1) * _STRETCH_LINES, self.acquisition.lines))

    def _is_suspect(self, stretch: int) -> bool:
        if stretch not in self._suspect:
            lines, (samples,) = self._lines(stretch), probes(self.acquisition.samples, 1, _PROBE_SAMPLES)
            parts = [slice(lines.start + part.start, lines.start + part.stop) for part in probes(len(lines), 3, 4)]
            few = np.concatenate([self._echoes.read(part, samples) for part in parts])
            self._suspect[stretch] = bool(detect(few).any())
        return self._suspect[stretch]

    def _clean(self, stretch: int) -> Complex64 | None:
        lines = self._lines(stretch)
        block = self._echoes.read(slice(lines.start, lines.stop), slice(0, self.acquisition.samples))
        found = detect(block)
        return remove(block, found) if found.any() else None


def detect(block: Complex64) -> Bool:
    """Which frequencies of a short spectrum stand above their neighbours over most of the lines' length."""
    if block.shape[1] < 2 * _SEGMENT:
        return np.zeros(_SEGMENT, bool)
    count = max(block.shape[1] // _SEGMENT, 4)
    starts = np.linspace(0, block.shape[1] - _SEGMENT, count, dtype=int)
    segments = np.lib.stride_tricks.sliding_window_view(block, _SEGMENT, axis=1)[:, starts]
    segments -= block.mean()
    power = np.mean(np.abs(fft.fft(segments * _HANN, overwrite_x=True)) ** 2, axis=0)
    # Each segment is judged against its own neighbours: echoes of a small scene fill another band in each.
    background = _running_median(power[:, ::2], _NEIGHBOURS // 2).repeat(2, axis=1)
    strong = power - background > _MIN_POWER_SHARE * power.mean(axis=0).sum()
    return np.asarray(np.mean(strong & (power > _THRESHOLD * background), axis=0) > 0.5)


def remove(block: Complex64, found: Bool) -> Complex64:
    """The block without the interference that `detect` found.

    A steady tone is fitted and subtracted, since a notch wide enough for its side lobes would cost
    coherence. Whatever still stands out is then notched.
    """
    recorded = block != 0
    size = fft.next_fast_len(block.shape[1])
    nearest = np.rint(np.arange(size) * _SEGMENT / size).astype(int) % _SEGMENT
    suspect = (found | np.roll(found, 1) | np.roll(found, -1))[nearest]
    some = block[:: max(len(block) // 64, 1)]
    power = _mean_power(some, size)
    coarse = np.bincount(nearest, power) / np.bincount(nearest)
    background = _running_median(coarse, _NEIGHBOURS)[nearest]

    if len(basis := _tone_basis(some, np.where(suspect, background, np.inf))):
        block = block - (block @ basis.conj().T) @ basis
    block = np.asarray(block * recorded)
    if not np.any(suspect & (_mean_power(block, size) > 2 * background)):
        return block
    # Soft ends keep what is left from leaking across the spectrum.
    from_end = np.minimum(np.arange(block.shape[1]), np.arange(block.shape[1])[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER_SAMPLES, 1)).astype(np.float32) ** 2
    spectrum = fft.fft(block * taper, size)
    spectrum[:, suspect & (np.mean(np.abs(spectrum) ** 2, axis=0) > 2 * background)] = 0
    return np.asarray(fft.ifft(spectrum, overwrite_x=True)[:, : block.shape[1]] * recorded)


def excise_bursts(block: Complex64) -> bool:
    """Notch, in place, the lines that a ground radar's pulses hit. True if there were any.

    They fall between the probes, and differ from line to line, but show by their power.
    """
    if block.shape[1] < 2 * _SEGMENT:
        return False
    some = block[:, :: block.shape[1] // (2 * _SEGMENT)]
    power = np.vecdot(some, some).real
    if not power.any() or not len(loud := np.flatnonzero(power > _LOUD * np.median(power[power > 0]))):
        return False
    spectra = fft.fft(block[loud], _BINS_AVERAGED * fft.next_fast_len(-(-block.shape[1] // _BINS_AVERAGED)))
    bands = spectra.reshape(len(loud), -1, _BINS_AVERAGED)
    power = np.mean(np.abs(bands) ** 2, axis=2)
    usual = np.median(power, axis=1, keepdims=True)
    strong = power > _BURST_SKIRT * usual
    # What fills much of the band is the echo of a bright target.
    hit = np.any(power > _BURST_PEAK * usual, axis=1) & (strong.mean(axis=1) < 0.15)
    bands[strong] = 0
    block[loud[hit]] = fft.ifft(spectra[hit])[:, : block.shape[1]] * (block[loud[hit]] != 0)
    return bool(hit.any())


def _tone_basis(block: Complex64, background: Array) -> Complex64:
    """Orthonormal rows that span the strongest tones, each with room for a small error in its frequency."""
    size, samples = len(background), np.arange(block.shape[1])
    window, slope = block.any(axis=0), np.linspace(-1, 1, block.shape[1])
    basis = np.zeros((0, block.shape[1]), np.complex64)
    for _ in range(_MAX_TONES):
        excess = _mean_power(block, 2 * size) / np.repeat(background, 2)
        if excess.max() < 4 * _THRESHOLD:
            break
        nearby = np.exp(1j * np.pi / size * np.outer(np.argmax(excess) + np.linspace(-0.5, 0.5, 9), samples))
        tone = window * nearby[np.argmax(np.linalg.norm(block @ nearby.conj().T, axis=0))]
        rows = np.stack([tone, tone * slope, tone * slope**2])
        rows = np.linalg.qr((rows - (rows @ basis.conj().T) @ basis).T)[0].T.astype(np.complex64)
        block, basis = block - (block @ rows.conj().T) @ rows, np.vstack([basis, rows])
    return basis


def _mean_power(block: Complex64, size: int) -> Array:
    return np.asarray(np.mean(np.abs(fft.fft(block, size)) ** 2, axis=0))


def _running_median(spectra: Array, half: int) -> Array:
    wrapped = np.concatenate([spectra[..., -half:], spectra, spectra[..., :half]], axis=-1)
    return np.sort(np.lib.stride_tricks.sliding_window_view(wrapped, 2 * half + 1, axis=-1))[..., half]
