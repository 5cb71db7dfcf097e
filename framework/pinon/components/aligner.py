"""The Aligner kind."""

from abc import abstractmethod
from typing import ClassVar

from pinon.components.base import Component
from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment


class Aligner(Component):
    """Finds the secondary's residual offsets."""

    kind: ClassVar[str] = "aligner"
    measures_offsets: ClassVar[bool] = True
    """False for an aligner that relies on the orbits and the DEM alone, and measures no shift between the images."""

    @abstractmethod
    def align(self, pair: Pair) -> Alignment:
        """How to lay the secondary on the reference. `pair` is aligned by geometry alone."""
