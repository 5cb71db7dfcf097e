import subprocess
import sys

import pinon
from support.processes import wait_for
from support.scenes import SMALL_FBD, scene_folder


def test_a_pair_killed_while_focusing_resumes_to_the_same_maps(tmp_path):
    job, whole, killed = scene_folder(SMALL_FBD) / "job.json", tmp_path / "whole", tmp_path / "killed"
    pinon.run(job, whole, quiet=True)
    with subprocess.Popen([sys.executable, "-m", "pinon", "run", job, "--output", killed]) as process:
        try:
            wait_for((killed / "slc/reference.h5").exists)
        finally:
            process.kill()

    statuses = {step.name: step.status for step in pinon.run(job, killed, quiet=True).steps}
    assert (statuses["terrain"], statuses["geocode"]) == ("reused", "done")
    maps = [{file.name: file.read_bytes() for file in (run / "geo").iterdir()} for run in (whole, killed)]
    assert "los_displacement.tif" in maps[0]
    assert maps[0] == maps[1]
