"""What the user sees of a run: bars and finished steps on stderr, then the summary on stdout."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pinon.components.step import Step
from pinon.products.summary import RunSummary, StepSummary
from pinon.terminal import first_few, printable, say, tell

_ENDINGS = {"finished": "Finished", "partial": "Ended early, as asked"}

# A stage of more steps than this gets one line for all of them, and a line now and then while it lasts.
_MOST_LISTED_STEPS, _TALLY_EVERY_S = 8, 30.0


class Display:
    def __init__(self, quiet: bool) -> None:
        self.quiet, self._told_s = quiet, time.monotonic()
        self._expected: Counter[str] = Counter()
        self._ended: dict[str, list[StepSummary]] = {}

    def expect(self, batch: Sequence[Step]) -> None:
        self._expected, self._ended = Counter(step.stage for step in batch), {}

    def line(self, text: str) -> None:
        if not self.quiet:
            tell(text)
            self._told_s = time.monotonic()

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
        stage = step.name.partition(":")[0]
        ended, expected = self._ended.setdefault(stage, []), self._expected[stage]
        ended.append(step)
        if expected <= _MOST_LISTED_STEPS or step.status == "failed":
            self._outcome(step.name, [step])
            for line in (step.traceback or "").splitlines():
                self.line(line)
        if expected > _MOST_LISTED_STEPS and (
            len(ended) == expected or time.monotonic() > self._told_s + _TALLY_EVERY_S
        ):
            self._outcome(f"{stage}, {len(ended)} of {expected} steps", ended)

    def _outcome(self, label: str, steps: Sequence[StepSummary]) -> None:
        statuses = {step.status for step in steps}
        outcome = f"{sum(step.seconds for step in steps if step.status == 'done'):.1f} s"
        outcome = outcome if "done" in statuses else "up to date" if "reused" in statuses else "FAILED"
        self.line(f"{label:<32} {outcome:>10}")

    def summary(self, summary: RunSummary) -> None:
        if self.quiet:
            return
        for label, text, steps in summary.remarks():
            say(f"{label} ({first_few(steps)}): {text}" if steps else f"{label}: {text}")
        if summary.status in _ENDINGS:
            failed = f", but {len(summary.failures)} of its steps failed" if summary.failures else ""
            say(f"{_ENDINGS[summary.status]}{failed}. The results are in {summary.folder}")
