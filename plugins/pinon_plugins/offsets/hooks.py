"""Registers the commands for offsets, the ionosphere and registration."""

from pinon.hookspec import Command, hookimpl

_SUMMARIES = {
    "offsets": "Show the along-track and range displacement that a run measured.",
    "ionosphere": "Show the ionospheric screen that a run removed.",
    "register": "Measure a run's offset and stretch from its DEM.",
}


@hookimpl
def pinon_commands() -> list[Command]:
    return [Command(name, summary, f"pinon_plugins.offsets.commands:{name}") for name, summary in _SUMMARIES.items()]
