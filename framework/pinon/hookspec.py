"""Every hook that a plugin may implement. Import heavy modules inside a hook, to keep start-up quick."""

# mypy: disable-error-code="empty-body"
from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from pathlib import Path
    from xml.etree.ElementTree import Element

    from pinon.components.application import Application
    from pinon.components.base import Component
    from pinon.components.step import Step
    from pinon.io.layout import Scope

hookspec = pluggy.HookspecMarker("pinon")
hookimpl = pluggy.HookimplMarker("pinon")


@dataclass(frozen=True)
class Command:
    """A subcommand of `pinon`, imported only when it is run."""

    name: str
    summary: str
    target: str
    """`module:attribute` of a function with typer annotations, or of a `typer.Typer` group."""


@hookspec
def pinon_sensors() -> Iterable[type[Component]]:
    """The plugin's Sensor classes."""


@hookspec
def pinon_orbits() -> Iterable[type[Component]]:
    """The plugin's Orbit classes."""


@hookspec
def pinon_motion_compensators() -> Iterable[type[Component]]:
    """The plugin's MotionCompensator classes."""


@hookspec
def pinon_focusers() -> Iterable[type[Component]]:
    """The plugin's Focuser classes."""


@hookspec
def pinon_aligners() -> Iterable[type[Component]]:
    """The plugin's Aligner classes."""


@hookspec
def pinon_unwrappers() -> Iterable[type[Component]]:
    """The plugin's Unwrapper classes."""


@hookspec
def pinon_corrections() -> Iterable[type[Component]]:
    """The plugin's Correction classes."""


@hookspec
def pinon_time_series() -> Iterable[type[Component]]:
    """The plugin's TimeSeries classes."""


@hookspec
def pinon_geocoders() -> Iterable[type[Component]]:
    """The plugin's Geocoder classes."""


@hookspec
def pinon_applications() -> Iterable[type[Component]]:
    """The plugin's Application classes."""


@hookspec
def pinon_commands() -> Iterable[Command]:
    """The plugin's subcommands."""


@hookspec
def pinon_steps(application: Application, scope: Scope) -> Iterable[Step]:
    """Steps to add to this job. Each runs as soon as its inputs exist.

    A hook that takes `scope` is called for the stack and for each date, pair and block. Any other is called once.
    """


@hookspec(firstresult=True)
def pinon_translate_job(root: Element, path: Path) -> dict[str, Any] | None:
    """The job that another program's XML file stands for, or None if the plugin does not know its dialect."""
