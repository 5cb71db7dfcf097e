"""`run.json`: what a run was asked to do, and what came of it."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import AwareDatetime, Field

from pinon.errors import InputError
from pinon.io.layout import SUMMARY
from pinon.journal import Check
from pinon.model import Model
from pinon.products.migrations import FORMAT_VERSION, migrated

RunStatus = Literal["running", "finished", "partial", "stopped"]

_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_MOST_LISTED_ALIKE = 2


class StepSummary(Model):
    """One step. If it was reused, all but its status and sources dates from when it really ran."""

    name: str
    status: Literal["done", "reused", "failed"]
    started: AwareDatetime
    seconds: float = 0.0
    figures: dict[str, Any] = Field(default_factory=dict)
    """What the step's function returned. NaN is stored as null."""
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    checks: list[Check] = Field(default_factory=list)
    sources: list[str] = Field(default_factory=list)
    """The user's files and folders that it read, where they lay at the last run."""
    outputs: list[str] = Field(default_factory=list)
    """Relative to the run's folder."""
    error: str | None = None
    """Why it failed."""
    traceback: str | None = None
    """If the cause was a fault in Pinon or a plugin, and not bad input."""


class Remark(NamedTuple):
    """A note, a warning or a failure, or all those that differ only in their numbers."""

    label: str
    """`Note`, `Warning` or `Failed`."""
    text: str
    steps: list[str]
    """Those that gave it, the worst case first. There are none if it is about the job."""


class RunSummary(Model):
    """A run. Only the outputs of the steps listed here are known to belong to `job`."""

    format_version: int = FORMAT_VERSION
    folder: Path = Field(exclude=True)
    status: RunStatus
    """`partial` if it was told to end early; `stopped` by an error; `running` still, or killed."""
    job: dict[str, Any]
    """Every key, with defaults filled in and paths made absolute. It is itself a valid job."""
    versions: dict[str, str]
    """Of Python, the plugins and the libraries."""
    notes: list[str] = Field(default_factory=list)
    """About the job as a whole. Each step has its own."""
    warnings: list[str] = Field(default_factory=list)
    steps: list[StepSummary] = Field(default_factory=list)
    traceback: str | None = None
    """Of the fault that stopped the run, if one did."""

    @property
    def failures(self) -> list[StepSummary]:
        """The optional steps that failed."""
        return [step for step in self.steps if step.status == "failed"]

    def figures(self, step_name: str) -> dict[str, Any]:
        """A step's figures, or none if the run has no such step."""
        return next((step.figures for step in self.steps if step.name == step_name), {})

    def remarks(self) -> list[Remark]:
        """What the run has to say, with one entry for each kind of message that many of its steps gave."""
        found = []
        for label, field in ("Note", "notes"), ("Warning", "warnings"):
            found += [Remark(label, text, []) for text in getattr(self, field)]
            kinds: dict[str, list[tuple[float, str, str]]] = {}
            for step in self.steps:
                figures = {check.finding: abs(check.figure or 0.0) for check in step.checks}
                for text in (text for text in getattr(step, field) if text not in getattr(self, field)):
                    kinds.setdefault(_NUMBER.sub("", text), []).append((figures.get(text, 0.0), step.name, text))
            for cases in kinds.values():
                found += _of_one_kind(label, sorted(cases, key=lambda case: -case[0]))
        return found + [Remark("Failed", step.error or "The step failed.", [step.name]) for step in self.failures]


def _of_one_kind(label: str, cases: list[tuple[float, str, str]]) -> list[Remark]:
    """`cases` has each one's figure, step and text."""
    speakers: dict[str, list[str]] = {}
    for _, step, text in cases:
        speakers.setdefault(text, []).append(step)
    if len(speakers) <= _MOST_LISTED_ALIKE:
        return [Remark(label, text, steps) for text, steps in speakers.items()]
    which = "the worst" if cases[0][0] else "the first"
    text = f"{cases[0][2]} (This is {which} of {len(cases)} such messages, which are all in {SUMMARY}.)"
    return [Remark(label, text, list(dict.fromkeys(step for _, step, _ in cases)))]


def load_summary(folder: str | PathLike[str]) -> RunSummary:
    """Read the `run.json` in a run's folder."""
    path = Path(folder, SUMMARY)
    if not path.is_file():
        raise InputError(f"{folder} has no {SUMMARY}. Name a folder that `pinon run` wrote.")
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later Pinon. Upgrade Pinon.")
        document = migrated(document, RunSummary, document["format_version"])
        return RunSummary.model_validate({**document, "folder": path.parent.resolve()})
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not Pinon's. Run the job again.") from error
