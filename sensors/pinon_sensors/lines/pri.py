"""The PRI that lines state, against the time that passes between their stamps."""

import numpy as np

from pinon import journal
from pinon.arrays import Array, Float64
from pinon_sensors.lines.frame import MISSION_CHECK
from pinon_sensors.lines.repair import equal_spans
from pinon_sensors.lines.timing import fit_start

_FITTING_SHARE = 0.9
"""Of the stamps. A few corrupt ones fit no PRI."""
_CLEAR_LEAD = 0.02
"""In that share. Stamps fill their step evenly, so this is a drift of a fiftieth of a step."""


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
