"""Times whole processes, and the floor that they are compared with."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

FLOOR = """
import time
import numpy as np
from scipy import fft
frame = np.ones((35_000, 10_368), np.complex64)
start = time.perf_counter()
for transform, axis in (fft.fft, 1), (fft.fft, 0), (fft.ifft, 0), (fft.ifft, 1):
    frame = transform(frame, axis=axis, overwrite_x=True, workers=-1)
print(time.perf_counter() - start)
"""


@dataclass
class Cost:
    seconds: float
    peak_gb: float
    user_s: float
    system_s: float
    """Mostly spent supplying memory and storing files."""


def timed(command, folder=None, one_core=False):
    """Wall time and peak resident memory of a command, which must succeed."""
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | ({"PINON_THREADS": "1"} if one_core else {}),
        preexec_fn=_keep_to_one_core if one_core and hasattr(os, "sched_setaffinity") else None,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    with process.stderr:
        errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise RuntimeError(f"{command} failed:\n{errors.decode(errors='replace')[-2000:]}")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Cost(time.perf_counter() - start, peak_gb, usage.ru_utime, usage.ru_stime)


def _keep_to_one_core():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def floor_seconds():
    """Four single-precision FFT passes over a frame, on all cores."""
    return float(subprocess.check_output([sys.executable, "-c", FLOOR]))
