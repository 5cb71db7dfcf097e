"""The effective speed and FM rate of a real track, from a parabola through its ranges (Sandwell 2008, Appendix A)."""

from dataclasses import dataclass

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import norm
from pinon.geometry.sch import fm_rate_hz_s
from pinon.geometry.trajectory import Trajectory


@dataclass(frozen=True)
class RangeParabola:
    """Sandwell's equation A1, about the time of closest approach."""

    range_m: float
    rate_m_s: float
    acceleration_m_s2: float

    @classmethod
    def fit(
        cls, trajectory: Trajectory, target_m: Float64, near_time_s: float, half_span_s: float = 3.0
    ) -> "RangeParabola":
        closest_s, _ = trajectory.to_radar(target_m, near_time_s)
        delay = np.linspace(-half_span_s, half_span_s, 101)
        terms = np.polynomial.polynomial.polyfit(delay, norm(trajectory.position(closest_s + delay) - target_m), 2)
        return cls(float(terms[0]), float(terms[1]), float(2 * terms[2]))

    @property
    def effective_speed_m_s(self) -> float:
        return float(np.sqrt(self.range_m * self.acceleration_m_s2))

    def doppler_rate_hz_s(self, wavelength_m: float) -> float:
        """The FM rate: Sandwell's equation A2, with Zebker's sign: negative."""
        return float(fm_rate_hz_s(self.range_m * self.acceleration_m_s2, self.range_m, wavelength_m))
