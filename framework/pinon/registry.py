"""Finds components by kind and name, among all installed plugins."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, TypeVar

import pluggy

from pinon import hookspec
from pinon.errors import InputError, suggest

if TYPE_CHECKING:
    from pinon.components.base import Component

C = TypeVar("C", bound="Component")


@cache
def plugin_manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("pinon")
    manager.add_hookspecs(hookspec)
    manager.load_setuptools_entrypoints("pinon")
    return manager


def components(kind: type[C]) -> dict[str, type[C]]:
    """Every installed component of a kind, by name."""
    hook = getattr(plugin_manager().hook, f"pinon_{kind.kind}s")
    return {component.name: component for offered in hook() for component in offered}


def find(kind: type[C], name: str) -> type[C]:
    """The component of this kind and name."""
    installed = components(kind)
    if name not in installed:
        raise InputError(f"There is no {kind.kind} named '{name}'. {suggest(name, installed)}")
    return installed[name]
