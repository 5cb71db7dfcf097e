"""UTC labels for seconds from an epoch, with the one leap second that ALOS saw."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from pinon.kit import Array, Float64

AFTER_LEAP = datetime(2009, 1, 1, tzinfo=UTC)
J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


@dataclass(frozen=True)
class Clock:
    epoch: datetime

    def seconds(self, utc: datetime) -> float:
        """That have really passed since the epoch."""
        return (utc - self.epoch).total_seconds() + (utc >= AFTER_LEAP) - (self.epoch >= AFTER_LEAP)

    def utc(self, time_s: float) -> datetime:
        """The leap second itself reads as the second after it."""
        return self.epoch + timedelta(seconds=float(self._without_leap(time_s)))

    def day_and_second(self, time_s: ArrayLike) -> tuple[Array, Float64]:
        """Dates as datetime64, and seconds of the day, which run on past 86400 in the leap second."""
        midnight = self.epoch.replace(hour=0, minute=0, second=0, microsecond=0)
        days, second = np.divmod(self._without_leap(time_s) + (self.epoch - midnight).total_seconds(), 86400)
        to_go_s = self.seconds(AFTER_LEAP) - np.asarray(time_s)
        leaping = (to_go_s > 0) & (to_go_s <= 1)
        return np.datetime64(midnight.date()) + (days - leaping).astype(np.int64), second + 86400 * leaping

    def _without_leap(self, time_s: ArrayLike) -> Float64:
        time = np.asarray(time_s, dtype=np.float64)
        return np.asarray(time - (time >= self.seconds(AFTER_LEAP)) + (self.epoch >= AFTER_LEAP))


def sidereal_angle_rad(utc: datetime) -> float:
    """Greenwich mean sidereal time (IAU 1982), taking UTC for UT1."""
    days = (utc - J2000) / timedelta(days=1)
    return float(np.radians((280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36525) ** 2) % 360))
