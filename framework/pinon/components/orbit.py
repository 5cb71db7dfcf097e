"""The Orbit kind."""

from abc import abstractmethod
from typing import ClassVar

from pinon.components.base import Component
from pinon.geometry.trajectory import Trajectory
from pinon.products.data_take import DataTake


class Orbit(Component):
    """A source of state vectors."""

    kind: ClassVar[str] = "orbit"

    @abstractmethod
    def trajectory(self, acquisition: DataTake) -> Trajectory:
        """The Earth-fixed track over the acquisition, timed from its epoch. Or raises InputError."""
