"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything in fast-math but the assumption that there are no NaNs: here NaN means "no data".
_FAST_MATH = {"contract", "arcp", "afn", "reassoc", "nsz"}


def kernel(function: F) -> F:
    """Compile with numba, cached on disk and free of the GIL, so that `map_blocks` runs it on all cores."""
    return cast(F, numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))
