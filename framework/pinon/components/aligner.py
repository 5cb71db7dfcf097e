"""The Aligner kind."""

from abc import abstractmethod
from typing import ClassVar

from pinon.components.base import Component
from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment


class Aligner(Component):
    """Finds the secondary's residual offsets."""

    kind: ClassVar[str] = "aligner"

    @abstractmethod
    def align(self, pair: Pair) -> Alignment:
        """How to lay the secondary on the reference. `pair` is aligned by geometry alone."""
