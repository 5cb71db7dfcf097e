"""Leap seconds. A pass's times are elapsed seconds, while the files' time tags are UTC."""

from datetime import UTC, datetime

import numpy as np

from pinon.arrays import Float64

# The midnights that a leap second came just before, from the launch of ERS-1 on (IERS Bulletin C).
_LEAPS = [datetime(year, 7, 1, tzinfo=UTC) for year in (1992, 1993, 1994, 1997, 2012, 2015)] + [
    datetime(year, 1, 1, tzinfo=UTC) for year in (1996, 1999, 2006, 2009, 2017)
]


def leaps_between(start: datetime, end: datetime) -> int:
    """What to add to `end - start` to get elapsed seconds."""
    return sum((leap <= end) - (leap <= start) for leap in _LEAPS)


def leap_steps(positions_m: Float64, step_s: float) -> Float64:
    """For orbit positions evenly spaced in UTC: 0 before a leap second among them, and 1 after it.

    The leap shows as one interval that is a second's flight longer than its neighbours.
    """
    steps = np.zeros(len(positions_m))
    chords = np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    for index, chord in enumerate(chords if len(chords) > 2 else ()):
        usual = np.median(chords[max(index - 2, 0) : index + 3])
        if abs((chord - usual) * step_s - usual) < 0.3 * usual:
            steps[index + 1 :] = 1
    return steps
