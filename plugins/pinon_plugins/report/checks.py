"""The table of the checks that a run made on itself."""

from typing import get_args

from pinon.journal import Check, CheckOutcome
from pinon.products.run_folder import RunFolder
from pinon_plugins.report.markup import Content, table, tag


def checks(run: RunFolder) -> Content:
    """One line for each check. If several steps made it, as in a stack, the line is that of the worst."""
    made: dict[str, list[tuple[str, Check]]] = {}
    for step in run.summary.steps:
        for check in step.checks:
            made.setdefault(check.name, []).append((step.name, check))
    if not made:
        return None
    return table(("Check", "Outcome", "Figure", "Limit", "Finding", "Step"), map(_line, made.values()))


def _line(made: list[tuple[str, Check]]) -> list[Content]:
    step, worst = max(made, key=lambda each: _severity(each[1]))
    alike = sum(check.outcome == worst.outcome for _, check in made)
    outcome = worst.outcome + f" in {alike} of {len(made)}" * (alike < len(made))
    figure, limit = ("-" if each is None else _quantity(each, worst.unit) for each in (worst.figure, worst.limit))
    styled = tag("b", outcome, class_=worst.outcome.replace(" ", "-"))
    return [worst.name, styled, figure, limit, worst.finding, tag("small", step)]


def _severity(check: Check) -> tuple[int, float]:
    return get_args(CheckOutcome).index(check.outcome), abs(check.figure or 0.0)


def _quantity(value: float, unit: str) -> str:
    number = f"{value:z.3g}" if abs(value) < 1000 else f"{value:,.0f}"
    return f"{number}\N{NO-BREAK SPACE}{unit}".rstrip()
