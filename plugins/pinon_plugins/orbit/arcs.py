"""What orbits from files share: finding the file for a date, and making a track of its positions."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from pinon import DataTake, InputError, JobPath, Orbit, ProductFile, Trajectory, journal
from pinon.io.product import is_packed, search
from pinon.kit import Float64, norm

MARGIN_S = 20.0
"""A squinted beam sees ground that is abreast of the satellite well before or after the echoes."""

MAX_FILE_BYTES = 2**26
REACH_S = 600.0
"""How far from the echoes vectors are read."""

_LAGRANGE_POINTS = 9
_MAX_ROUGHNESS_M = 1.0
"""The coarsest files round positions to about 0.1 m, so a miss of this much is damage."""
_MAX_STEP_S = 200.0
"""Files have a vector every 30 or 60 s. This lets two of the latter be missing."""
_MAX_VELOCITY_MISS_M_S = 0.05
"""Rounded positions explain millimetres a second."""


def needed_span(acquisition: DataTake) -> tuple[float, float]:
    return acquisition.first_pulse_s - MARGIN_S, acquisition.first_pulse_s + acquisition.duration_s + MARGIN_S


def check_covers_echoes(trajectory: Trajectory, acquisition: DataTake, orbit_name: str) -> None:
    """Raise InputError unless there are state vectors before the first pulse and after the last."""
    first_s = acquisition.first_pulse_s
    last_s = first_s + (acquisition.lines - 1) / acquisition.prf_hz
    start_s, stop_s = trajectory.times_s[0], trajectory.times_s[-1]
    if start_s > first_s or stop_s < last_s:
        raise InputError(
            f"The orbit '{orbit_name}' does not cover the echoes of {describe(acquisition)}: its state vectors span "
            f"{start_s:.2f} to {stop_s:.2f} s from the pass's epoch, and the echoes {first_s:.2f} to {last_s:.2f} s. "
            f"Give an orbit for that time, best with {MARGIN_S:.0f} s to spare at each end, and check 'time_bias_s'."
        )


def describe(acquisition: DataTake) -> str:
    return f"{acquisition.mission} at {acquisition.utc(acquisition.first_pulse_s):%Y-%m-%d %H:%M:%S} UTC"


@dataclass(frozen=True)
class Arc:
    """An orbit file, as its header describes it."""

    file: ProductFile
    mission: str | None
    start: datetime
    stop: datetime
    best_from: datetime
    """Arcs overlap, and their ends are poorer. Of those whose good part has begun, the latest is taken."""
    preliminary: bool = False
    """Whether it is to serve only where no final orbit does."""


class ArcOrbit(Orbit):
    """An orbit from a collection of files, each of which covers some days."""

    path: JobPath
    """An orbit file, or a folder or archive of them. The file is picked by satellite and date."""

    @abstractmethod
    def describe_arc(self, file: ProductFile) -> Arc | None:
        """None if the file is of another kind."""

    @abstractmethod
    def read_arc(self, arc: Arc, acquisition: DataTake) -> tuple[Float64, Float64, Float64 | None]:
        """Times from the acquisition's epoch, Earth-fixed positions and any velocities, near the echoes."""

    def trajectory(self, acquisition: DataTake) -> Trajectory:
        start_s, stop_s = needed_span(acquisition)
        for arc in self._candidates(acquisition):
            if arc.file.size > MAX_FILE_BYTES:
                raise damaged(arc.file, f"it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
            times, positions, velocities = self.read_arc(arc, acquisition)
            if len(times) >= _LAGRANGE_POINTS and times[0] <= start_s and stop_s <= times[-1]:
                first, last = np.searchsorted(times, [start_s, stop_s])
                near = slice(max(first - _LAGRANGE_POINTS, 0), last + _LAGRANGE_POINTS)
                times, positions = times[near], positions[near]
                rates = _checked_rates(arc, times, positions, None if velocities is None else velocities[near])
                journal.note(f"The orbit of {describe(acquisition)} is from {arc.file.name}.")
                return Trajectory.from_arrays(times, positions, rates)
        raise InputError(
            f"{self.path} holds no {self.name.upper()} orbit that covers {describe(acquisition)}. "
            "Add the file for that satellite and date, or download it again if it is there."
        )

    def sources_at(self, times: Sequence[datetime]) -> list[list[Path]]:
        found: list[list[Path]] = [[] for _ in times]
        for arcs in map(self._arcs, _collections(self.path)):
            for origins, time in zip(found, times, strict=True):
                origins += () if origins else (arc.file.origin for arc in arcs if arc.start <= time <= arc.stop)
            if all(found):
                break
        return [origins or self.sources for origins in found]

    def _arcs(self, files: Sequence[ProductFile]) -> list[Arc]:
        arcs = []
        for file in files:
            with suppress(InputError):  # a damaged file of another date does no harm
                arcs.append(self.describe_arc(file))
        return list(filter(None, arcs))

    def _candidates(self, acquisition: DataTake) -> Iterator[Arc]:
        time = acquisition.utc(acquisition.first_pulse_s)
        for files in _collections(self.path):
            own = [arc for arc in self._arcs(files) if arc.mission in (None, acquisition.mission)]
            covering = [arc for arc in own if len(files) == 1 or arc.start <= time <= arc.stop]
            yield from sorted(
                covering, key=lambda arc: (arc.preliminary, arc.best_from > time, abs(time - arc.best_from))
            )


def _collections(path: Path) -> Iterator[Sequence[ProductFile]]:
    """The files at a path; then those in a folder's archives, since an agency may pack each day by itself."""
    product = next(search(path))
    yield [product.named] if product.named else product.files
    packed: list[ProductFile] = []
    for other in sorted(path.rglob("*")) if path.is_dir() else ():
        with suppress(InputError):  # a damaged archive of another date does no harm
            packed += next(search(other)).files if is_packed(other) else ()
    yield packed


def warn_if_degraded(arc: Arc, acquisition: DataTake, flagged_s: Sequence[float], cause: str) -> None:
    """`flagged_s` are the times of the vectors that the file itself flags."""
    if any(abs(time_s - acquisition.middle_s) < acquisition.duration_s / 2 + _MAX_STEP_S for time_s in flagged_s):
        journal.warn(
            f"{arc.file.name} flags its orbit of {describe(acquisition)} as degraded: {cause}. Expect a ramp in the "
            "phase, which the correction 'ramp' removes, or try another agency's orbit."
        )


def damaged(file: ProductFile, cause: str) -> InputError:
    return InputError(f"{file.name} is a damaged orbit file: {cause}. Download it again.")


def _checked_rates(arc: Arc, times_s: Float64, positions_m: Float64, given: Float64 | None) -> Float64:
    """The velocities given, or else those of Lagrange polynomials, if the vectors lie on one smooth curve."""
    steps_s = np.diff(times_s)
    if steps_s.min() <= 0 or steps_s.max() > _MAX_STEP_S:
        raise damaged(arc.file, "its times near the scene are out of order, or have a gap")
    if not np.all((norm(positions_m) > 6.4e6) & (norm(positions_m) < 5e7)):
        raise damaged(arc.file, "a position near the scene is not that of a satellite")
    rates = np.empty_like(positions_m)
    for index, time in enumerate(times_s):
        first = int(np.clip(index - _LAGRANGE_POINTS // 2, 0, len(times_s) - _LAGRANGE_POINTS))
        near = slice(first, first + _LAGRANGE_POINTS)
        powers = np.vander((times_s[near] - time) / 100, increasing=True)
        rates[index] = np.linalg.solve(powers, positions_m[near] - positions_m[index])[1] / 100
        smooth = powers[:, :-2] @ np.linalg.lstsq(powers[:, :-2], positions_m[near] - positions_m[index])[0]
        if norm(smooth + positions_m[index] - positions_m[near]).max() > _MAX_ROUGHNESS_M:
            raise damaged(arc.file, "its positions near the scene do not lie on a smooth orbit")
    if given is not None and np.median(norm(given - rates)) + norm(given - rates)[2:-2].max() > _MAX_VELOCITY_MISS_M_S:
        raise damaged(arc.file, "its velocities near the scene disagree with its positions")
    return rates if given is None else given
