"""One pass over the ground as it truly was: its track, its pulses and its sampling window."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy.special import j0

from pinon import Acquisition, InputError, RadarPass, Trajectory
from pinon.geometry.ellipsoid import dot, enu_axes, unit
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Bool, Float64, norm
from pinon_sensors.simulation import modes
from pinon_sensors.simulation.ground import Ground, Waves
from pinon_sensors.simulation.orbits import integrate
from pinon_sensors.simulation.scene import Scene, Weather

_SHORTEST_M, _LONGEST_M = 250.0, 50_000.0
_LAYER_M = 1500.0  # Turbulence is three-dimensional below the thickness of the moist layer, and flat above it.
_LAG_M = 10_000.0
_MODELLED_M = 8000.0  # A weather model holds no wave shorter than this.
_SEA_LEVEL_DELAY_M, _SCALE_HEIGHT_M = 2.4, 7500.0

MARGIN_M = 200.0
"""How far the ground echoes beyond the scene's size, so that filters find data at its edge."""

_MOST_SAMPLES = 25_000


class Troposphere:
    """How a date's air differs from the standard atmosphere. Only that difference delays the echoes."""

    def __init__(self, scene: Scene, index: int) -> None:
        self._weather = scene.passes[index].weather or Weather(turbulence_m=0)
        self._level_m = scene.terrain.height_m
        waves = Waves.random([scene.seed, 9, index], _SHORTEST_M, _LONGEST_M, 96)
        # A profile's spectrum falls with the power 8/3 below the layer's thickness, and 5/3 above (Hanssen 2001).
        size = waves.wavelengths_m / _LAYER_M
        amplitudes = np.where(size < 1, size ** (5 / 6), size ** (1 / 3))
        difference = np.sqrt(amplitudes**2 @ (1 - j0(2 * np.pi * _LAG_M / waves.wavelengths_m)))
        self._turbulence = waves._replace(amplitudes=amplitudes * self._weather.turbulence_m / difference)

    def zenith_delay_m(self, place_m: Float64, height_m: Float64) -> Float64:
        return self._turbulence.at(place_m) + self._stratified_m(height_m)

    def modelled_total_m(self, place_m: Float64, height_m: Float64) -> Float64:
        """The total zenith delay as a weather model has it: all of the layering, and the longest waves."""
        waves = self._turbulence
        modelled = waves._replace(amplitudes=waves.amplitudes * (waves.wavelengths_m >= _MODELLED_M))
        standard_m = _SEA_LEVEL_DELAY_M * np.exp(-height_m / _SCALE_HEIGHT_M)
        return np.asarray(standard_m + modelled.at(place_m) + self._stratified_m(height_m))

    def _stratified_m(self, height_m: Float64) -> Float64:
        return self._weather.stratification_m_km * (height_m - self._level_m) / 1000


