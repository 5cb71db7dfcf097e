"""SNAPHU (Chen and Zebker 2001), which is an optional extra."""

import os
import threading
from importlib.util import find_spec
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import ndimage

from pinon.arrays import Array, Complex64, Float32
from pinon.components.unwrapper import Unwrapper

_MOST_COMPONENTS = 32  # that SNAPHU labels; its Python wrapper cannot raise this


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
