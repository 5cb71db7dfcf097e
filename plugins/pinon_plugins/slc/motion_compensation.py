"""Motion compensation in the SCH frame (Zebker 2010, IV and V)."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pinon import Compensation, MotionCompensator, SlcDescription
from pinon.kit import (
    SPEED_OF_LIGHT_M_S,
    Complex64,
    Float64,
    between_nodes,
    bundle_centres,
    filter_samples,
    interpolator,
    nodes_over,
    norm,
    rotate_between_nodes,
)

_NODE_STEP_S = 0.05
_NODE_STEP_SAMPLES = 256


class SchCompensator(MotionCompensator):
    """Shifts each echo, in range and phase, by its baseline to the circular reference orbit."""

    name: ClassVar[str] = "sch"

    rate_correction: bool = True
    """Match the real track's FM rate, not the reference orbit's (Zebker's equation 36). Off only to study it."""
    migration_correction: bool = True
    """Remove the phase that compensation adds along the migration curve (Zebker's equation 38). Likewise."""

    def compensation(self, slc: SlcDescription, ranges_m: Float64, span_s: tuple[float, float]) -> Compensation:
        return _SchCompensation(self, slc, ranges_m, span_s)


class _SchCompensation(Compensation):
    def __init__(
        self, options: SchCompensator, slc: SlcDescription, ranges_m: Float64, span_s: tuple[float, float]
    ) -> None:
        self._options, self._slc, self._track = options, slc, slc.track
        self._first_s, self._pivot_s = span_s[0], (span_s[0] + span_s[1]) / 2
        self._samples = len(ranges_m)
        spacing = slc.grid.range_spacing_m
        centres = bundle_centres(self._samples)
        self._bundle_start_m = (
            self._track.real_range(self._pivot_s, ranges_m[0] + centres * spacing) - centres * spacing
        )

        # What is left after the carrier is small and smooth, so coarse nodes and single precision hold it.
        times = np.arange(span_s[0], span_s[1] + 2 * _NODE_STEP_S, _NODE_STEP_S)[:, None]
        node_ranges = ranges_m[0] + nodes_over(slice(0, self._samples), _NODE_STEP_SAMPLES) * spacing
        flight_s = (
            self._track.real_range(self._pivot_s, node_ranges) - slc.radar_pass.acquisition.mid_range_m
        ) / SPEED_OF_LIGHT_M_S
        self._drift_m = self._track.baseline(times + flight_s, node_ranges) - self.carrier_m(node_ranges)

    def move(self, compressed: Complex64, near_range_m: float, times_s: Float64, out: Complex64) -> None:
        spacing, rows = self._slc.grid.range_spacing_m, (times_s - self._first_s) / _NODE_STEP_S
        near = self._drift_m[int(rows[0]) : int(rows[-1]) + 2]
        rows = rows - int(rows[0])
        shift = between_nodes(near / spacing, rows, bundle_centres(self._samples) / _NODE_STEP_SAMPLES)
        shift += ((self._bundle_start_m - near_range_m) / spacing).astype(np.float32)
        filter_samples(compressed, interpolator(self._slc.range_band), shift, 0, out)
        cycles = 2 * near / self._slc.wavelength_m  # Zebker's equation 30.
        rotate_between_nodes(out, cycles - np.rint(cycles[0, 0]), rows, np.arange(self._samples) / _NODE_STEP_SAMPLES)

    def carrier_m(self, range_m: ArrayLike) -> Float64:
        return self._track.baseline(self._pivot_s, range_m)

    def range_history_m(self, s_m: ArrayLike, range_m: ArrayLike, h_m: ArrayLike, delay_s: ArrayLike) -> Float64:
        track = self._track
        time = track.time_at(s_m) + np.asarray(delay_s)
        if not self._options.rate_correction:
            target = track.orbit.to_ground(s_m, range_m, h_m)
            return norm(track.orbit.position(track.s_at(time)) - target) - np.asarray(range_m, np.float64)
        # The exact history. Zebker's equation 33 is its first order, r0 - b + v^2 t^2 (1 + b / r0) / (2 r0), which
        # scales the FM rate by 1 + b / r0 (see also his 36). In 33, b is r - r': the opposite of `Track.baseline`.
        real_range = norm(track.trajectory.position(time) - track.focused_at(s_m, range_m, h_m))
        moved = track.reference_range(time, real_range)
        return track.real_range(self._pivot_s, moved) - track.real_range(self._pivot_s, range_m)

    def migration_phase_slope(self, range_m: ArrayLike) -> Float64:
        if not self._options.migration_correction:
            return np.zeros(np.shape(range_m))
        slope = self.carrier_m(np.add(range_m, 0.5)) - self.carrier_m(np.add(range_m, -0.5))
        return 4 * np.pi / self._slc.wavelength_m * slope
