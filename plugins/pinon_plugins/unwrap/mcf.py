"""Minimum-cost flow with statistical costs (Costantini 1998; Carballo and Fieguth 2000), by whirlwind."""

from functools import partial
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
        import whirlwind  # noqa: F401 - so that a broken installation shows on any data

        from pinon_plugins.unwrap.sparse_residues import unwrap_around_residues

        flow = partial(_flow, looks=min(max(looks, 1.0), _MOST_LOOKS))
        return unwrap_around_residues(interferogram, coherence, flow) or flow(interferogram, coherence)


def _flow(interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
    import whirlwind

    from pinon_plugins.unwrap.basins import nearest_cells

    valid = interferogram != 0
    phase, labels = call_with_pool(
        whirlwind.unwrap,
        interferogram,
        coherence,
        looks,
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
