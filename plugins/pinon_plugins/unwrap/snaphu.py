"""SNAPHU (Chen and Zebker 2001), which is an optional extra."""

from importlib.util import find_spec
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from pinon.arrays import Array, Complex64, Float32
from pinon.components.unwrapper import Unwrapper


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
        phase, labels = snaphu.unwrap(
            interferogram, coherence, max(looks, 1.0), self.cost, mask=valid, min_conncomp_frac=1e-4
        )
        labels = np.where(valid, labels, 0)
        return np.where(labels > 0, phase, np.float32(np.nan)), labels
