"""Registers the stack application, and the commands that hand a run to time-series programs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pinon.hookspec import Command, hookimpl

if TYPE_CHECKING:
    from pinon.components.base import Component


@hookimpl
def pinon_applications() -> list[type[Component]]:
    from pinon_plugins.stack.application import StackApplication

    return [StackApplication]


@hookimpl
def pinon_commands() -> list[Command]:
    return [Command("export", "Write a run as MintPy or dolphin reads it.", "pinon_plugins.export.commands:export")]
