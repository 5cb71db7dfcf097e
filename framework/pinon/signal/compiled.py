"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything in fast-math but the assumption that there are no NaNs: here NaN means "no data".
_FAST_MATH = {"contract", "arcp", "afn", "reassoc", "nsz"}


def kernel(function: F) -> F:
    """Compile with numba, cached on disk and free of the GIL, so that `map_blocks` runs it on all cores."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's home can hold a cache.
        return cast(F, numba.njit(**options)(function))
