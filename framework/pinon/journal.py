"""How code inside a step tells the user something, without knowing who is listening."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_log = logging.getLogger("pinon")


@dataclass
class Journal:
    """What one step had to say. It ends up in the run's summary and report."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    on_progress: Callable[[float], None] | None = None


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


def progress(fraction_done: float) -> None:
    """Move the current step's progress bar."""
    if (journal := _current.get()) is not None and journal.on_progress is not None:
        journal.on_progress(fraction_done)
