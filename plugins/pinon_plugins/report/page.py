"""`report.html`: the result, then what needs attention, and the rest folded away.

The page needs no other file and no network. Only that of a time series has a script.
"""

from collections.abc import Callable
from datetime import date
from importlib.resources import files
from os import PathLike
from pathlib import Path

from pinon import InputError, RunFolder, RunSummary, load_summary, writing
from pinon.io import layout
from pinon_plugins.report import articles, explorer, gallery, record, scene, series
from pinon_plugins.report.markup import Content, Markup, Part, fold, join, tag


def report(into: Path, *, summary: RunSummary) -> None:
    """Write `report.html`, and `maps.kmz` if there are maps. Of a stack's pairs it holds one map each."""
    from pinon_plugins.report.gallery import mapped_pairs, pictured_maps
    from pinon_plugins.report.kmz import save_kmz

    run = RunFolder(summary)
    save_page(into, run)
    maps = [run.map_path(name) for name in pictured_maps(run)]
    for pair in mapped_pairs(run):
        maps += [pair.map_path(name) for name in pictured_maps(pair)][:1]
    if maps:
        save_kmz(into / layout.KMZ, run.root.name, maps)


_PARTS: dict[str, Callable[[RunFolder], Part | None]] = {
    "Other maps": gallery.other_maps,
    "Other pairs": gallery.other_pairs,
    "Network": series.network,
    "Checks": record.checks,
    "Notes": record.notes,
    "Corrections and diagnostics": articles.of_steps,
    "Acquisitions": scene.acquisitions,
    "Geometry": scene.geometry,
    "Coregistration": scene.alignment,
    "Processing time": record.timings,
    "Job and versions": record.configuration,
}
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def refresh_report(folder: str | PathLike[str]) -> None:
    """Write a run's page again, with the analyses made since. A folder that is no run's is left alone."""
    if Path(folder, layout.SUMMARY).is_file():
        with writing(folder) as into:
            save_page(into, RunFolder(load_summary(folder)))


def save_page(into: Path, run: RunFolder) -> None:
    """Write the page into a draft of the run's folder. A section with nothing to show is left out."""
    sections = {
        "Result": _built(_result, run),
        "Needs attention": _built(record.attention, run),
        "Analyses": _built(articles.asked_for, run),
        "Details": join(_folded(title, build, run) for title, build in _PARTS.items()),
    }
    policy = f"{_NOTHING_FROM_OUTSIDE}; {explorer.script_policy()}" if run.series_dates else _NOTHING_FROM_OUTSIDE
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", f"{_headline(run)} \N{MIDDLE DOT} Pinon"),
        tag("style", Markup(files(__package__).joinpath("style.css").read_text("utf-8"))),
    )
    subject, comma, dates = _headline(run).rpartition(", ")
    application = run.job.get("application", "run")
    body = tag(
        "body",
        tag(
            "header",
            tag("p", f"Pinon \N{MIDDLE DOT} {application} \N{MIDDLE DOT} {run.root.name}"),
            tag("h1", subject, comma, tag("span", dates)),
            _built(record.key_figures, run),
            _built(record.verdict, run),
        ),
        tag(
            "main",
            (
                tag("section", tag("h2", title), content, id=title.split()[-1].lower())
                for title, content in sections.items()
                if content
            ),
        ),
    )
    (into / layout.REPORT).write_text(f"<!doctype html>\n{tag('html', head, body, lang='en')}\n", "utf-8")


def _result(run: RunFolder) -> Content:
    return explorer.explorer(run) or gallery.stack_of_pairs(run) or gallery.main_maps(run) or gallery.radar_image(run)


def _built(build: Callable[[RunFolder], Content], run: RunFolder) -> Markup:
    """A file that cannot be read costs its own part, not the page."""
    try:
        return join(build(run))
    except InputError as error:
        return _failure(str(error))


def _folded(title: str, build: Callable[[RunFolder], Part | None], run: RunFolder) -> Content:
    try:
        part = build(run)
        return fold(title, *part, id=title.lower().replace(" ", "-")) if part else None
    except InputError as error:
        return _failure(f"{title}: {error}")


def _failure(text: str) -> Markup:
    return tag("ul", tag("li", text, class_="failure"), class_="messages")


def _headline(run: RunFolder) -> str:
    passes = list(run.passes.values())
    missions = " and ".join(dict.fromkeys(each.acquisition.mission for each in passes))
    if dates := run.series_dates:
        return f"{missions or 'Time series'}, {date.fromisoformat(dates[0])} to {date.fromisoformat(dates[-1])}"
    if not passes:
        return run.root.name
    return f"{missions}, " + " to ".join(dict.fromkeys(each.day for each in (passes[0], passes[-1])))
