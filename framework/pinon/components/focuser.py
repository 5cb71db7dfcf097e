"""The Focuser kind."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from pinon.components.base import Component
from pinon.components.motion_compensator import MotionCompensator
from pinon.products.echoes import Echoes
from pinon.products.slc import Slc
from pinon.products.terrain import Terrain


class Focuser(Component):
    """Turns echoes into a single-look complex image on the common grid."""

    kind: ClassVar[str] = "focuser"

    follows_doppler: ClassVar[bool] = False
    """Whether it can follow a centroid that drifts along a strip, as `SlcDescription.carrier_at` then asks."""

    doppler_band: float = Field(0.8, ge=0.1, le=0.9)
    """The share of the PRF that is processed. More is sharper, and lets in more noise and ambiguities."""

    @abstractmethod
    def focus(
        self, echoes: Echoes, compensator: MotionCompensator, terrain: Terrain, slc: Slc, memory_bytes: int
    ) -> None:
        """Write the valid lines of `slc.pixels`, with the places, phases and bands that its description states.

        Times and ranges are those of `slc.description.radar_pass`, which include the user's biases.
        """
