"""Raw echoes and their description, as a Sensor gives them."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from pydantic import AwareDatetime, PositiveFloat, PositiveInt

from pinon.arrays import Array, Complex64
from pinon.geometry.trajectory import LookSide, Trajectory
from pinon.model import SPEED_OF_LIGHT_M_S, Model

OrbitClass = Literal["predicted", "determined", "precise"]

TIME_TOLERANCE_S, RANGE_TOLERANCE_M = 0.01, 50.0
"""Unless a sensor knows better. They suit ERS, whose clock ticks every 3.9 ms and whose ranges are 42 m in doubt."""


class Radar(Model):
    """The instrument. An echo from range R is exp(j pi K (t - T/2)^2 - j 4 pi R / wavelength), 0 <= t < T."""

    wavelength_m: PositiveFloat
    sampling_rate_hz: PositiveFloat
    chirp_rate_hz_s: float
    """K, the range FM rate: negative for a down-chirp."""
    pulse_length_s: PositiveFloat
    """T."""
    antenna_length_m: PositiveFloat
    look_side: LookSide = "right"

    @property
    def bandwidth_hz(self) -> float:
        return abs(self.chirp_rate_hz_s) * self.pulse_length_s

    @property
    def range_spacing_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / (2 * self.sampling_rate_hz)

    @property
    def pulse_samples(self) -> int:
        return round(self.pulse_length_s * self.sampling_rate_hz)

    def chirp_replica(self) -> Array:
        """The pulse at baseband, sampled from its start. Range compression correlates the echoes with it."""
        from_middle_s = np.arange(self.pulse_samples) / self.sampling_rate_hz - self.pulse_length_s / 2
        return np.asarray(np.exp(1j * np.pi * self.chirp_rate_hz_s * from_middle_s**2))


class Acquisition(Model):
    """One pass's echoes, as a regular array: one PRF and one sampling window, whatever the files held."""

    mission: str
    """`ALOS`, `ERS-1`, `ERS-2`."""
    mode: str
    polarisation: str
    scene_ids: tuple[str, ...] = ()
    radar: Radar
    epoch: AwareDatetime
    """A UTC instant near the echoes. All times of this pass are seconds from it."""
    first_pulse_s: float
    """When the pulse whose echo is line 0 was sent. It meets a target at range R after R / c."""
    prf_hz: PositiveFloat
    near_range_m: PositiveFloat
    """The range of a target whose echo begins at sample 0."""
    lines: PositiveInt
    samples: PositiveInt
    header_trajectory: Trajectory | None = None
    """The product's own state vectors, Earth-fixed, if they can serve."""
    header_orbit_class: OrbitClass | None = None
    """How those vectors were made, if the product says."""
    doppler_ambiguous: bool = False
    """Whether the Doppler centroid may lie beyond half the PRF."""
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
        """How many ranges have their whole echo inside the window."""
        return self.samples - self.radar.pulse_samples + 1

    @property
    def far_range_m(self) -> float:
        """The farthest range whose whole echo is inside the window."""
        return self.near_range_m + (self.compressed_samples - 1) * self.radar.range_spacing_m

    @property
    def mid_range_m(self) -> float:
        return (self.near_range_m + self.far_range_m) / 2

    def utc(self, time_s: float) -> datetime:
        return self.epoch + timedelta(seconds=time_s)


class Echoes(ABC):
    """Reads an acquisition's echoes from the user's files, block by block."""

    acquisition: Acquisition

    @abstractmethod
    def read(self, lines: slice, samples: slice) -> Complex64:
        """A new array of clean echoes: free of bias, and zero where there are none.

        The slices have a start and a stop, within the acquisition. Several threads may call this at once,
        on short blocks in roughly rising order.
        """
