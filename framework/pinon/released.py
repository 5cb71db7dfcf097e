"""Offers public names without importing them, and keeps released module paths importable after their code has moved."""

import ast
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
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


def offer_lazily(module_name: str) -> None:
    """Offer what a module imports under `if TYPE_CHECKING`, each name when first used, to keep start-up quick."""
    module = sys.modules[module_name]
    [block] = (node for node in ast.parse(Path(str(module.__file__)).read_bytes()).body if isinstance(node, ast.If))
    homes = {
        each.name: str(line.module) for line in block.body if isinstance(line, ast.ImportFrom) for each in line.names
    }

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{module_name}' has no attribute '{name}'")
        return getattr(import_module(homes[name]), name)

    vars(module).update(__all__=sorted(homes), __getattr__=find, __dir__=lambda: sorted(homes))
