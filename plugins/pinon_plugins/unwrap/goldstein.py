"""Branch-cut unwrapping (Goldstein, Zebker and Werner 1988)."""

from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt

from pinon.arrays import Array, Complex64, Float32
from pinon.components.unwrapper import Unwrapper
from pinon.errors import InputError


class GoldsteinUnwrapper(Unwrapper):
    """Branch cuts between residues, then a flood fill from a seed point that crosses none of them."""

    name: ClassVar[str] = "goldstein"

    seed: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """Line and sample of the multilooked interferogram, from 0, where no cycle is added to the phase.
    By default the flood starts at the most coherent pixel."""

    def check_seed(self, shape: tuple[int, ...]) -> None:
        if self.seed is not None and (self.seed[0] >= shape[0] or self.seed[1] >= shape[1]):
            raise InputError(
                f"The unwrapper's seed {list(self.seed)} is outside the interferogram, which has {shape[0]} "
                f"lines of {shape[1]} samples. Give a line and a sample inside it, or leave the seed out."
            )

    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        from pinon_plugins.unwrap.branch_cuts import branch_cuts
        from pinon_plugins.unwrap.flood import flood_fill

        self.check_seed(interferogram.shape)
        wrapped, valid = np.angle(interferogram), interferogram != 0
        seed = self.seed or divmod(int(np.argmax(coherence)), coherence.shape[1])
        return flood_fill(wrapped, valid, branch_cuts(wrapped, valid, coherence), seed)
