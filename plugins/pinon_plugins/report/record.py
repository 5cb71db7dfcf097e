"""The report's sections on what the run found, checked, said and did.

The headline coherence and unwrapped share come from the maps, over the ground that gave a signal. The steps' figures
count every cell in radar coordinates, so sea and the corners outside the region would make a good run look poor.
"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from pinon import RunFolder
from pinon.geometry.places import pixel_size_m
from pinon.io import layout
from pinon.journal import Check, CheckOutcome
from pinon.products.summary import Remark, StepSummary
from pinon.terminal import first_few
from pinon_plugins.report import articles, scene, series
from pinon_plugins.report.gallery import COHERENT, mapped_pairs
from pinon_plugins.report.markup import Content, Part, counted, facts, fold, table, tag

_COLUMNS = "Outcome", "Check", "Measured", "Finding"

# A quarter of a million pixels place a median or a share to well under a per cent.
_READ_SIDE = 1000

_MOST_STEPS = 24
_STYLES = {"Failed": "failure", "Warning": "warning", "Note": "note"}
# More of these are folded, so that a stack with many poor pairs still has a short page.
_MOST_SHOWN = 6


def checks(run: RunFolder) -> Part | None:
    """One line for each check, failures first. If several steps made it, as in a stack, it is the worst one."""
    made: dict[str, list[tuple[str, Check]]] = {}
    for step in run.summary.steps:
        for check in step.checks:
            made.setdefault(check.name, []).append((step.name, check))
    if not made:
        return None
    shown = {name: _telling(each)[1] for name, each in made.items()}
    names = sorted(made, key=lambda name: -_severity(shown[name])[0])
    counts = Counter(shown[name].outcome for name in names)
    lines = [_line(made[name]) for name in names]
    return Part(
        ", ".join(f"{count} {outcome}" for outcome, count in counts.items()),
        [
            tag(
                "p",
                "Each check compares two things that should agree. Where it was repeated, the worst case is shown.",
            ),
            tag("div", table(_COLUMNS, lines), class_="checks"),
        ],
    )


def _telling(made: list[tuple[str, Check]]) -> tuple[str, Check]:
    """The worst case. But a check has not passed if most of its steps could not make it."""
    worst = max(made, key=lambda each: _severity(each[1]))
    unmeasured = [each for each in made if each[1].outcome == "not measurable"]
    return unmeasured[0] if worst[1].outcome == "passed" and 2 * len(unmeasured) > len(made) else worst


def _line(made: list[tuple[str, Check]]) -> list[Content]:
    step, worst = _telling(made)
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


def key_figures(run: RunFolder) -> Content:
    """Each is a value over its name."""
    steps = own_steps(run)
    figures = {name: value for step in steps for name, value in step.figures.items()}
    shown = []
    if baseline := scene.baseline_of(run):
        shown += [
            (f"{baseline.days:z,.0f} days", "Interval"),
            (f"{baseline.perpendicular_m:z,.0f} m", "Perpendicular baseline"),
        ]
    if run.series_dates and run.has_map("velocity"):
        shown += series.key_figures(run)
    elif pairs := mapped_pairs(run):
        shown += [(str(len(run.passes)), "Dates"), (str(len(pairs)), "Pairs")]
    else:
        if run.has_map("coherence"):
            shown += _quality(run)
        elif "mapped_area_km2" in figures:
            shown.append((_area(figures["mapped_area_km2"]), "Mapped"))
        if "posting_m" in figures:
            shown.append((f"{figures['posting_m']:g} m", "Pixel size"))
    return tag("div", (tag("div", tag("b", value), name) for value, name in shown), class_="figures")


def _quality(run: RunFolder) -> Iterator[tuple[str, str]]:
    coherence = run.map("coherence", _READ_SIDE)
    coherent = coherence.values >= COHERENT
    yield (
        _area(coherent.sum() * pixel_size_m(coherence.grid).prod() / 1e6),
        f"Area with coherence \N{GREATER-THAN OR EQUAL TO} {COHERENT}",
    )
    if not coherent.any():
        return
    yield f"{np.median(coherence.values[coherent]):.2f}", "Median coherence in that area"
    if run.has_map("components"):
        unwrapped = run.map("components", _READ_SIDE).values > 0
        yield f"{unwrapped[coherent].mean():.1%}", "Unwrapped in that area"


def _area(area_km2: float) -> str:
    return f"{area_km2:,.{0 if area_km2 >= 10 else 1}f} km\N{SUPERSCRIPT TWO}"


def _concerns(run: RunFolder) -> list[Remark]:
    """Failures, and then warnings. What several steps said is listed once."""
    found = [remark for remark in run.summary.remarks() if remark.label != "Note"]
    if stale := [each.title for each in articles.stored_analyses(run) if each.is_stale]:
        found.append(Remark("Warning", articles.STALE, stale))
    return sorted(found, key=lambda remark: remark.label != "Failed")


def verdict(run: RunFolder) -> Content:
    """One line for the top of the page, which says whether to read on."""
    counts = Counter(_STYLES[remark.label] for remark in _concerns(run))
    if not counts:
        return tag("p", "No warnings", class_="verdict")
    words = " and ".join(counted(count, kind) for kind, count in counts.items())
    return tag("a", f"{words} \N{DOWNWARDS ARROW}", href="#attention", class_=f"verdict {next(iter(counts))}")


def attention(run: RunFolder) -> Content:
    """What may make the result wrong or incomplete. A failed check is a warning too."""
    found = _concerns(run)
    shown, rest = (found, []) if len(found) <= _MOST_SHOWN + 1 else (found[:_MOST_SHOWN], found[_MOST_SHOWN:])
    return [_messages(shown), fold(f"{len(rest)} more", None, _messages(rest)) if rest else None]


def notes(run: RunFolder) -> Part | None:
    found = [remark for remark in run.summary.remarks() if remark.label == "Note"]
    return (
        Part(f"{counted(len(found), 'remark')} on what was assumed, repaired or found", _messages(found))
        if found
        else None
    )


def _messages(remarks: list[Remark]) -> Content:
    items = [
        tag("li", tag("b", kind.capitalize()), tag("span", text), tag("small", first_few(steps) or "job"), class_=kind)
        for kind, text, steps in ((_STYLES[label], text, steps) for label, text, steps in remarks)
    ]
    return tag("ul", items, class_="messages") if items else None


def timings(run: RunFolder) -> Part:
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
    gist = f"{sum(seconds.values()):,.0f} s, summed over {counted(len(steps), 'step')}"
    return Part(gist, table(("Step", "Seconds", "", "What it reported"), rows))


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


def configuration(run: RunFolder) -> Part:
    job = json.dumps(run.job, indent=2, ensure_ascii=False)
    return Part(
        "To repeat this run",
        [tag("p", "The job, with every default filled in:"), tag("pre", job), facts(run.summary.versions.items())],
    )
