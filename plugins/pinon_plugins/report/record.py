"""The report's sections on what the run said and did."""

import json
from collections.abc import Iterator
from typing import Any

from pinon.runner.summary import StepSummary
from pinon_plugins.report.contents import Contents
from pinon_plugins.report.markup import Content, facts, table, tag


def messages(run: Contents) -> Content:
    """Failures, warnings and notes. What several steps said is listed once."""
    summary = run.summary
    said: dict[tuple[str, str], list[str]] = {}
    for step in summary.failures:
        said.setdefault(("failure", step.error or "The step failed."), []).append(step.name)
    for kind in "warning", "note":
        for speaker in summary, *summary.steps:
            for text in getattr(speaker, f"{kind}s"):
                said.setdefault((kind, text), []).append(getattr(speaker, "name", "job"))
    if not said:
        return tag("p", "Nothing was irregular, and nothing had to be assumed.")
    items = (
        tag("li", tag("b", kind.capitalize()), tag("span", text), tag("small", _first_few(steps)), class_=kind)
        for (kind, text), steps in said.items()
    )
    return tag("ul", items, class_="messages")


def _first_few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"


def timings(run: Contents) -> Content:
    steps = own_steps(run)
    longest = max((step.seconds for step in steps), default=0.0) or 1.0
    rows = [
        (
            step.name + " (failed)" * (step.status == "failed"),
            f"{step.seconds:,.1f}",
            tag("div", tag("div", style=f"width: {step.seconds / longest:.1%}"), class_="bar"),
            tag("small", "; ".join(_figures(step.figures))),
        )
        for step in steps
    ]
    return table(("Step", "Seconds", "", "Figures"), rows)


def own_steps(run: Contents) -> list[StepSummary]:
    """All but the report's, so that a refreshed page tells the same times."""
    return [step for step in run.summary.steps if "report.html" not in step.outputs]


def _figures(figures: dict[str, Any]) -> Iterator[str]:
    for name, value in figures.items():
        if isinstance(value, float):
            value = f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
        if isinstance(value, str | int):
            yield f"{name.replace('_', ' ')} {value}"


def configuration(run: Contents) -> Content:
    job = json.dumps(run.summary.job, indent=2, ensure_ascii=False)
    return [
        tag("details", tag("summary", "The job, with every default filled in"), tag("pre", job)),
        tag("details", tag("summary", "Versions"), facts(run.summary.versions.items())),
    ]
