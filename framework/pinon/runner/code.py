"""Tells one version of a function or class from another: by its package's version, or else by the code itself."""

import copyreg
import dataclasses
import dis
import hashlib
import inspect
import os
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from functools import cache, cached_property, partial
from importlib.metadata import packages_distributions, version
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pydantic import BaseModel

from pinon import journal, registry
from pinon.components.base import Component

_LITERALS = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, date, timedelta, Enum)
_BESIDE_VALUES = ("mask", "dims", "attrs", "index", "columns", "name", "unit", "units")
"""What masked arrays, xarray, pandas and arrays with units hold beside their values."""
_FILLING_METHODS = ("append", "extend", "add", "setdefault")


class CodeVersions:
    """Describes code as JSON. Code in a notebook or a script has no version, so it is described in full."""

    def __init__(self) -> None:
        plugins = registry.installed()
        self._packages = {
            _top_package(plugins.manager.get_plugin(key)): package.version for key, package in plugins.packages.items()
        }
        self._packages.update({"pinon": version("pinon"), "__main__": ""})
        self._described: dict[object, object] = {}

    def of(self, code: Any) -> object:
        """A function or class is described once, as it stands when the run first meets it."""
        if not isinstance(code, type | FunctionType):
            return self._whole(code)
        if code not in self._described:
            self._described[code] = self._whole(code)
        return self._described[code]

    def _whole(self, code: Any) -> object:
        try:
            return self._describe(code, {})
        except RecursionError:
            journal.note("Your code names an object that is too intricate to compare, so its steps are redone.")
            return uuid.uuid4().hex

    def _version(self, code: Any) -> str:
        package = _top_package(code)
        return self._packages[package] if package in self._packages else _library_version(package)

    def _describe(self, value: Any, seen: dict[int, tuple[int, object]]) -> object:
        """`seen` ends cycles. It holds each object, so that no other is given the same id."""
        if isinstance(value, _LITERALS):
            return repr(value)
        if isinstance(value, set | frozenset):
            return sorted(str(self._describe(item, dict(seen))) for item in value)
        if isinstance(value, tuple):
            return [self._describe(item, seen) for item in value]
        if id(value) in seen:
            return seen[id(value)][0]
        seen[id(value)] = len(seen), value
        return [self._describe(part, seen) for part in self._parts(value)]

    def _parts(self, value: Any) -> Iterator[object]:
        """What a value's behaviour rests on."""
        if isinstance(value, type | FunctionType):
            yield from (value.__module__, value.__qualname__, self._version(value))
            if isinstance(value, type):
                yield from self._class_parts(value)
            elif not self._version(value):
                yield from self._function_parts(value)
            elif hasattr(value, "__wrapped__"):
                yield value.__wrapped__
        elif isinstance(value, CodeType):
            # Neither the file nor the line numbers, which change whenever a notebook's cell is run.
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, ModuleType):
            yield value.__name__, self._version(value)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, cached_property):
            yield value.func
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, list):
            yield from value
        else:
            yield type(value)
            yield from self._object_parts(value)

    def _object_parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, BaseModel):
            yield dict(value)
        elif hasattr(value, "__wrapped__"):  # A static or class method, or a cached or compiled function.
            yield value.__wrapped__
        elif hasattr(value, "__array__"):
            array = value.__array__()
            yield array.shape, str(array.dtype)
            yield array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).hexdigest()
            yield from (getattr(value, name, None) for name in _BESIDE_VALUES)
            yield {name: each.__array__() for name, each in getattr(value, "coords", {}).items()}
        elif dataclasses.is_dataclass(value):
            yield from (getattr(value, field.name) for field in dataclasses.fields(value))
        elif not self._version(type(value)) and hasattr(value, "__dict__"):
            yield value.__dict__
        else:
            yield from self._pickled_parts(value)

    def _pickled_parts(self, value: Any) -> Iterator[object]:
        """An object's state, as it would hand it to pickle."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # Each library refuses in its own way.
            yield getattr(value, "__name__", None)
            # Python's own are locks, streams and the like, on which no result rests.
            if self._version(type(value)) not in ("python", ""):
                journal.note(f"The state of a {type(value).__name__} cannot be read, so code that uses it is redone.")
                yield uuid.uuid4().hex
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in parts)

    def _class_parts(self, cls: type) -> Iterator[object]:
        yield from (base for base in cls.__bases__ if base not in Component.__mro__)
        if not self._version(cls):
            for name, member in sorted(vars(cls).items()):
                if inspect.isfunction(member) or not name.startswith(("__", "_abc_")):
                    yield name, member

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        """Its code and defaults, and the variables, helpers and modules around it that it names."""
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        blocks = list(_blocks(function.__code__))
        names = sorted({name for block in blocks for name in block.co_names})
        around = {name: function.__globals__[name] for name in _globals_read(blocks) if name in function.__globals__}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The variable has no value yet.
                around[name] = cell.cell_contents
        written = _written(blocks)
        for name, value in sorted(around.items()):
            if isinstance(value, ModuleType) and not self._version(value):
                yield name, {member: vars(value)[member] for member in names if member in vars(value)}
            elif name not in written:
                yield name, value
        if "argv" in names:
            yield sys.argv
        if {"environ", "getenv"}.intersection(names):
            texts = (constant for block in blocks for constant in block.co_consts if isinstance(constant, str))
            yield [os.environ.get(text) for text in texts if text.isidentifier()]


def _blocks(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _globals_read(blocks: list[CodeType]) -> set[str]:
    instructions = (each for block in blocks for each in dis.get_instructions(block))
    return {each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _written(blocks: list[CodeType]) -> set[str]:
    """The variables that code itself sets or fills, such as a log. They differ after every call."""
    names = set()
    for block in blocks:
        for first, second in pairwise(dis.get_instructions(block)):
            if first.opname == "STORE_GLOBAL":
                names.add(first.argval)
            is_filled = second.opname in ("LOAD_METHOD", "LOAD_ATTR") and second.argval in _FILLING_METHODS
            if is_filled and first.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                names.add(first.argval)
    return names


def _top_package(code: Any) -> str:
    module = code.__name__ if isinstance(code, ModuleType) else getattr(code, "__module__", None)
    return str(module).partition(".")[0]


def _library_version(package: str) -> str:
    """Empty, unless the package is Python's own or is installed."""
    if package in sys.stdlib_module_names:
        return "python"
    folders = PurePath(getattr(sys.modules.get(package), "__file__", None) or "").parts
    is_installed = "site-packages" in folders or "dist-packages" in folders
    return _installed_version(package) if is_installed else ""


@cache
def _installed_version(package: str) -> str:
    return " ".join(map(version, sorted(_distributions().get(package, ()))))


_distributions = cache(packages_distributions)
