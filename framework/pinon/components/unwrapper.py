"""The Unwrapper kind."""

from abc import abstractmethod
from typing import ClassVar, Self

from pinon.arrays import Array, Complex64, Float32
from pinon.components.base import Component


class Unwrapper(Component):
    """Adds whole cycles to a wrapped phase."""

    kind: ClassVar[str] = "unwrapper"

    @abstractmethod
    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        """The unwrapped phase in radians, and integer labels of the regions unwrapped consistently.

        No data is 0 in both inputs; `looks` is the number of independent looks behind the coherence.
        Where the label is above 0, the phase differs from the input's by whole cycles. Elsewhere it is NaN.
        """

    def split_seed(self, shape: tuple[int, ...]) -> tuple[Self, tuple[int, int] | None]:
        """The unwrapper for each tile of an interferogram of this shape, and any cell that keeps its wrapped phase.

        A tile has its own lines and samples, so such a seed is applied once the tiles are joined.
        """
        return self, None
