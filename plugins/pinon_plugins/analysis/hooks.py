"""Registers the analysis commands."""

from pinon.hookspec import Command, hookimpl

_SUMMARIES = {
    "baselines": "Give the baselines and overlaps of products, a job or a run.",
    "reflectors": "Measure corner reflectors, and the time and range bias.",
    "gps": "Compare a run's maps with GPS.",
    "decompose": "Combine runs into east, north and up.",
    "profile": "Sample a map along a line.",
    "gradients": "Scale and stack phase gradients, without unwrapping.",
    "resolution": "Find the resolution of the phase from two independent pairs.",
    "noise": "Give the line-of-sight noise between 100 and 5000 m.",
}


@hookimpl
def pinon_commands() -> list[Command]:
    return [Command(name, summary, f"pinon_plugins.analysis.commands:{name}") for name, summary in _SUMMARIES.items()]
