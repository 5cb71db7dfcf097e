"""The block loop that every heavy step shares."""

import contextvars
import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

from pinon import journal

Block = TypeVar("Block")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores this process may use, or `PINON_THREADS` if that is set."""
    if (requested := os.environ.get("PINON_THREADS", "")).isdecimal():
        return max(int(requested), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """Keeps the linear algebra libraries to the calling thread."""
    limit: AbstractContextManager[object] = _native_pools(len(sys.modules)).limit(limits=1, user_api="blas")
    return limit


@lru_cache(maxsize=1)
def _native_pools(imported_modules: int) -> Any:
    """Finding them takes as long as a small step, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def split(stop: int, size: int, start: int = 0) -> list[slice]:
    """Consecutive slices of at most `size` that cover `start:stop`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def with_halo(block: slice, halo: int, length: int) -> tuple[slice, slice]:
    """The block widened by `halo` within `0:length`, and the slice that trims the result back."""
    wide = slice(max(block.start - halo, 0), min(block.stop + halo, length))
    return wide, slice(block.start - wide.start, block.stop - wide.start)


def map_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    *,
    progress: tuple[float, float] | None = (0.0, 1.0),
    max_threads: int | None = None,
) -> list[Result]:
    """Call `work` on each block, on all cores, moving the step's progress bar over the given span."""
    results: list[Result] = []
    _loop(work, blocks, lambda _, result: results.append(result), len(blocks), progress, max_threads)
    return results


def pipe_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    then: Callable[[Block, Result], object],
    *,
    progress: tuple[float, float] | None = (0.0, 1.0),
) -> None:
    """As `map_blocks`, but the calling thread hands each result to `then`, in order, while the next few are made.

    That suits writing. A file system lets one thread at a time into a file, and the others would spin at its lock.
    """
    _loop(work, blocks, then, 2 * core_count() + 2, progress, None)


def _loop(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    then: Callable[[Block, Result], object],
    most_ahead: int,
    progress: tuple[float, float] | None,
    max_threads: int | None,
) -> None:
    threads = min(core_count(), max_threads or len(blocks), len(blocks))
    # Threads of the linear algebra library would only spin beside ours.
    with one_blas_thread(), ThreadPoolExecutor(max(threads, 1)) as pool:
        submitted = (pool.submit(contextvars.copy_context().run, work, block) for block in blocks)
        try:
            futures = deque(islice(submitted, most_ahead))
            for done, block in enumerate(blocks, start=1):
                futures.extend(islice(submitted, 1))
                then(block, futures.popleft().result())
                if progress is not None:
                    journal.progress(progress[0] + (progress[1] - progress[0]) * done / len(blocks))
        finally:
            pool.shutdown(cancel_futures=True)
