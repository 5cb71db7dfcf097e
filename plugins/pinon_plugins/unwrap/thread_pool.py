"""Calls into whirlwind, whose pool of threads starts once in a process and does not survive a fork."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pinon.signal.blocks import core_count

_CALL = """import pickle, sys
function, arguments, options = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments, **options), sys.stdout.buffer)"""

_pool_process: int | None = None


def limit_pool() -> None:
    """Keep the pool to this process's cores."""
    import whirlwind

    with suppress(RuntimeError):  # its threads can be set only once
        whirlwind.set_num_threads(core_count())


def call_with_pool(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """A forked process would wait for ever for its parent's threads, so it makes the call in a new interpreter."""
    global _pool_process
    _pool_process = _pool_process or os.getpid()
    if _pool_process == os.getpid():
        limit_pool()
        return function(*arguments, **options)
    call = pickle.dumps((function, arguments, options))
    answer = subprocess.run([sys.executable, "-P", "-c", _CALL], input=call, stdout=subprocess.PIPE, check=True)
    return pickle.loads(answer.stdout)
