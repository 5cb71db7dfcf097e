"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything in fast-math but the assumption that there are no NaNs: here NaN means "no data".
_FAST_MATH = {"contract", "arcp", "afn", "reassoc", "nsz"}


def kernel(function: F) -> F:
    """Compile with numba, cached on disk and free of the GIL, so that `map_blocks` runs it on all cores."""
    return _compiled(function)


def inner_kernel(function: F) -> F:
    """A kernel that makes no arrays, and so need not count references to those that it passes on at each pixel."""
    return _compiled(function, _nrt=False)


def _compiled(function: F, **extra: bool) -> F:
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's home can hold a cache.
        return cast(F, numba.njit(**options)(function))
