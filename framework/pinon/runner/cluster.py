"""Steps on dask.distributed. Workers read and write shared storage, so only descriptions travel."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from pinon.errors import InputError
from pinon.io.allocator import return_freed_memory, reuse_freed_blocks
from pinon.runner.executors import Executor, Outcome, Task, failure, perform
from pinon.runner.progress import Display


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
        yield partial(_run_on_cluster, client)


def _run_on_cluster(client: Any, tasks: Sequence[Task], display: Display) -> Iterator[tuple[Task, Outcome]]:
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        display.line("The scheduler has no workers yet. Waiting for one.")
    # Dask would look inside a bare Task for work of its own; a partial is opaque to it.
    calls = [partial(_perform_on_worker, task, version("pinon")) for task in tasks]
    futures = {client.submit(call, pure=False): task for call, task in zip(calls, tasks, strict=True)}
    with display.bar(tasks[0].step.stage) as on_progress:
        for done, future in enumerate(as_completed(futures, loop=client.loop), start=1):
            task = futures[future]
            try:
                outcome = future.result()
            except KilledWorker:
                reason = f"Every worker that tried {task.step.name} died. Give the workers more memory or time."
                if not task.step.optional:
                    raise InputError(reason) from None
                outcome = failure(task.step, reason)
            future.release()  # Or the scheduler would do it again if its worker died later.
            on_progress(done / len(tasks))
            yield task, outcome


def _perform_on_worker(task: Task, pinon_version: str) -> Outcome:
    if version("pinon") != pinon_version:
        raise InputError(f"A worker has Pinon {version('pinon')}. Install {pinon_version} on every machine.")
    if not task.drafts.is_dir():
        raise InputError(f"A worker cannot see {task.folder}. Put it on storage that all the machines share.")
    reuse_freed_blocks()
    try:
        return perform(task)
    finally:
        return_freed_memory()  # Dask pauses a worker that seems to hold too much.
