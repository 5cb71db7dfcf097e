"""Doing steps, here or on a worker. Only the runner moves their outputs into place."""

import heapq
import json
import shutil
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

from pydantic_core import to_jsonable_python

from pinon import journal
from pinon.components.step import Step
from pinon.errors import InputError
from pinon.io.buffer import keeping_pages
from pinon.io.disk import DiskFullError, check_not_full, refusing_full_disk
from pinon.io.ledger import Stamp
from pinon.io.machine import (
    OutOfMemoryError,
    check_proj_data,
    refusing_exhausted_memory,
    return_freed_memory,
    reuse_freed_blocks,
)
from pinon.io.output_folder import new_draft, stamp_files
from pinon.products.summary import RunSummary, StepSummary
from pinon.runner.progress import Display
from pinon.signal.blocks import one_blas_thread

_LIGHT_STEP_S = 0.5
"""A step with less processor time has filled little memory, and collecting that would take longer than the step."""


@dataclass(frozen=True)
class Task:
    """A step that is due: all that a worker is sent."""

    step: Step
    fingerprint: str
    folder: Path
    drafts: Path
    summary: RunSummary | None
    position: int
    """Its place among the run's steps."""
    earlier_inputs: Mapping[str, str] | None = None
    """The versions of the inputs behind its earlier outputs, if it may build on those."""

    @property
    def source_names(self) -> list[str]:
        return list(map(str, self.step.all_sources))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of the step's function."""
        paths = {key: self._located(names) for key, names in self.step.inputs.items()}
        summary = {"summary": self.summary} if self.summary else {}
        earlier = {"earlier": self.folder if self.earlier_inputs else None} if self.step.wants_earlier else {}
        return {**paths, **self.step.settings, **self.step.limits, **summary, **earlier}

    def _located(self, names: str | Sequence[str] | Mapping[str, str]) -> Path | list[Path] | dict[str, Path]:
        if isinstance(names, str):
            return self.folder / names
        if isinstance(names, Mapping):
            return {key: self.folder / name for key, name in names.items()}
        return [self.folder / name for name in names]


@dataclass(frozen=True)
class Outcome:
    """All that a worker sends back. A step that failed has no draft."""

    summary: StepSummary
    draft: Path | None = None
    stamps: dict[str, Stamp] = field(default_factory=dict)


class Executor(Protocol):
    def submit(self, task: Task) -> None:
        """Queue a task whose inputs exist."""

    def next_ended(self, display: Display) -> tuple[Task, Outcome] | None:
        """Wait for a task to end. None if there is none."""


class LocalExecutor:
    """One task at a time, in the order of the run, since each step uses all the cores."""

    def __init__(self) -> None:
        self._queue: list[tuple[int, Task]] = []

    def submit(self, task: Task) -> None:
        if task.step.prepare:
            with suppress(Exception), journal.recording():  # The step itself will meet what went wrong.
                task.step.prepare()
        heapq.heappush(self._queue, (task.position, task))

    def next_ended(self, display: Display) -> tuple[Task, Outcome] | None:
        if not self._queue:
            return None
        _, task = heapq.heappop(self._queue)
        next_stage = self._queue[0][1].step.stage if self._queue else None
        with (
            display.bar(task.step.name) as on_progress,
            keeping_pages() as spare,
            spare.during(task.step.stage, next_stage),
        ):
            return task, perform(task, on_progress)


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Connect to a scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs dask, which is not installed. Install pinon[dask].") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Start one, or correct the address."
        ) from None
    with client:
        yield _ClusterExecutor(client)


class _ClusterExecutor:
    def __init__(self, client: Any) -> None:
        from distributed import as_completed

        self._client, self._ended = client, as_completed(loop=client.loop)
        self._tasks: dict[Any, Task] = {}

    def submit(self, task: Task) -> None:
        # Dask would look inside a bare Task for work of its own; a partial is opaque to it.
        future = self._client.submit(partial(_perform_on_worker, task, version("pinon")), pure=False)
        self._tasks[future] = task
        self._ended.add(future)

    def next_ended(self, display: Display) -> tuple[Task, Outcome] | None:
        from distributed import KilledWorker

        if not self._tasks:
            return None
        if not self._client.nthreads():
            display.line("The scheduler has no workers yet. Waiting for one.")
        with display.bar(f"{len(self._tasks)} steps on the cluster"):
            future = next(self._ended)
        task = self._tasks.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            reason = f"Every worker that tried {task.step.name} died. Give the workers more memory or time."
            if not task.step.optional:
                raise InputError(reason) from None
            outcome = failure(task.step, reason)
        future.release()  # Or the scheduler would do it again if its worker died later.
        return task, outcome


def _perform_on_worker(task: Task, pinon_version: str) -> Outcome:
    if version("pinon") != pinon_version:
        raise InputError(f"A worker has Pinon {version('pinon')}. Install {pinon_version} on every machine.")
    if not task.drafts.is_dir():
        raise InputError(f"A worker cannot see {task.folder}. Put it on storage that all the machines share.")
    reuse_freed_blocks()
    started_s = time.process_time()
    try:
        return perform(task)
    finally:
        if time.process_time() - started_s > _LIGHT_STEP_S:
            return_freed_memory()  # Dask pauses a worker that seems to hold too much.


def perform(task: Task, on_progress: Callable[[float], None] | None = None) -> Outcome:
    """Call a step's function in a draft folder of its own. An optional step's failure is an outcome."""
    check_proj_data()
    started, clock = datetime.now(UTC), time.perf_counter()
    draft, said = new_draft(task.drafts), journal.Journal(on_progress=on_progress)
    try:
        # Linear algebra rounds by its number of threads, and a resumed run must give the same bits anywhere.
        with (
            journal.recording(said),
            refusing_exhausted_memory(),
            refusing_full_disk(task.folder),
            one_blas_thread(),
        ):
            figures = task.step.function(draft, **task.arguments())
            check_not_full(draft)
    except Exception as error:
        shutil.rmtree(draft, ignore_errors=True)
        if isinstance(error, DiskFullError | OutOfMemoryError) or not task.step.optional:
            raise
        trace = fault_traceback(error)
        return failure(task.step, repr(error) if trace else str(error), trace)
    stamps = stamp_files(draft, task.fingerprint)
    summary = StepSummary(
        name=task.step.name,
        status="done",
        started=started,
        seconds=round(time.perf_counter() - clock, 3),
        figures=json.loads(json.dumps(dict(figures or {}), default=_plain), parse_constant=lambda _: None),
        notes=said.notes,
        warnings=said.warnings,
        checks=said.checks,
        sources=task.source_names,
        outputs=list(stamps),
    )
    return Outcome(summary, draft, stamps)


def failure(step: Step, reason: str, trace: str | None = None) -> Outcome:
    """The outcome of an optional step that failed."""
    now = datetime.now(UTC)
    return Outcome(StepSummary(name=step.name, status="failed", started=now, error=reason, traceback=trace))


def fault_traceback(error: BaseException) -> str | None:
    """None unless the error is a fault in the code. Bad input, a file out of reach and Ctrl-C are not."""
    is_about_a_file = isinstance(error, OSError) and error.filename is not None
    if isinstance(error, InputError) or is_about_a_file or not isinstance(error, Exception):
        return None
    return "".join(traceback.format_exception(error))


def _plain(figure: Any) -> Any:
    if hasattr(figure, "model_dump"):
        return figure.model_dump(mode="json")
    return figure.tolist() if hasattr(figure, "tolist") else to_jsonable_python(figure)
