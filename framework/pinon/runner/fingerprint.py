"""A digest of all that a step's result depends on."""

import dataclasses
import hashlib
import json
import os
import platform
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from pinon import registry
from pinon.components.step import Step
from pinon.errors import InputError
from pinon.geometry.dem.files import with_companions
from pinon.io import vrt
from pinon.io.layout import is_run
from pinon.io.ledger import SMALL_FILE_BYTES, digest
from pinon.io.output_folder import STATE_FOLDER, OutputFolder
from pinon.runner.code import CodeVersions

# A large file is sampled in 16 pieces of 64 kB, since reading a stack's raw data whole would take minutes.
_PIECES, _PIECE_BYTES = 16, 2**16


def software_versions() -> dict[str, str]:
    """Of Python, Pinon, the plugins' packages, and the libraries that those require."""
    packages = {"pinon": version("pinon"), **dict(registry.installed().packages.values())}
    versions = {"python": platform.python_version(), **packages}
    for library in sorted({library for package in packages for library in _required_by(package)}):
        with suppress(PackageNotFoundError):
            versions.setdefault(library, version(library))
    return versions


def _required_by(package: str) -> list[str]:
    """The names of a package's requirements, without those of its extras."""
    try:
        requirements = requires(package) or []
    except PackageNotFoundError:
        return []
    return [re.split(r"[^\w.-]", line)[0] for line in requirements if "extra" not in line.partition(";")[2]]


class Fingerprints:
    """Fingerprints the steps of one run, looking at each of the user's files once."""

    def __init__(self, folder: OutputFolder, ignored: Collection[Path]) -> None:
        self._folder, self._ignored = folder, ignored
        self._sources: dict[Path, str] = {}
        self._with_companions: dict[Path, str] = {}
        self._pinon_version = version("pinon")
        self._code = CodeVersions()

    def of(self, step: Step, output_versions: Mapping[str, str], summary: object) -> str:
        """`output_versions` has those of the earlier steps' outputs, and `summary` what the step sees of the run."""
        inputs = [step.inputs, [output_versions[name] for name in step.input_names]]
        sources = step.all_sources
        states = [self._source(path) for path in sources]
        parts = [self._pinon_version, self._code.of(step.function), step.settings, inputs, states, summary]
        return self._digest(parts, sources)

    def _digest(self, value: object, sources: Sequence[Path] = ()) -> str:
        return hashlib.sha256(json.dumps(self._plain(value, sources)).encode()).hexdigest()

    def _plain(self, value: Any, sources: Sequence[Path]) -> Any:
        """A value as JSON can hold it. The order of a set or a mapping does not count."""
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            return [self._plain(item, sources) for item in value]
        if isinstance(value, Mapping | set | frozenset):
            items = value.items() if isinstance(value, Mapping) else value
            return {"unordered": sorted((self._plain(item, sources) for item in items), key=json.dumps)}
        if isinstance(value, type | FunctionType | MethodType | partial):
            return self._code.of(value)
        if isinstance(value, BaseModel):
            return [self._code.of(type(value)), self._plain(dict(value), sources)]
        if dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return [self._code.of(type(value)), self._plain(fields, sources)]
        if isinstance(value, Path):
            return self._path(value, sources)
        return to_jsonable_python(value.tolist() if hasattr(value, "tolist") else value)

    def _path(self, path: Path, sources: Sequence[Path]) -> object:
        """A path that leads to sources is known by its name and their state, so that a project can be moved."""
        reached = [source for source in sources if source.is_relative_to(path)]
        # A product may be named by one of its files that is not itself read.
        reached = reached or [source for source in sources if source.parent == path.parent]
        if not reached:
            return str(path)
        holds_the_run = self._folder.path.is_relative_to(path)  # Then it is the project, whose name may change.
        states = [(os.path.relpath(source, path), self._source(source)) for source in reached]
        return [None if holds_the_run else path.name, states]

    def _source(self, path: Path) -> str:
        """A digest of the state of one of the user's files or folders, with its headers and what it draws on."""
        if path not in self._with_companions:
            others = [self._state(other) for other in _companions(path) if not self._is_job_or_result(other)]
            self._with_companions[path] = self._digest([self._state(path), others]) if others else self._state(path)
        return self._with_companions[path]

    def _state(self, path: Path) -> str:
        """The same for that file or folder alone, wherever it lies."""
        if path not in self._sources:
            try:
                if path.is_dir():
                    files = self._files_under(path)
                    state: object = [(file.relative_to(path).as_posix(), *_size_and_time(file)) for file in files]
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
                if not self._is_job_or_result(file) and file.exists():
                    yield file

    def _is_output(self, folder: Path) -> bool:
        return is_run(folder) or folder.name == STATE_FOLDER or folder == self._folder.path

    def _is_job_or_result(self, file: Path) -> bool:
        root = self._folder.path
        if file in self._ignored:
            return True
        return file.is_relative_to(root) and file.relative_to(root).as_posix() in self._folder.ledger


def _companions(path: Path) -> list[Path]:
    """GDAL reads these along with a raster, whichever component opens it."""
    try:
        rasters = [path, *(vrt.file_on_disk(source.name) for source in vrt.sources(path))]
        return [file for raster in rasters for file in with_companions(raster) if file != path]
    except (InputError, OSError):  # The step's own reader will say what is wrong.
        return []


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
