"""A real dask scheduler and worker processes, on loopback."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from support.processes import environment


@contextmanager
def loopback_cluster(scratch, *import_paths):
    """Gives the scheduler's address, and two worker processes by id."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(scratch)]
    with cluster, ExitStack() as stack:
        workers = {}
        for _ in range(2):
            worker = stack.enter_context(subprocess.Popen(command, env=environment(*import_paths)))
            stack.callback(worker.kill)
            workers[worker.pid] = worker
        cluster.wait_for_workers(2, timeout=120)
        yield cluster.scheduler_address, workers
