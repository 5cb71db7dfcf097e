"""Keeps the module paths that a released manual showed importable, after their code has moved."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _MovedModules:
    """An import finder and loader. The module that it makes for an old path takes its names from the new one."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_package = any(old.startswith(f"{name}.") for old in self._homes)
        if is_package or name in self._homes:
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """The default module serves."""

    def exec_module(self, module: ModuleType) -> None:
        if home := self._homes.get(module.__name__):
            names: dict[str, Any] = vars(import_module(home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def keep_importable(package: str, moved: Mapping[str, str]) -> None:
    """`moved` has each old module's new home, both relative to the package. Modules that exist are found first."""
    sys.meta_path.append(_MovedModules({f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}))
