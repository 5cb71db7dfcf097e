"""Times whole processes, and the floor that they are compared with."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import pairwise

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
    longest_silence_s: float
    """Between two lines of progress."""

    @property
    def cpu_s(self):
        return self.user_s + self.system_s

    def __add__(self, later):
        return Cost(
            self.seconds + later.seconds,
            max(self.peak_gb, later.peak_gb),
            self.user_s + later.user_s,
            self.system_s + later.system_s,
            max(self.longest_silence_s, later.longest_silence_s),
        )


def timed(command, folder=None, one_core=False, kill_at=None):
    """The times and the peak resident memory of a command.

    It must succeed, or else write a line of progress that starts with `kill_at`, and is then killed.
    """
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | ({"PINON_THREADS": "1"} if one_core else {}),
        preexec_fn=_keep_to_one_core if one_core and hasattr(os, "sched_setaffinity") else None,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    errors, heard_s, is_killed = [], [start], False
    with process.stderr:
        for line in process.stderr:
            errors.append(line.decode(errors="replace"))
            heard_s.append(time.perf_counter())
            if kill_at and errors[-1].startswith(kill_at):
                os.kill(process.pid, signal.SIGKILL)
                is_killed = True
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if not is_killed and (status or kill_at):
        raise RuntimeError(f"{command} ended with {status}:\n{''.join(errors)[-2000:]}")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    heard_s.append(time.perf_counter())
    silence_s = max(later - earlier for earlier, later in pairwise(heard_s))
    return Cost(heard_s[-1] - start, peak_gb, usage.ru_utime, usage.ru_stime, silence_s)


def _keep_to_one_core():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def floor_seconds():
    """Four single-precision FFT passes over a frame, on all cores."""
    return float(subprocess.check_output([sys.executable, "-c", FLOOR]))
