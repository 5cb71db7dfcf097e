"""Stripmap InSAR: raw radar echoes to geocoded ground displacement.

These names are the public API. Each is imported when first used, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pinon.config.job import load_job as load_job
    from pinon.errors import InputError as InputError
    from pinon.runner.folder import writing as writing
    from pinon.runner.run import run as run
    from pinon.runner.summary import RunSummary as RunSummary
    from pinon.runner.summary import load_summary as load_summary

_HOMES = {
    "InputError": "errors",
    "RunSummary": "runner.summary",
    "load_job": "config.job",
    "load_summary": "runner.summary",
    "run": "runner.run",
    "writing": "runner.folder",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pinon' has no attribute '{name}'")
        return getattr(import_module(f"pinon.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
