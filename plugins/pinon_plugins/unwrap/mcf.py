"""Minimum-cost flow with statistical costs (Costantini 1998; Carballo and Fieguth 2000), by whirlwind."""

from typing import ClassVar

import numpy as np

from pinon.arrays import Array, Complex64, Float32
from pinon.components.unwrapper import Unwrapper
from pinon_plugins.unwrap.thread_pool import call_with_pool

_MOST_LOOKS = 300.0  # where whirlwind's table of costs ends
_DOUBT = 0.01  # components do not reach across a step with this chance of hiding a cycle


class McfUnwrapper(Unwrapper):
    """Minimum-cost flow: puts the jumps of a cycle where coherence makes them most likely."""

    name: ClassVar[str] = "mcf"

    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        import whirlwind

        from pinon_plugins.unwrap.basins import nearest_cells
        from pinon_plugins.unwrap.flood import flood_fill

        valid = interferogram != 0
        phase, labels = flood_fill(np.angle(interferogram), valid)
        # With no residue to balance, the cheapest flow is none at all.
        if not any(np.any(np.abs(np.diff(phase, axis=axis)) > np.pi) for axis in (0, 1)):
            return phase, labels
        phase, labels = call_with_pool(
            whirlwind.unwrap,
            interferogram,
            coherence,
            min(max(looks, 1.0), _MOST_LOOKS),
            valid,
            bridge=False,
            conncomp_algorithm="linear",
            conncomp_cycle_prob=_DOUBT,
        )
        if labels.any():
            # It leaves noisy cells unlabelled, though their cycles are as likely as can be. Specks of them are kept.
            source, steps = nearest_cells(labels > 0)
            labels = np.where(valid & (steps <= 1), labels.ravel()[source], 0)
        return np.where(labels > 0, phase, np.float32(np.nan)), labels
