"""Exact pulse times from coarse time stamps, and a check of the stated PRI against them."""

import numpy as np

from pinon import journal
from pinon.kit import Array, Float64
from pinon_sensors.raw.frame import MISSION_CHECK
from pinon_sensors.raw.repair import PERSISTENCE, equal_spans

_FITTING_SHARE = 0.9
"""Of the stamps. A few corrupt ones fit no PRI."""
_CLEAR_LEAD = 0.02
"""In that share. Stamps fill their step evenly, so this is a drift of a fiftieth of a step."""


_SLACK_S = 2e-8


def checked_pri_s(
    name: str, stated_s: Float64, counter: Array, stamps_s: Float64, step_s: float, unit_s: float
) -> Float64:
    """Each line's PRI: the stated one, unless the stamps fit another better.

    `step_s` is the stamps' own. The instrument counts out its PRI in whole `unit_s`.
    """
    steps = np.diff(counter := counter.astype(np.int64))
    pulses = counter // (int(np.median(steps[steps > 0])) if np.any(steps > 0) else 1)
    pri_s = stated_s.copy()
    for part in map(slice, *equal_spans(stated_s)):
        stated = float(stated_s[part.start])
        best = _best_pri_s(stated, pulses[part] - pulses[part.start], stamps_s[part], step_s, unit_s)
        if best != stated:
            pri_s[part] = best
            journal.check(
                MISSION_CHECK,
                "corrected",
                f"{name} is damaged: its lines' PRF reads {1 / stated:.3f} Hz, but their time stamps "
                f"give {1 / best:.3f} Hz, which is used instead.",
                figure=1 / stated - 1 / best,
                unit="Hz",
            )
    return pri_s


def _best_pri_s(stated_s: float, pulses: Array, stamps_s: Float64, step_s: float, unit_s: float) -> float:
    def fitting(pri_s: float) -> float:
        return fit_start(stamps_s - pulses * pri_s, step_s)[1]

    lag = len(pulses) // 2
    sent, elapsed_s = pulses[lag:] - pulses[: len(pulses) - lag], stamps_s[lag:] - stamps_s[: len(pulses) - lag]
    if not (valid := (sent > 0) & (elapsed_s > 0)).any():
        return stated_s
    whole_s = round(stated_s / unit_s) * unit_s
    measured = round(float(np.median(elapsed_s[valid] / sent[valid])) / unit_s)
    # Each elapsed time is uncertain by a step, so the PRI is by a step over the lag.
    reach = min(int(step_s / lag / unit_s) + 1, 16)
    candidates = sorted(range(max(measured - reach, 1), measured + reach + 1), key=lambda units: abs(units - measured))
    best_s = max((units * unit_s for units in candidates), key=fitting)
    if fitting(best_s) > max(_FITTING_SHARE, fitting(whole_s) + _CLEAR_LEAD):
        whole_s = best_s
    is_other = abs(whole_s - stated_s) > 1e-6 * unit_s
    return whole_s if is_other and fitting(whole_s) > max(_FITTING_SHARE, fitting(stated_s) - _CLEAR_LEAD) else stated_s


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
