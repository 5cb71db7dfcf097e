"""A pass that has been inspected: all that processing needs to know before it reads echoes."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import unit
from pinon.geometry.trajectory import Trajectory
from pinon.model import Model
from pinon.products.echoes import Acquisition


class RadarPass(Model):
    """An acquisition with its biases applied, its orbit chosen and its Doppler centroid measured."""

    acquisition: Acquisition
    trajectory: Trajectory
    doppler_centroid_hz: float
    """Of the raw echoes at mid-swath, ambiguity resolved. Positive when the beam points forward."""

    @property
    def time(self) -> datetime:
        """The middle of the acquisition, in UTC."""
        return self.acquisition.utc(self.acquisition.middle_s)

    @property
    def day(self) -> str:
        """YYYY-MM-DD."""
        return f"{self.time:%Y-%m-%d}"

    def range_rate_m_s(self, doppler_hz: float) -> float:
        return -self.acquisition.radar.wavelength_m * doppler_hz / 2

    def beam_centre(self, time_s: ArrayLike, range_m: ArrayLike, height_m: ArrayLike = 0.0) -> Float64:
        """The Earth-fixed point in the middle of the beam."""
        side, rate = self.acquisition.radar.look_side, self.range_rate_m_s(self.doppler_centroid_hz)
        return self.trajectory.to_ground(time_s, range_m, height_m, side, rate)

    def line_of_sight(self, xyz_m: ArrayLike) -> Float64:
        """Earth-fixed unit vectors from the ground to the satellite, as the middle of the beam passes."""
        return unit(self.position_seeing(xyz_m) - np.asarray(xyz_m))

    def position_seeing(self, xyz_m: ArrayLike) -> Float64:
        """Where the satellite is as the middle of its beam passes these Earth-fixed points."""
        rate = self.range_rate_m_s(self.doppler_centroid_hz)
        time, _ = self.trajectory.to_radar(xyz_m, self.acquisition.middle_s, rate)
        return self.trajectory.position(time)
