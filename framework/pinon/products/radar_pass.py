"""A pass that has been inspected: all that processing needs to know before it reads echoes or pixels."""

from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import unit
from pinon.geometry.grid import SharedBand
from pinon.geometry.trajectory import Trajectory
from pinon.model import SPEED_OF_LIGHT_M_S, Model
from pinon.products.doppler import Doppler
from pinon.products.echoes import Acquisition
from pinon.products.image import Band, Burst, ImageAcquisition


class RadarPass(Model):
    """An acquisition with its biases applied, its orbit chosen and its Doppler centroid measured."""

    acquisition: Acquisition | ImageAcquisition
    trajectory: Trajectory
    doppler_centroid_hz: float
    """In the middle of the acquisition, ambiguity resolved. Positive when the beam points forward."""
    doppler_table: Doppler | None = None
    """The centroid everywhere, if it varies. `doppler` gives it in either case."""

    @classmethod
    def with_doppler(
        cls, acquisition: Acquisition | ImageAcquisition, trajectory: Trajectory, doppler: Doppler
    ) -> Self:
        return cls(
            acquisition=acquisition,
            trajectory=trajectory,
            doppler_centroid_hz=float(doppler.at(acquisition.middle_s, acquisition.mid_range_m)),
            doppler_table=doppler if np.ptp(doppler.centroids_hz) else None,
        )

    @property
    def doppler(self) -> Doppler:
        """The centroid, by the times and ranges of the acquisition's lines and samples."""
        return self.doppler_table or Doppler.constant(self.doppler_centroid_hz)

    @property
    def bursts(self) -> tuple[Burst, ...]:
        """None, unless the pass is a TOPS image."""
        return self.acquisition.bursts if isinstance(self.acquisition, ImageAcquisition) else ()

    def of_burst(self, index: int) -> Self:
        """One of the bursts as a pass."""
        assert isinstance(self.acquisition, ImageAcquisition)
        burst = self.acquisition.of_burst(index)
        return self.with_doppler(burst, self.trajectory, burst.doppler)

    def cut_to(self, band: SharedBand | None) -> Self:
        """The pass as it is on a grid with this band, whose wavelength its phase then has. Its squint is the same."""
        image = self.acquisition
        if band is None or not isinstance(image, ImageAcquisition):
            return self
        own = {"wavelength_m": SPEED_OF_LIGHT_M_S / band.centre_hz, "range_band": Band(width_hz=band.width_hz)}
        factor = band.centre_hz / image.radar.carrier_hz
        cut = image.model_copy(
            update={"radar": image.radar.model_copy(update=own), "doppler": image.doppler.scaled(factor)}
        )
        return self.with_doppler(cut, self.trajectory, self.doppler.scaled(factor))

    @property
    def is_deskewed(self) -> bool:
        """Whether a line shows the ground abeam, as a zero-Doppler image's does, and not that in the beam."""
        return isinstance(self.acquisition, ImageAcquisition) and self.acquisition.geometry == "zero_doppler"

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
        """The Earth-fixed point that the acquisition shows at a time and range: mid-beam, or abeam if deskewed."""
        rate = 0.0 if self.is_deskewed else self._beam_rate_m_s(time_s, range_m)
        return self.trajectory.to_ground(time_s, range_m, height_m, self.acquisition.radar.look_side, rate)

    def locate(self, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
        """The inverse of `beam_centre`. Where the centroid varies, it is good to a few metres along the track."""
        middle_s = self.acquisition.middle_s
        if self.is_deskewed:
            return self.trajectory.to_radar(xyz_m, middle_s)
        place = self.trajectory.to_radar(xyz_m, middle_s, self.range_rate_m_s(self.doppler_centroid_hz))
        return self.trajectory.to_radar(xyz_m, middle_s, self._beam_rate_m_s(*place)) if self.doppler_table else place

    def line_of_sight(self, xyz_m: ArrayLike) -> Float64:
        """Earth-fixed unit vectors from the ground to the satellite, as the middle of the beam passes."""
        return unit(self.position_seeing(xyz_m) - np.asarray(xyz_m))

    def position_seeing(self, xyz_m: ArrayLike) -> Float64:
        """Where the satellite is as the middle of its beam passes these Earth-fixed points."""
        time_s, range_m = self.locate(xyz_m)
        if self.is_deskewed:
            rate = self._beam_rate_m_s(time_s, range_m)
            time_s, _ = self.trajectory.to_radar(xyz_m, self.acquisition.middle_s, rate)
        return self.trajectory.position(time_s)

    def _beam_rate_m_s(self, time_s: ArrayLike, range_m: ArrayLike) -> Float64:
        return self.range_rate_m_s(1.0) * self.doppler.at(time_s, range_m)
