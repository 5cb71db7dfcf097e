"""However a pair is run, its maps are the same to the bit."""

import subprocess
import sys

import pytest

import pinon
from support.cluster import loopback_cluster
from support.processes import wait_for
from support.scenes import SMALL_FBD, scene_folder


@pytest.fixture(scope="module")
def job():
    return scene_folder(SMALL_FBD) / "job.json"


@pytest.fixture(scope="module")
def plain_run(job, tmp_path_factory):
    return pinon.run(job, tmp_path_factory.mktemp("plain"), quiet=True).folder


def differing_maps(first, second):
    names = [path.relative_to(first) for path in first.glob("geo/*.tif")]
    assert len(names) == 9
    return [name for name in names if (first / name).read_bytes() != (second / name).read_bytes()]


def test_killed_while_focusing_and_resumed(job, plain_run, tmp_path):
    with subprocess.Popen([sys.executable, "-m", "pinon", "run", job, "--output", tmp_path]) as process:
        try:
            wait_for((tmp_path / "slc/reference.h5").exists)
        finally:
            process.kill()
    statuses = {step.name: step.status for step in pinon.run(job, tmp_path, quiet=True).steps}
    assert (statuses["terrain"], statuses["geocode"]) == ("reused", "done")
    assert differing_maps(plain_run, tmp_path) == []


def test_on_a_cluster(job, plain_run, tmp_path):
    with loopback_cluster(tmp_path / "dask") as (address, _):
        pinon.run(job, tmp_path / "cluster", scheduler=address)
    assert differing_maps(plain_run, tmp_path / "cluster") == []
