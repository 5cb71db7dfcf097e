"""The table of the checks that a run made on itself."""

from collections import Counter
from typing import get_args

from pinon.journal import Check, CheckOutcome
from pinon.products.run_folder import RunFolder
from pinon_plugins.report.markup import Content, table, tag

_COLUMNS = "Outcome", "Check", "Figure", "Finding"


def checks(run: RunFolder) -> Content:
    """One line for each check, failures first. If several steps made it, as in a stack, it is the worst one."""
    made: dict[str, list[tuple[str, Check]]] = {}
    for step in run.summary.steps:
        for check in step.checks:
            made.setdefault(check.name, []).append((step.name, check))
    if not made:
        return None
    worst = {name: max((check for _, check in each), key=_severity) for name, each in made.items()}
    names = sorted(made, key=lambda name: -_severity(worst[name])[0])
    counts = Counter(worst[name].outcome for name in names)
    return [
        tag("p", ", ".join(f"{count} {outcome}" for outcome, count in counts.items()) + "."),
        tag("div", table(_COLUMNS, (_line(made[name]) for name in names)), class_="checks"),
    ]


def _line(made: list[tuple[str, Check]]) -> list[Content]:
    step, worst = max(made, key=lambda each: _severity(each[1]))
    alike = sum(check.outcome == worst.outcome for _, check in made)
    outcome = worst.outcome + f" in {alike} of {len(made)}" * (alike < len(made))
    figure = None if worst.figure is None else _quantity(worst.figure, worst.unit)
    limit = (
        None if worst.limit is None or figure is None else tag("small", "limit ", _quantity(worst.limit, worst.unit))
    )
    styled = tag("b", outcome, class_=worst.outcome.replace(" ", "-"))
    return [styled, worst.name, [figure, limit], [worst.finding, " ", tag("small", step)]]


def _severity(check: Check) -> tuple[int, float]:
    return get_args(CheckOutcome).index(check.outcome), abs(check.figure or 0.0)


def _quantity(value: float, unit: str) -> str:
    number = f"{value:z.3g}" if abs(value) < 1000 else f"{value:,.0f}"
    return f"{number}\N{NO-BREAK SPACE}{unit}".rstrip()
