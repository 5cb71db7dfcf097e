"""The Doppler centroid as a function of time and range."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from pinon.arrays import Float64
from pinon.model import Model
from pinon.signal.node_table import table_at


class Doppler(Model):
    """A table of the centroid, ambiguity included, which is positive when the beam points forward.

    It is linear between its nodes, and keeps the value of the last one beyond them.
    """

    times_s: tuple[float, ...]
    """From the pass's epoch. One is enough for a centroid that does not change with time."""
    ranges_m: tuple[float, ...]
    centroids_hz: tuple[tuple[float, ...], ...]
    """A row for each time, and in it a value for each slant range."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(axis and np.all(np.diff(axis) > 0) for axis in (self.times_s, self.ranges_m)):
            raise ValueError("the times and the ranges of a Doppler table must increase")
        if [len(row) for row in self.centroids_hz] != [len(self.ranges_m)] * len(self.times_s):
            raise ValueError("a Doppler table needs a row for each time, and a column for each range")
        return self

    @classmethod
    def constant(cls, centroid_hz: float) -> Self:
        return cls(times_s=(0.0,), ranges_m=(0.0,), centroids_hz=((centroid_hz,),))

    @classmethod
    def sampled(
        cls, centroid_hz: Callable[[Float64, Float64], ArrayLike], times_s: ArrayLike, ranges_m: ArrayLike
    ) -> Self:
        """The table of a function, which is given a column of times and a row of ranges."""
        times, ranges = (np.atleast_1d(np.asarray(axis, np.float64)) for axis in (times_s, ranges_m))
        table = np.broadcast_to(centroid_hz(times[:, None], ranges), (len(times), len(ranges)))
        return cls(times_s=times.tolist(), ranges_m=ranges.tolist(), centroids_hz=table.tolist())

    def at(self, time_s: ArrayLike, range_m: ArrayLike) -> Float64:
        """The centroid in Hz. The arguments broadcast."""
        return table_at(self.centroids_hz, self.times_s, self.ranges_m, time_s, range_m)

    def scaled(self, factor: float) -> Self:
        return self.model_copy(
            update={"centroids_hz": tuple(map(tuple, np.multiply(self.centroids_hz, factor).tolist()))}
        )

    def shifted(self, time_s: float, range_m: float) -> Self:
        """The same centroids, at times and ranges that are greater by this much."""
        times, ranges = np.add(self.times_s, time_s), np.add(self.ranges_m, range_m)
        return self.model_copy(update={"times_s": tuple(times.tolist()), "ranges_m": tuple(ranges.tolist())})
