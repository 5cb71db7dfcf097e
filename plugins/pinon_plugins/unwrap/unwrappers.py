"""The built-in unwrappers: minimum-cost flow, branch cuts and SNAPHU."""

import os
import threading
from functools import partial
from importlib.util import find_spec
from math import log2
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeInt, model_validator
from scipy import ndimage

from pinon import InputError, Unwrapper
from pinon.kit import Array, Complex64, Float32
from pinon_plugins.unwrap.thread_pool import call_with_pool

_MOST_COMPONENTS = 32  # that SNAPHU labels; its Python wrapper cannot raise this

_MOST_LOOKS = 300.0  # where whirlwind's table of costs ends
# It takes half a second to build a table for each new number of looks, and keeps it. Every pair of a stack has its own
# number, which is not known to a tenth, so they are rounded to this many steps in each doubling.
_TABLES_PER_OCTAVE = 4
_DOUBT = 0.01  # components do not reach across a step with this chance of hiding a cycle


# Goldstein, Zebker and Werner 1988.
class GoldsteinUnwrapper(Unwrapper):
    """Branch cuts between residues, then a flood fill from a seed point that crosses none of them."""

    name: ClassVar[str] = "goldstein"

    seed: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """Line and sample of the multilooked interferogram, from 0, where no cycle is added to the phase.
    By default the flood starts at the most coherent pixel."""

    def split_seed(self, shape: tuple[int, ...]) -> tuple[Self, tuple[int, int] | None]:
        if self.seed is not None and (self.seed[0] >= shape[0] or self.seed[1] >= shape[1]):
            raise InputError(
                f"The unwrapper's seed {list(self.seed)} is outside the interferogram, which has {shape[0]} "
                f"lines of {shape[1]} samples. Give a line and a sample inside it, or leave the seed out."
            )
        return self.model_copy(update={"seed": None}), self.seed

    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        from pinon_plugins.unwrap.branch_cuts import branch_cuts
        from pinon_plugins.unwrap.flood import flood_fill

        wrapped, valid = np.angle(interferogram), interferogram != 0
        seed = self.split_seed(coherence.shape)[1] or divmod(int(np.argmax(coherence)), coherence.shape[1])
        return flood_fill(wrapped, valid, branch_cuts(wrapped, valid, coherence), seed)


class _MutedOutput:
    """SNAPHU is a child process with no quiet option, so standard output is shut while any thread runs one."""

    def __init__(self) -> None:
        self._lock, self._users, self._kept = threading.Lock(), 0, -1

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
                os.dup2(nowhere, 1)
                os.close(nowhere)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                os.dup2(self._kept, 1)
                os.close(self._kept)


_MUTED = _MutedOutput()


# Chen and Zebker 2001.
class SnaphuUnwrapper(Unwrapper):
    """Statistical-cost network flow by SNAPHU. It needs the extra `pinon[snaphu]`."""

    name: ClassVar[str] = "snaphu"

    cost: Literal["smooth", "defo"] = "smooth"
    """The statistical model: a smooth surface, or deformation that may have discontinuities."""

    @model_validator(mode="after")
    def _check_installed(self) -> Self:
        if find_spec("snaphu") is None:
            raise ValueError(
                "the unwrapper 'snaphu' is not installed. Install it with `pip install snaphu`, or use 'mcf'"
            )
        return self

    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        import snaphu

        valid = interferogram != 0
        with _MUTED:
            phase, labels = snaphu.unwrap(
                interferogram, coherence, max(looks, 1.0), self.cost, mask=valid, min_conncomp_frac=1e-4
            )
        labels = np.where(valid, labels, 0).astype(np.int32)
        if labels.max() >= _MOST_COMPONENTS:
            # It unwrapped the rest too. The step finds out which of that is sure.
            rest, _ = ndimage.label(valid & (labels == 0))
            labels = np.where(rest > 0, rest + labels.max(), labels)
        return np.where(labels > 0, phase, np.float32(np.nan)), labels


# Costantini 1998, with the costs of Carballo and Fieguth 2000, as whirlwind solves it.
class McfUnwrapper(Unwrapper):
    """Minimum-cost flow: puts the jumps of a cycle where coherence makes them most likely."""

    name: ClassVar[str] = "mcf"

    def unwrap(self, interferogram: Complex64, coherence: Float32, looks: float) -> tuple[Float32, Array]:
        import whirlwind  # noqa: F401 - so that a broken installation shows on any data

        from pinon_plugins.unwrap.sparse_residues import unwrap_around_residues

        octaves = round(_TABLES_PER_OCTAVE * log2(max(looks, 1.0))) / _TABLES_PER_OCTAVE
        flow = partial(_flow, looks=min(2**octaves, _MOST_LOOKS))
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
