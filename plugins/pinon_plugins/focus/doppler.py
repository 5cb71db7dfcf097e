"""The Doppler centroid, measured from the echoes."""

import numpy as np

from pinon import journal
from pinon.geometry.trajectory import Trajectory
from pinon.products.echoes import Echoes
from pinon.signal.blocks import map_blocks

_PROBES, _PROBE_LINES = 20, 32
_MIN_CORRELATION = 0.01


def probes(lines: int, count: int, length: int) -> list[slice]:
    """Up to `count` separate blocks of lines, spread evenly."""
    count = min(count, max(lines // length, 1))
    starts = [max(round((index + 0.5) * lines / count - length / 2), 0) for index in range(count)]
    return [slice(start, min(start + length, lines)) for start in starts]


def doppler_centroid(echoes: Echoes, trajectory: Trajectory, name: str) -> float:
    """The centroid in Hz, with any ambiguity resolved. Zero if there is none to measure."""
    baseband_hz = baseband_centroid(echoes)
    if baseband_hz is None:
        journal.warn(
            f"{name}: the echoes have no measurable Doppler centroid, so zero Doppler is used. "
            "If you know the centroid, set 'doppler_centroid_hz'."
        )
        return 0.0
    if not echoes.acquisition.doppler_ambiguous:
        return baseband_hz
    from pinon_plugins.focus.ambiguity import resolve_ambiguity

    centroid_hz, sure = resolve_ambiguity(echoes, trajectory, baseband_hz)
    prf_hz = echoes.acquisition.prf_hz
    if not sure:
        journal.warn(
            f"{name}: the Doppler ambiguity is uncertain, since the scene has little contrast. The centroid "
            f"is taken as {centroid_hz:.0f} Hz, but may differ by a multiple of {prf_hz:.0f} Hz, which would "
            "blur the image and move it by kilometres. If you know it, set 'doppler_centroid_hz'."
        )
    elif centroid_hz != baseband_hz:
        journal.note(
            f"{name}: the Doppler centroid is {centroid_hz:.0f} Hz, beyond half the PRF. "
            f"Its ambiguity of {round((centroid_hz - baseband_hz) / prf_hz):+d} was resolved from the echoes."
        )
    return centroid_hz


def baseband_centroid(echoes: Echoes) -> float | None:
    """The centroid within half the PRF, from the phase between neighbouring lines (Madsen 1989)."""
    acquisition = echoes.acquisition

    def correlate(lines: slice) -> tuple[complex, float, int]:
        block = echoes.read(lines, slice(0, acquisition.samples))
        # What is left of the bias is the same in every line, and would pull the centroid to zero.
        block -= block.mean(axis=1, keepdims=True)
        return complex(np.vdot(block[:-1], block[1:])), float(np.vdot(block, block).real), block.size

    sums = map_blocks(correlate, probes(acquisition.lines, _PROBES, _PROBE_LINES), progress=None)
    correlation, power, count = np.sum(sums, axis=0)
    if abs(correlation) <= max(_MIN_CORRELATION, 5 / np.sqrt(count.real)) * power.real:
        return None
    return float(np.angle(correlation) / (2 * np.pi) * acquisition.prf_hz)
