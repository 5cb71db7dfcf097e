"""Registers the built-in sensors, and the simulator's commands."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pinon import Command, hookimpl

if TYPE_CHECKING:
    from pinon.components.base import Component

_SIMULATOR = "pinon_sensors.simulation.commands"


@hookimpl
def pinon_sensors() -> list[type[Component]]:
    from pinon_sensors.alos.sensor import AlosSensor
    from pinon_sensors.alos2.sensor import Alos2Sensor
    from pinon_sensors.envisat.sensor import EnvisatSensor
    from pinon_sensors.ers.sensor import ErsSensor
    from pinon_sensors.nisar.sensor import NisarSensor
    from pinon_sensors.sentinel1.sensor import Sentinel1Sensor

    return [AlosSensor, Alos2Sensor, ErsSensor, EnvisatSensor, NisarSensor, Sentinel1Sensor]


@hookimpl
def pinon_commands() -> list[Command]:
    return [
        Command("demo", "Simulate a small pair, process it, and compare with the truth.", f"{_SIMULATOR}:demo"),
        Command("simulate", "Write radar products, a DEM and a job for a known ground.", f"{_SIMULATOR}:simulate"),
    ]
