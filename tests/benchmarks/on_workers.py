"""Runs a job on two dask workers that share this machine.    python on_workers.py JOB OUTPUT"""

import os
import sys

from distributed import LocalCluster

import pinon
from pinon.signal.blocks import core_count

if __name__ == "__main__":
    os.environ["PINON_THREADS"] = str(max(core_count() // 2, 1))
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, dashboard_address=None) as cluster:
        sys.exit(len(pinon.run(*sys.argv[1:], scheduler=cluster.scheduler_address).failures))
