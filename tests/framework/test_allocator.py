import os
import platform
import subprocess
import sys

import pytest

COUNT_PAGE_FAULTS = """
import resource, sys
from pinon.io.machine import reuse_freed_blocks
if sys.argv[1] == "advised":
    reuse_freed_blocks()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(200):
    b"x" * (2**20 + len(sys.argv))
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc takes the advice")
def test_a_dask_workers_blocks_reuse_their_pages():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    plain, advised = (
        int(subprocess.check_output([sys.executable, "-c", COUNT_PAGE_FAULTS, mode], env=environment))
        for mode in ("plain", "advised")
    )
    assert advised < plain / 10
