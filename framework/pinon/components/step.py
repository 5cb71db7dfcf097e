"""The unit of work that is resumed, skipped, or sent to a worker."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pinon.components.base import component_files
from pinon.io.layout import TOP, Scope


@dataclass(frozen=True)
class Step:
    """One call of `function(into, **inputs, **settings, **limits)`.

    `into` is an empty folder laid out like the run's own. What the function writes there moves into the
    run's folder when it returns. It may return a JSON-able mapping of figures for the run's summary.
    The step is redone only when its code, settings, inputs or sources have changed, or its outputs are gone.
    """

    name: str
    """`stage` or `stage:subject`, unique in the run: `focus:reference`."""
    function: Callable[..., Mapping[str, Any] | None]
    """A module-level function, so that a worker can import it."""
    inputs: Mapping[str, str | Sequence[str] | Mapping[str, str]] = field(default_factory=dict)
    """Outputs of other steps, relative to the run's folder. They arrive as paths, or lists or dicts of paths."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Small values: models, components, paths, numbers, text, and lists of those."""
    sources: Sequence[Path] = ()
    """The user's files and folders that the step reads. Those of the components in `settings` need no listing."""
    disk_bytes: int = 0
    """Roughly how much it writes."""
    outputs: Sequence[str] = ()
    """Files that it is sure to write. If the user's are in their way, it is refused before it starts."""
    ahead: Sequence["Step"] = ()
    """Later steps that are known already. Their disk space and outputs are checked along with its own."""
    optional: bool = False
    """If it fails, the run goes on without its outputs, but ends with a failing status.

    What it made in an earlier run is absent from the folder while this run lasts, and is then put back.
    """
    wants_summary: bool = False
    """Whether the function also takes `summary`, the RunSummary of the batches before its own."""
    limits: Mapping[str, Any] = field(default_factory=dict)
    """Arguments that bound its use of the machine, such as memory, and not its result. A change redoes nothing."""
    prepare: Callable[[], object] | None = None
    """In a local run, called as soon as it is due, to start slow reading early. It must change no result."""
    scope: Scope = TOP
    """What it works on. Plugins are asked for their steps at each scope that an application's steps have."""
    wants_earlier: bool = False
    """Whether the function also takes `earlier`, the run's folder, to read what it wrote there the last time.

    That is None if any input has changed since then. Inputs may have been added or removed.
    """
    lists_all_sources: bool = False
    """Whether `sources` is complete, and so stands in for those of the components in `settings`."""
    frees: Sequence[str] = ()
    """Inputs to free, as `pinon clean` does, once all the steps of its batch that read them have succeeded."""

    @property
    def stage(self) -> str:
        return self.name.partition(":")[0]

    @property
    def all_sources(self) -> list[Path]:
        """Its own `sources`, and those of the components in its settings."""
        return list(dict.fromkeys([*self.sources, *component_files(() if self.lists_all_sources else self.settings)]))

    @property
    def input_names(self) -> list[str]:
        return [name for group in self.inputs.values() for name in _listed(group)]


def _listed(names: str | Sequence[str] | Mapping[str, str]) -> Iterable[str]:
    if isinstance(names, str):
        return [names]
    return names.values() if isinstance(names, Mapping) else names
