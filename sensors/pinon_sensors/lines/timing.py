"""Exact pulse times from coarse time stamps."""

import numpy as np

from pinon.arrays import Array, Float64
from pinon_sensors.lines.repair import PERSISTENCE, equal_spans

_SLACK_S = 2e-8


def fit_start(early_s: Float64, step_s: float) -> tuple[float, float]:
    """The time t that most estimates agree on, each saying early <= t < early + step; and their share.

    Truncated stamps fall all over that step, so a few hundred pin t to microseconds.
    """
    early_s = np.sort(early_s[np.isfinite(early_s)])
    if not len(early_s):
        return np.nan, 0.0
    first_agreeing = np.searchsorted(early_s, early_s - step_s - _SLACK_S)
    agreeing = np.arange(1, len(early_s) + 1) - first_agreeing
    best = int(np.argmax(agreeing))
    inside = early_s[first_agreeing[best] : best + 1]
    # The step may be overstated, so trust the upper envelope: t is just above it, once strays are gone.
    inside = inside[inside <= inside[-1 - len(inside) // 200] + step_s / 40]
    top = np.unique(np.round(inside - inside[-1], 7))[-8:]
    room_s = min(inside[0] + step_s - inside[-1], -top[0] / (len(top) - 1) if len(top) > 1 else step_s)
    return float(inside[-1] + room_s / 2), float(agreeing[best] / len(early_s))


def count_from_stamps(stamps_s: Float64, pri_s: Float64, step_s: float) -> Array:
    """A pulse counter for lines that have none: it jumps where the stamps leave the regular beat."""
    counter = np.arange(len(stamps_s))
    for start, stop in zip(*equal_spans(pri_s), strict=True):
        early = _despiked(stamps_s[start:stop] - np.arange(stop - start) * pri_s[start], step_s)
        stretches = _steady_stretches(early, step_s)
        times = [(early[stretch].max() + early[stretch].min()) / 2 for stretch in stretches]
        anchor = times[int(np.argmax([stretch.stop - stretch.start for stretch in stretches]))]
        skipped = np.rint((np.array(times) - anchor) / pri_s[start]).astype(np.int64)
        counter[start:stop] += np.repeat(skipped - skipped[0], [part.stop - part.start for part in stretches])
        counter[stop:] += skipped[-1] - skipped[0]
    return counter


def pri_from_stamps(stamps_s: Float64, step_s: float) -> float:
    """The whole number of microseconds between pulses that keeps the stamps steady for longest."""
    lag = min(len(stamps_s) // 2, 256)
    spans = stamps_s[lag:] - stamps_s[: len(stamps_s) - lag]
    rough_us = round(float(np.median(np.nan_to_num(spans))) / max(lag, 1) * 1e6)

    def breaks(pri_us: int) -> tuple[int, int]:
        early = _despiked(stamps_s[:8192] - np.arange(len(stamps_s))[:8192] * pri_us * 1e-6, step_s)
        return len(_steady_stretches(early, step_s)), abs(pri_us - rough_us)

    return min(range(rough_us - 12, rough_us + 6), key=breaks) * 1e-6


def _despiked(early_s: Float64, step_s: float) -> Float64:
    filled = np.nan_to_num(early_s, nan=1e9)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(filled, 3, mode="reflect"), 7)
    usual = np.sort(windows, axis=1)[:, 3]
    return np.where(np.abs(filled - usual) > step_s, usual, filled)


def _steady_stretches(early_s: Float64, step_s: float) -> list[slice]:
    """Stretches within which one start time explains every stamp."""
    stretches, start, reach = [], 0, PERSISTENCE
    while start < len(early_s):
        ahead = early_s[start : start + reach]
        broken = np.flatnonzero(np.maximum.accumulate(ahead) - np.minimum.accumulate(ahead) > 1.005 * step_s)
        if len(broken) or start + reach >= len(early_s):
            stretches.append(slice(start, start + int(broken[0] if len(broken) else len(ahead))))
            start, reach = stretches[-1].stop, PERSISTENCE
        else:
            reach *= 4
    return stretches
