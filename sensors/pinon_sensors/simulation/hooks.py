"""Registers the simulator's commands."""

from pinon.hookspec import Command, hookimpl

_MODULE = "pinon_sensors.simulation.commands"


@hookimpl
def pinon_commands() -> list[Command]:
    return [
        Command("demo", "Simulate a small pair, process it, and compare with the truth.", f"{_MODULE}:demo"),
        Command("simulate", "Write raw products, a DEM and a job for a known ground.", f"{_MODULE}:simulate"),
    ]
