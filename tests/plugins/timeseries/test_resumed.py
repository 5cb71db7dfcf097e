"""A time series that is killed, and finished on a cluster."""

import shutil
import subprocess
import sys

import pinon
from support.cluster import loopback_cluster
from support.pairs import write_job
from support.processes import wait_for
from support.stacks import DATES, series_job, series_run


def test_a_killed_series_resumes_on_dask_workers_to_the_same_files(tmp_path):
    whole = series_run()
    folder = shutil.copytree(whole.folder, tmp_path / "run")
    names = [step.name for step in whole.steps]
    later = whole.steps[names.index(f"unwrap:{DATES[0]}_{DATES[1]}") :]
    for step in later:
        for name in step.outputs:
            (folder / name).unlink()

    command = [sys.executable, "-m", "pinon", "run", write_job(tmp_path / "job.json", series_job()), "--output", folder]
    with subprocess.Popen(command) as process:
        try:
            wait_for((folder / later[1].outputs[0]).exists)
        finally:
            process.kill()
    assert pinon.load_summary(folder).status == "running"

    with loopback_cluster(tmp_path / "dask") as (address, _):
        resumed = pinon.run(series_job(), folder, scheduler=address, quiet=True)
    statuses = {step.name: step.status for step in resumed.steps}
    assert (statuses[later[0].name], statuses["points"], resumed.failures) == ("reused", "done", [])
    for step in later[:-1]:  # The report tells of the run itself.
        for name in step.outputs:
            assert (folder / name).read_bytes() == (whole.folder / name).read_bytes(), name
