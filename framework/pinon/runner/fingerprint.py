"""A digest of all that a step's result depends on."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Collection, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from pinon import registry
from pinon.components.base import Component
from pinon.components.step import Step
from pinon.io.layout import is_run
from pinon.io.ledger import SMALL_FILE_BYTES, digest
from pinon.io.output_folder import STATE_FOLDER, OutputFolder

_PIECES, _PIECE_BYTES = 16, 2**16


class Fingerprints:
    """Fingerprints the steps of one run, looking at each of the user's files once."""

    def __init__(self, folder: OutputFolder, ignored: Collection[Path]) -> None:
        self._folder, self._ignored = folder, ignored
        self._sources: dict[Path, str] = {}
        self._pinon_version = version("pinon")
        plugins = registry.installed()
        self._code_versions = {
            _top_package(plugins.manager.get_plugin(key)): package.version for key, package in plugins.packages.items()
        }

    def of(self, step: Step, product_versions: Mapping[str, str], summary: object) -> str:
        inputs = [step.inputs, [product_versions[name] for name in step.input_names]]
        sources = [self._source(path) for path in step.sources]
        parts = [self._pinon_version, self._code(step.function), step.settings, inputs, sources, summary]
        return self._digest(parts)

    def _digest(self, value: object) -> str:
        return hashlib.sha256(json.dumps(value, default=self._plain, sort_keys=True).encode()).hexdigest()

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Component):
            return [self._code(type(value)), dict(value)]
        if isinstance(value, BaseModel | Mapping):
            return dict(value)
        if dataclasses.is_dataclass(value):
            return vars(value)
        if isinstance(value, set | frozenset):
            return sorted(map(self._digest, value))
        if isinstance(value, Path):
            return str(value)
        return value.tolist() if hasattr(value, "tolist") else to_jsonable_python(value)

    def _code(self, code: Any) -> list[str | None]:
        return [code.__module__, code.__qualname__, self._code_versions.get(_top_package(code))]

    def _source(self, path: Path) -> str:
        if path not in self._sources:
            try:
                if path.is_dir():
                    state: object = [(str(file), *_size_and_time(file)) for file in self._files_under(path)]
                elif path.is_file() and path.stat().st_size <= SMALL_FILE_BYTES:
                    state = digest(path)
                else:
                    state = *_size_and_time(path), _sample(path) if path.is_file() else None
            except FileNotFoundError:
                state = None  # The step's own reader will say best what is missing.
            except OSError as error:
                state = error.strerror
            self._sources[path] = self._digest(state)
        return self._sources[path]

    def _files_under(self, top: Path) -> Iterator[Path]:
        """The user's files in a folder, which may hold the job and its results too."""
        for parent, folders, names in os.walk(top):
            folders[:] = sorted(name for name in folders if not self._is_output(Path(parent, name)))
            for file in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if file not in self._ignored and not self._is_result(file) and file.exists():
                    yield file

    def _is_output(self, folder: Path) -> bool:
        return is_run(folder) or folder.name == STATE_FOLDER or folder == self._folder.path

    def _is_result(self, file: Path) -> bool:
        root = self._folder.path
        return file.is_relative_to(root) and file.relative_to(root).as_posix() in self._folder.ledger


def _size_and_time(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _sample(path: Path) -> str:
    """A digest of pieces of a large file, whose time a copy may keep. A zip ends in all its checksums."""
    pieces, last = hashlib.sha256(), max(path.stat().st_size - _PIECE_BYTES, 0)
    with path.open("rb") as file:
        for index in range(_PIECES):
            file.seek(last * index // (_PIECES - 1))
            pieces.update(file.read(_PIECE_BYTES))
    return pieces.hexdigest()


def _top_package(code: Any) -> str:
    return str(getattr(code, "__module__", None) or code.__name__).partition(".")[0]
