"""How code inside a step tells the user something, without knowing who is listening."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

_log = logging.getLogger("pinon")

CheckOutcome = Literal["not measurable", "passed", "corrected", "failed"]
"""From the least to the most serious."""


@dataclass(frozen=True)
class Check:
    """A comparison of two things in a run that should agree."""

    name: str
    """What is compared, such as `Image against DEM`. It is the same for every pass and pair."""
    outcome: CheckOutcome
    finding: str
    """A sentence on what was found. For a failure, also the likely cause and the remedy."""
    figure: float | None = None
    """How far the two disagree."""
    limit: float | None = None
    """The figure beyond which something is wrong."""
    unit: str = ""


@dataclass
class Journal:
    """What one step had to say. It ends up in the run's summary and report."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    on_progress: Callable[[float], None] | None = None

    def repeat(self) -> None:
        """Say it all again, to whoever is listening now."""
        for text in self.notes:
            note(text)
        for text in self.warnings:
            warn(text)
        for made in self.checks:
            _record(made)


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording(journal: Journal | None = None) -> Iterator[Journal]:
    """Collect what is said inside the block."""
    journal = journal or Journal()
    token = _current.set(journal)
    try:
        yield journal
    finally:
        _current.reset(token)


def note(text: str) -> None:
    """Record something irregular that was handled, or an assumption that was made."""
    if (journal := _current.get()) is None:
        _log.info(text)
    elif text not in journal.notes:
        journal.notes.append(text)


def warn(text: str) -> None:
    """Record something that may make the result worse than the user expects."""
    if (journal := _current.get()) is None:
        _log.warning(text)
    elif text not in journal.warnings:
        journal.warnings.append(text)


def check(
    name: str,
    outcome: CheckOutcome,
    finding: str,
    *,
    figure: float | None = None,
    limit: float | None = None,
    unit: str = "",
) -> None:
    """Record a Check, for run.json and the report. A failure is also a warning, and a correction a note."""
    figure, limit = (float(each) if each is not None and math.isfinite(each) else None for each in (figure, limit))
    _record(Check(name, outcome, finding, figure, limit, unit))
    if outcome == "failed":
        warn(finding)
    elif outcome == "corrected":
        note(finding)


def _record(made: Check) -> None:
    if (journal := _current.get()) is not None and made not in journal.checks:
        journal.checks.append(made)


def progress(fraction_done: float) -> None:
    """Move the current step's progress bar."""
    if (journal := _current.get()) is not None and journal.on_progress is not None:
        journal.on_progress(fraction_done)