class Overpass:
    """Times are seconds from the pass's `time`. Arrays have one value for each pulse."""

    def __init__(self, ground: Ground, index: int) -> None:
        self.ground, self.index, self.scene = ground, index, ground.scene
        self.settings = self.scene.passes[index]
        self.irregularities = self.settings.irregularities
        self.motion_scale = self.scene.motion_scale(index)
        self.mode = modes.MODES[self.settings.mode]
        self.radar = self.mode.radar.model_copy(update={"look_side": self.scene.look_side})
        self.trajectory = integrate(*ground.nominal_state, ground.centre_m, self.settings)
        self.stated_trajectory = self._with_orbit_error()
        """The track that the product and its orbit files give."""
        self.troposphere = Troposphere(self.scene, index)

        self.beam_rate_m_s = -self.radar.wavelength_m * self.settings.doppler_centroid_hz / 2
        """The range rate in the middle of the beam."""
        sight, velocity = self.trajectory.position(0.0) - ground.centre_m, self.trajectory.velocity(0.0)
        self.null_rate_m_s = float(self.radar.wavelength_m * norm(velocity) / self.radar.antenna_length_m)
        """How much the range rate differs from that at the antenna's first null."""
        up = enu_axes(self.scene.latitude_deg, self.scene.longitude_deg)[2]
        self.incidence_rad = float(np.arccos(unit(sight) @ up))
        self._speed_squared = float(dot(velocity, velocity) + dot(sight, self.trajectory.acceleration(0.0)))

        times_s, ranges_m = self.trajectory.to_radar(self.outline_m(), 0.0, self.beam_rate_m_s)
        self._time_pulses(times_s, float(ranges_m.max()))
        self._open_window(ranges_m)

    @property
    def lines(self) -> int:
        return len(self.sent_s)

    @property
    def effective_speed_m_s(self) -> float:
        """V, for which the range to the scene's centre is sqrt(closest^2 + V^2 t^2)."""
        return float(np.sqrt(self._speed_squared))

    @property
    def segments(self) -> list[slice]:
        """The runs of lines at one PRF."""
        changes = (np.flatnonzero(np.diff(self.pulse_interval_s)) + 1).tolist()
        return [slice(*ends) for ends in pairwise([0, *changes, self.lines])]

    @property
    def widest_samples(self) -> int:
        """The width of the window that holds every line's window."""
        return self.samples + int(self.window_shift.max())

    @property
    def radar_pass(self) -> RadarPass:
        """What a perfect reader would make of a pass at one PRF."""
        acquisition = Acquisition(
            mission=self.mode.mission,
            mode=self.settings.mode,
            polarisation=self.mode.polarisation,
            radar=self.radar,
            epoch=self.settings.time,
            first_pulse_s=self.sent_s[0],
            prf_hz=1 / self.pulse_interval_s[0],
            near_range_m=self.near_range_m,
            lines=self.lines,
            samples=self.widest_samples,
            header_trajectory=self.stated_trajectory,
        )
        doppler_hz = self.settings.doppler_centroid_hz
        return RadarPass(acquisition=acquisition, trajectory=self.stated_trajectory, doppler_centroid_hz=doppler_hz)

    def tropospheric_delay_m(self, place_m: Float64) -> Float64:
        """How much the weather lengthens the range to places on the terrain."""
        if not self.settings.weather:
            return np.zeros(place_m.shape[:-1])
        height_m = self.ground.height_m(place_m)
        xyz_m = self.ground.xyz_m(place_m, height_m=height_m)
        up = self.ground.xyz_m(place_m, height_m=height_m + 1) - xyz_m
        to_radar, ahead = self.trajectory.position(0.0) - xyz_m, unit(self.trajectory.velocity(0.0))
        abeam = unit(to_radar - dot(to_radar, ahead)[..., None] * ahead)
        return np.asarray(self.troposphere.zenith_delay_m(place_m, height_m) / dot(abeam, up))

    def seconds_to_rate(self, rate_m_s: float, range_m: float) -> float:
        """About how long a target at this range takes to change its range rate by so much."""
        return rate_m_s * range_m / (self._speed_squared - self.beam_rate_m_s**2)

    def half_aperture_s(self, range_m: float) -> float:
        """Half the time in which a target's Doppler sweeps one PRF."""
        prf_hz = 1 / self.mode.pulse_interval_s(self.settings.prf_hz)
        return self.seconds_to_rate(self.radar.wavelength_m * prf_hz / 4, range_m)

    def migration_m(self, from_centre_s: float, range_m: float) -> tuple[float, float]:
        """About how far a target's range falls and rises within this time of the middle of the beam."""
        walk_m = abs(self.beam_rate_m_s) * from_centre_s
        return walk_m, walk_m + self._speed_squared * from_centre_s**2 / (2 * range_m)

    def line_at(self, place: float) -> int:
        return int(place * self.lines)

    def steps(self, changes: Iterable[tuple[float, int]]) -> Array:
        """The sum, at each line, of the changes made up to there."""
        total = np.zeros(self.lines, np.int64)
        for place, change in changes:
            total[self.line_at(place) :] += change
        return total

    def runs(self, runs: Iterable[tuple[float, int]]) -> Bool:
        """Whether each line lies in one of the runs."""
        inside = np.zeros(self.lines, np.bool_)
        for place, count in runs:
            inside[self.line_at(place) :][:count] = True
        return inside

    def _with_orbit_error(self) -> Trajectory:
        true = self.settings
        if not (true.orbit_error_m or true.orbit_error_rate_m_s):
            return self.trajectory
        stated = {
            "perpendicular_baseline_m": true.perpendicular_baseline_m + true.orbit_error_m,
            "parallel_rate_m_s": true.parallel_rate_m_s + true.orbit_error_rate_m_s,
        }
        return integrate(*self.ground.nominal_state, self.ground.centre_m, true.model_copy(update=stated))

    def outline_m(self) -> Float64:
        """Points that span all that echoes."""
        along, across = (np.linspace(-half, half, 41) for half in self.ground.half_size_m + MARGIN_M)
        places = np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2) @ self.ground.track_axes
        return np.vstack([self.ground.xyz_m(places), self.ground.reflectors_xyz_m()])

    def _time_pulses(self, beam_times_s: Float64, far_m: float) -> None:
        interval_s = self.mode.pulse_interval_s(self.settings.prf_hz)
        needed_s = np.ptp(beam_times_s) + 2.04 * self.half_aperture_s(far_m)
        intervals = np.full(self.scene.lines or int(needed_s / interval_s), interval_s)
        for place, prf_hz in sorted(self.irregularities.prf_changes):
            intervals[int(place * len(intervals)) :] = self.mode.pulse_interval_s(prf_hz)
        elapsed_s = np.cumsum(np.rint(intervals / self.mode.tick_s)) * self.mode.tick_s
        middle_s = (beam_times_s.min() + beam_times_s.max()) / 2 - far_m / SPEED_OF_LIGHT_M_S
        self.pulse_interval_s: Float64 = intervals
        """Since the pulse before."""
        self.sent_s: Float64 = middle_s + elapsed_s - (elapsed_s[0] + elapsed_s[-1]) / 2

    def _open_window(self, beam_ranges_m: Float64) -> None:
        spacing_m, pulse = self.radar.range_spacing_m, self.radar.pulse_samples
        shift = self.steps(self.irregularities.window_moves) * self.mode.window_step_samples
        self.window_shift: Array = shift - shift.min()
        """Samples from `near_range_m` to each line's first."""
        moved = int(self.window_shift.max())
        fall_m, rise_m = self.migration_m(self.half_aperture_s(beam_ranges_m.max()), beam_ranges_m.max())
        near_m, far_m = beam_ranges_m.min() - fall_m, beam_ranges_m.max() + rise_m
        if self.settings.mode == "ERS":
            self.samples = modes.ERS_SAMPLES
        elif self.scene.samples:
            self.samples = self.scene.samples // (2 if self.settings.mode == "FBD" else 1)
        else:
            self.samples = 16 * int(((far_m - near_m) / spacing_m + pulse + moved) / 16 + 3)

        if self.samples + moved > _MOST_SAMPLES:
            raise InputError(
                f"The scene needs lines of {self.samples + moved} samples, and the limit is {_MOST_SAMPLES}. "
                "Make it narrower, and keep its reflectors inside it."
            )

        stated_m: float = round((near_m + far_m - (self.samples + moved - pulse) * spacing_m) / 2)
        if self.settings.mode == "ERS":
            interval_s = self.pulse_interval_s[0]
            code = np.clip(modes.ers_window_code(stated_m, interval_s), 500, 1500 - moved // 4)
            stated_m = modes.ers_near_range_m(code, interval_s)
            if not (code >= 500 and 0 < (near_m + far_m) / 2 - stated_m < (self.samples - pulse) * spacing_m):
                raise InputError(
                    "The scene lies outside the sampling window that ERS can set. "
                    "Lessen the baseline or the window's moves, or change the PRF."
                )
        self.near_range_m = float(stated_m + self.irregularities.range_bias_m)
        """The true range of the nearest sample of any line."""
