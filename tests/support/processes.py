"""For tests that start processes."""

import os
import time
from pathlib import Path


def environment(*import_paths):
    """An environment in which the tests' support modules, and these folders, can be imported."""
    paths = [Path(__file__).parents[1], *import_paths, *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths))}


def wait_for(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result
