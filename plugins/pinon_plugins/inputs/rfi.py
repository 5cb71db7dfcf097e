"""Radio-frequency interference (RFI): found stretch by stretch, and removed only where it is found.

Steady RFI, such as a link's tone, shows in the mean spectrum of a few lines. Bursts, such as a ground radar's pulses,
hit single lines and show by their power. Both are judged on whole lines and on fixed stretches of them, so a line
comes out the same whatever block is read.
"""

import threading
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from pinon import Echoes, journal
from pinon.kit import Array, Bool, Complex64
from pinon.signal.blocks import core_count
from pinon_plugins.inputs.doppler import probes

_STRETCH_LINES = 256
"""About 0.1 s, or 1 km of flight: short beside the time that a transmitter stays in the beam."""
_SEGMENT = 256
"""Samples in a short spectrum: a fraction of a pulse, so that a target's chirp passes while a tone stays."""
_HANN = np.hanning(_SEGMENT).astype(np.float32)
_PROBE_SAMPLES = 4096
_NEIGHBOURS = 24
"""Frequencies on each side whose median is the background. RFI under a tenth of the spectrum wide cannot raise it."""
_THRESHOLD = 2.5
"""Power over the background that marks RFI. The mean of a probe's 12 lines scatters by 0.29, so this is 5 sigma."""
_MIN_POWER_SHARE = 2e-3
"""A weaker tone costs less coherence than this, which is about what removing it costs."""
_TONE_PEAK = 4 * _THRESHOLD
"""A tone rises with the length of the transform, so it stands higher in a whole line's spectrum. A band does not."""
_MAX_TONES = 12
"""Bounds the time spent on fitting. Further tones are notched."""
_NOTCH_ABOVE = 2.0
"""Power over the background at which a frequency holds more RFI than echo, and is better dropped."""
_TAPER_SAMPLES = 24

_LOUD = 1.3
"""A line's power over the usual, beyond which its spectrum is looked at. Speckle scatters it by 4%."""
_BINS_AVERAGED = 8
_BURST_PEAK = 25.0
"""A band's power over the line's median that marks a burst: far beyond speckle and the shape of the chirp's band."""
_BURST_SKIRT = 5.0
"""In such a line, the bands above this are notched. Speckle, averaged over 8 bins, reaches it once in a billion."""
_WIDEST_BURST = 0.15
"""The share of the spectrum that a burst may fill. What fills more is taken for the chirp of a bright target."""


@dataclass(frozen=True)
class _Probe:
    """What a few lines of a stretch show."""

    has_steady_rfi: bool
    usual_power: float


