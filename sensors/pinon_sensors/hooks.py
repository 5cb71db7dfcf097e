"""Registers the built-in sensors, and the command that describes a product."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pinon.hookspec import Command, hookimpl

if TYPE_CHECKING:
    from pinon.components.base import Component


@hookimpl
def pinon_sensors() -> list[type[Component]]:
    from pinon_sensors.alos.sensor import AlosSensor
    from pinon_sensors.ers.sensor import ErsSensor

    return [AlosSensor, ErsSensor]


@hookimpl
def pinon_commands() -> list[Command]:
    return [Command("info", "Say what a raw product holds.", "pinon_sensors.info:info")]
