"""What the user sees of a run: bars and finished steps on stderr, then the summary on stdout."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pinon.products.summary import RunSummary, StepSummary
from pinon.terminal import printable, say, tell

_ENDINGS = {"finished": "Finished", "partial": "Ended early, as asked"}


@dataclass(frozen=True)
class Display:
    quiet: bool

    def line(self, text: str) -> None:
        if not self.quiet:
            tell(text)

    @contextmanager
    def bar(self, label: str) -> Iterator[Callable[[float], None]]:
        """Show a bar, if there is a terminal, and give the function that moves it."""
        if self.quiet or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
            yield lambda fraction_done: None
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        name = TextColumn("{task.description:<32}", markup=False)
        columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bars:
            bar = bars.add_task(printable(label), total=None)
            yield lambda fraction_done: bars.update(bar, total=1, completed=fraction_done)

    def step(self, step: StepSummary) -> None:
        outcome = {"done": f"{step.seconds:.1f} s", "reused": "up to date", "failed": "FAILED"}[step.status]
        self.line(f"{step.name:<32} {outcome:>10}")
        for line in (step.traceback or "").splitlines():
            self.line(line)

    def summary(self, summary: RunSummary) -> None:
        if self.quiet:
            return
        for label, text in _remarks(summary):
            say(f"{label}: {text}")
        if summary.status in _ENDINGS:
            failed = f", but {len(summary.failures)} of its steps failed" if summary.failures else ""
            say(f"{_ENDINGS[summary.status]}{failed}. The results are in {summary.folder}")


def _remarks(summary: RunSummary) -> Iterator[tuple[str, str]]:
    """Each note, warning and failure once, under the first step that gave it."""
    for label, field in ("Note", "notes"), ("Warning", "warnings"):
        labels = dict.fromkeys(getattr(summary, field), label)
        for step in summary.steps:
            for text in getattr(step, field):
                labels.setdefault(text, f"{label} ({step.name})")
        yield from ((label, text) for text, label in labels.items())
    yield from ((f"Failed ({step.name})", step.error or "") for step in summary.failures)