class NotchedEchoes(Echoes):
    """Echoes without their RFI. Clean lines pass through untouched."""

    def __init__(self, echoes: Echoes, name: str) -> None:
        self.acquisition = echoes.acquisition
        self._echoes, self._note = echoes, f"{name}: narrow-band interference (RFI) was detected, and notched."
        self._probe = cache(self._measure)
        self._locks = [threading.Lock() for _ in range(0, self.acquisition.lines, _STRETCH_LINES)]
        self._cleaned: dict[int, Complex64 | None] = {}
        self._cache_lock = threading.Lock()

    def read(self, lines: slice, samples: slice) -> Complex64:
        parts = []
        for stretch in range(lines.start // _STRETCH_LINES, -(-lines.stop // _STRETCH_LINES)):
            whole = self._lines(stretch)
            parts.append(self._read_within(stretch, max(lines.start, whole.start), min(lines.stop, whole.stop)))
        if len(parts) == 1:
            return parts[0][:, samples]
        return np.concatenate([part[:, samples] for part in parts]) if parts else self._echoes.read(lines, samples)

    def _read_within(self, stretch: int, start: int, stop: int) -> Complex64:
        """A new array of whole lines of one stretch."""
        probe, first = self._probe(stretch), self._lines(stretch).start
        cleaned = self._without_steady_rfi(stretch) if probe.has_steady_rfi else None
        if cleaned is not None:
            journal.note(self._note)
            return cleaned[start - first : stop - first].copy()
        block = self._whole_lines(start, stop)
        if excise_bursts(block, probe.usual_power):
            journal.note(self._note)
        return block

    def _lines(self, stretch: int) -> range:
        return range(stretch * _STRETCH_LINES, min((stretch + 1) * _STRETCH_LINES, self.acquisition.lines))

    def _whole_lines(self, start: int, stop: int) -> Complex64:
        return self._echoes.read(slice(start, stop), slice(0, self.acquisition.samples))

    def _measure(self, stretch: int) -> _Probe:
        lines, (middle,) = self._lines(stretch), probes(self.acquisition.samples, 1, _PROBE_SAMPLES)
        groups = [lines[part] for part in probes(len(lines), 3, 4)]
        few = np.concatenate([self._whole_lines(group.start, group.stop) for group in groups])
        return _Probe(bool(detect(few[:, middle]).any()), _usual_power(few))

    def _without_steady_rfi(self, stretch: int) -> Complex64 | None:
        """The cleaned stretch, which is shared. None if the whole of it does not bear out its probe."""
        # Threads read neighbouring blocks. Rather than wait for one another, they clean the stretches to come.
        for ahead in range(stretch + 1, min(stretch + core_count(), len(self._locks))):
            if not self._locks[stretch].locked():
                break
            if self._probe(ahead).has_steady_rfi and self._locks[ahead].acquire(blocking=False):
                try:
                    self._clean_once(ahead)
                finally:
                    self._locks[ahead].release()
        with self._locks[stretch]:
            return self._clean_once(stretch)

    def _clean_once(self, stretch: int) -> Complex64 | None:
        """The caller holds the stretch's lock. Only the latest few stretches are kept."""
        with self._cache_lock:
            if stretch in self._cleaned:
                return self._cleaned[stretch]
        lines = self._lines(stretch)
        block, cleaned = self._whole_lines(lines.start, lines.stop), None
        if (found := detect(block)).any():
            cleaned = remove(block, found)
            excise_bursts(cleaned, _usual_power(cleaned))
        with self._cache_lock:
            self._cleaned[stretch] = cleaned
            if len(self._cleaned) > core_count() + 2:
                del self._cleaned[next(iter(self._cleaned))]
        return cleaned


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
    """The block without the steady RFI that `detect` found.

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
    if not np.any(suspect & (_mean_power(block, size) > _NOTCH_ABOVE * background)):
        return block
    # Soft ends keep what is left from leaking across the spectrum.
    from_end = np.minimum(np.arange(block.shape[1]), np.arange(block.shape[1])[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER_SAMPLES, 1)).astype(np.float32) ** 2
    spectrum = fft.fft(block * taper, size)
    spectrum[:, suspect & (np.mean(np.abs(spectrum) ** 2, axis=0) > _NOTCH_ABOVE * background)] = 0
    return np.asarray(fft.ifft(spectrum, overwrite_x=True)[:, : block.shape[1]] * recorded)


def excise_bursts(block: Complex64, usual_power: float) -> bool:
    """Notch, in place, the whole lines that bursts hit, each by its own spectrum. True if there were any."""
    loud = np.flatnonzero(_line_power(block) > _LOUD * usual_power)
    if block.shape[1] < 2 * _SEGMENT or not len(loud):
        return False
    spectra = fft.fft(block[loud], _BINS_AVERAGED * fft.next_fast_len(-(-block.shape[1] // _BINS_AVERAGED)))
    bands = spectra.reshape(len(loud), -1, _BINS_AVERAGED)
    power = np.mean(np.abs(bands) ** 2, axis=2)
    usual = np.median(power, axis=1, keepdims=True)
    strong = power > _BURST_SKIRT * usual
    hit = np.any(power > _BURST_PEAK * usual, axis=1) & (strong.mean(axis=1) < _WIDEST_BURST)
    bands[strong] = 0
    block[loud[hit]] = fft.ifft(spectra[hit])[:, : block.shape[1]] * (block[loud[hit]] != 0)
    return bool(hit.any())


def _line_power(block: Complex64) -> Array:
    """Of some 500 samples along each line, which is enough to tell a loud one."""
    some = block[:, :: max(block.shape[1] // (2 * _SEGMENT), 1)]
    return np.asarray(np.vecdot(some, some).real)


def _usual_power(block: Complex64) -> float:
    """The lower quartile over the recorded lines, which holds even if bursts hit most of them."""
    power = np.sort(_line_power(block))
    recorded = power[power > 0]
    return float(recorded[len(recorded) // 4]) if len(recorded) else 0.0


def _tone_basis(block: Complex64, background: Array) -> Complex64:
    """Orthonormal rows that span the strongest tones, each with room for a small error in its frequency."""
    size, samples = len(background), np.arange(block.shape[1])
    window, slope = block.any(axis=0), np.linspace(-1, 1, block.shape[1])
    basis = np.zeros((0, block.shape[1]), np.complex64)
    for _ in range(_MAX_TONES):
        excess = _mean_power(block, 2 * size) / np.repeat(background, 2)
        if excess.max() < _TONE_PEAK:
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
