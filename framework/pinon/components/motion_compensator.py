"""The MotionCompensator kind."""

from abc import ABC, abstractmethod
from typing import ClassVar

from numpy.typing import ArrayLike

from pinon.arrays import Complex64, Float64
from pinon.components.base import Component
from pinon.products.slc import SlcDescription


class Compensation(ABC):
    """The motion compensation of one patch of echoes.

    Its phase, 4 pi / wavelength x the baseline, would push the range spectrum off centre and round the
    edge of the band. So `move` applies only the part that changes with time, and the focuser adds the
    rest, `carrier_m`, once it has finished interpolating.
    """

    @abstractmethod
    def move(self, compressed: Complex64, near_range_m: float, times_s: Float64, out: Complex64) -> None:
        """Resample a short block of range-compressed echoes, which start at this real range, into `out`.

        The times are those at which the pulses met mid-swath.
        """

    @abstractmethod
    def carrier_m(self, range_m: ArrayLike) -> Float64:
        """The baseline at one time in the patch, usually its middle. `move` leaves out the phase of this."""

    @abstractmethod
    def range_history_m(self, s_m: ArrayLike, range_m: ArrayLike, h_m: ArrayLike, delay_s: ArrayLike) -> Float64:
        """The first focus correction: the range history that sets the FM rate of a target at (s, range, h).

        It is how much longer the target's path in the moved echoes is, this long after closest approach.
        """

    @abstractmethod
    def migration_phase_slope(self, range_m: ArrayLike) -> Float64:
        """The second focus correction: the radians to remove per metre of range migration (Zebker's equation 38)."""


class MotionCompensator(Component):
    """Moves echoes from the real track to the reference orbit, and supplies the focus corrections."""

    kind: ClassVar[str] = "motion_compensator"

    @abstractmethod
    def compensation(self, slc: SlcDescription, ranges_m: Float64, span_s: tuple[float, float]) -> Compensation:
        """For the echoes within a span of time, onto these reference ranges, which have the grid's spacing.

        Targets must end where `slc.locate` says.
        """
