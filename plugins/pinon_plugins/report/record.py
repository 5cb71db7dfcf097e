"""The report's sections on what the run said and did."""

import json
from collections.abc import Iterator
from typing import Any

from pinon.io import layout
from pinon.products.run_folder import RunFolder
from pinon.products.summary import StepSummary
from pinon_plugins.report.markup import Content, facts, table, tag

_MOST_STEPS = 24


def messages(run: RunFolder) -> Content:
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


def timings(run: RunFolder) -> Content:
    """Step by step, or stage by stage if the steps are many."""
    steps = own_steps(run)
    groups: dict[str, list[StepSummary]] = {}
    for step in steps:
        groups.setdefault(step.name if len(steps) <= _MOST_STEPS else step.name.partition(":")[0], []).append(step)
    seconds = {name: sum(step.seconds for step in group) for name, group in groups.items()}
    longest = max(seconds.values(), default=0.0) or 1.0
    rows = [
        (
            name,
            f"{seconds[name]:,.1f}",
            tag("div", tag("div", style=f"width: {seconds[name] / longest:.1%}"), class_="bar"),
            tag("small", "; ".join(_outcome(group))),
        )
        for name, group in groups.items()
    ]
    return table(("Step", "Seconds", "", "Figures"), rows)


def _outcome(group: list[StepSummary]) -> Iterator[str]:
    yield from _figures(group[0].figures) if len(group) == 1 else [f"{len(group)} steps"]
    if failed := sum(step.status == "failed" for step in group):
        yield f"{failed} failed"


def own_steps(run: RunFolder) -> list[StepSummary]:
    """All but the report's, so that a refreshed page tells the same times."""
    return [step for step in run.summary.steps if layout.REPORT not in step.outputs]


def _figures(figures: dict[str, Any]) -> Iterator[str]:
    for name, value in figures.items():
        if isinstance(value, float):
            value = f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
        if isinstance(value, str | int):
            yield f"{name.replace('_', ' ')} {value}"


def configuration(run: RunFolder) -> Content:
    """The job and the versions, folded away."""
    job = json.dumps(run.job, indent=2, ensure_ascii=False)
    return [
        tag("details", tag("summary", "The job, with every default filled in"), tag("pre", job)),
        tag("details", tag("summary", "Versions"), facts(run.summary.versions.items())),
    ]
