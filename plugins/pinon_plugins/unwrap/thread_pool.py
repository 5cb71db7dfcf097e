"""Calls into whirlwind, whose pool of threads starts once in a process and does not survive a fork."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

_CALL = """import pickle, sys
function, arguments, options = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments, **options), sys.stdout.buffer)"""

_pool_process: int | None = None


def call_with_pool(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """A forked process would wait for ever for its parent's threads, so it makes the call in a new interpreter."""
    global _pool_process
    _pool_process = _pool_process or os.getpid()
    if _pool_process == os.getpid():
        return function(*arguments, **options)
    call = pickle.dumps((function, arguments, options))
    answer = subprocess.run([sys.executable, "-P", "-c", _CALL], input=call, stdout=subprocess.PIPE, check=True)
    return pickle.loads(answer.stdout)
