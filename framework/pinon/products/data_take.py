"""What is known of a pass, whether it comes as raw echoes or as a focused image."""

from abc import abstractmethod
from datetime import datetime, timedelta
from typing import Literal, Self

from pydantic import AwareDatetime, PositiveFloat, PositiveInt

from pinon.geometry.trajectory import LookSide, Trajectory
from pinon.model import SPEED_OF_LIGHT_M_S, Model

OrbitClass = Literal["predicted", "determined", "precise"]

TIME_TOLERANCE_S, RANGE_TOLERANCE_M = 0.01, 50.0
"""Unless a sensor knows better. They suit ERS, whose clock ticks every 3.9 ms and whose ranges are 42 m in doubt."""


class Instrument(Model):
    """A radar, apart from its pulse."""

    wavelength_m: PositiveFloat
    sampling_rate_hz: PositiveFloat
    antenna_length_m: PositiveFloat
    look_side: LookSide = "right"
    oscillator_drift_per_year: float = 0.0
    """The share by which the phase makes slant ranges seem to shrink in a year. Pairs are corrected for it."""

    @property
    @abstractmethod
    def bandwidth_hz(self) -> float:
        """The width of the range spectrum."""

    @property
    def carrier_hz(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.wavelength_m

    @property
    def range_spacing_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / (2 * self.sampling_rate_hz)


class DataTake(Model):
    """A regular array of lines and samples: an `Acquisition` of echoes, or an `ImageAcquisition`."""

    mission: str
    """`ALOS`, `ERS-1`, `ERS-2`, `Envisat`."""
    mode: str
    polarisation: str
    scene_ids: tuple[str, ...] = ()
    radar: Instrument
    epoch: AwareDatetime
    """A UTC instant near the lines. All times of this pass are seconds from it."""
    first_pulse_s: float
    """Of echoes: when the pulse whose echo is line 0 was sent. It meets a target at range R after R / c.

    Of an image: the time of line 0, at which the platform is taken to stand still.
    """
    prf_hz: PositiveFloat
    """Lines in a second. An image may have fewer than the radar sent pulses."""
    near_range_m: PositiveFloat
    """The range of a target whose echo begins, or whose image peaks, at sample 0."""
    lines: PositiveInt
    samples: PositiveInt
    header_trajectory: Trajectory | None = None
    """The product's own state vectors, Earth-fixed, if they can serve."""
    header_orbit_class: OrbitClass | None = None
    """How those vectors were made, if the product says."""
    time_tolerance_s: PositiveFloat = TIME_TOLERANCE_S
    """How far a sound product's times may be off. A run warns of a larger offset."""
    range_tolerance_m: PositiveFloat = RANGE_TOLERANCE_M
    """How far its slant ranges may be."""

    @property
    def duration_s(self) -> float:
        return self.lines / self.prf_hz

    @property
    def middle_s(self) -> float:
        return self.first_pulse_s + self.duration_s / 2

    @property
    def compressed_samples(self) -> int:
        """How many ranges a line holds, once it is compressed."""
        return self.samples

    @property
    def far_range_m(self) -> float:
        """The farthest of those ranges."""
        return self.near_range_m + (self.compressed_samples - 1) * self.radar.range_spacing_m

    @property
    def mid_range_m(self) -> float:
        return (self.near_range_m + self.far_range_m) / 2

    def utc(self, time_s: float) -> datetime:
        return self.epoch + timedelta(seconds=time_s)

    def with_biases(self, time_bias_s: float, range_bias_m: float) -> Self:
        """The same lines, later and farther by this much."""
        start = {"first_pulse_s": self.first_pulse_s + time_bias_s, "near_range_m": self.near_range_m + range_bias_m}
        return self.model_copy(update=start)
