"""`report.html`: one page, which needs no other file and no network. Only that of a time series has a script."""

from collections.abc import Callable
from datetime import date
from importlib.resources import files
from os import PathLike
from pathlib import Path

from pinon import InputError, RunFolder, RunSummary, load_summary, writing
from pinon.io import layout
from pinon_plugins.findings import Article, ArticleTable
from pinon_plugins.report import explorer, gallery, record, scene
from pinon_plugins.report.markup import Content, Markup, join, picture, table, tag
from pinon_plugins.report.record import checks, key_figures
from pinon_plugins.report.scene import alignment

# These keep the page small enough for a browser.
_MOST_ROWS = 500
_MOST_ARTICLES = 60
_STALE = "The run has changed since this analysis was made. Make it again."


def analyses(run: RunFolder) -> Content:
    """The run's own, and then those of a stack's pairs, of which those that a command made come first."""
    of_steps = {file for step in run.summary.steps for file in step.outputs}
    of_pairs = [] if run.is_pair else [found for pair in run.pairs for found in _analyses_in(pair)]
    found = [*_analyses_in(run), *sorted(of_pairs, key=lambda each: each[1] in of_steps)]
    changed = _last_change(run)
    shown = [
        _article(part, file, is_stale=file not in of_steps and (run.root / file).stat().st_mtime < changed)
        for part, file in found[:_MOST_ARTICLES]
    ]
    if len(found) > _MOST_ARTICLES:
        shown.append(tag("p", f"{len(found) - _MOST_ARTICLES} more are in the analysis folders of the pairs."))
    return shown


def _analyses_in(part: RunFolder) -> list[tuple[RunFolder, str]]:
    """Those of commands too, which `part.has` does not count while a run is under way."""
    paths = sorted(part.root.glob(part.scope.analysis("*")))
    return [(part, part.scope.analysis(path.stem)) for path in paths if path.is_file()]


def _last_change(run: RunFolder) -> float:
    """When a step last wrote an SLC or one of the run's own maps."""
    files = {*map(run.scope.map, run.map_names), *filter(run.has, map(layout.slc, run.slc_names))}
    written = files.intersection(file for step in run.summary.steps for file in step.outputs)
    return max((run.file(file).stat().st_mtime for file in written), default=0.0)


def _article(part: RunFolder, file: str, is_stale: bool) -> Content:
    path, plot = part.root / file, part.root / layout.quick_look(file)
    try:
        article = Article.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return tag("p", tag("code", file), " is not an analysis that this page can show.")
    warnings = [_STALE, *article.warnings] if is_stale else article.warnings
    listed = article.table or ArticleTable()
    return tag(
        "article",
        tag("h3", article.title, f", {part.scope.name}" if part.scope.dates else None),
        (tag("p", sentence) for sentence in article.summary),
        tag("ul", (tag("li", text, class_="warning") for text in warnings), class_="messages") if warnings else None,
        tag("figure", picture(plot.read_bytes(), article.title)) if plot.is_file() else None,
        table(listed.columns, listed.rows[:_MOST_ROWS]) if listed.rows else None,
        tag("p", f"All {len(listed.rows)} rows are in {path.name}.") if len(listed.rows) > _MOST_ROWS else None,
    )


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


_SECTIONS: dict[str, Callable[[RunFolder], Content]] = {
    "Velocity": explorer.explorer,
    "Checks": checks,
    "Irregular or assumed": record.messages,
    "Network": gallery.network,
    "Maps": gallery.maps,
    "Image": gallery.radar_image,
    "Analyses": analyses,
    "Acquisitions": scene.acquisitions,
    "Footprint and baseline": scene.geometry,
    "Coregistration": alignment,
    "Timings": record.timings,
    "Configuration": record.configuration,
}
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def refresh_report(folder: str | PathLike[str]) -> None:
    """Write a run's page again, with the analyses made since. A folder that is no run's is left alone."""
    if Path(folder, layout.SUMMARY).is_file():
        with writing(folder) as into:
            save_page(into, RunFolder(load_summary(folder)))


def save_page(into: Path, run: RunFolder) -> None:
    """Write the page into a draft of the run's folder. A section with nothing to show is left out."""
    sections = {title: content for title, build in _SECTIONS.items() if (content := _built(build, run))}
    anchors = {title: title.split()[0].lower() for title in sections}
    policy = f"{_NOTHING_FROM_OUTSIDE}; {explorer.script_policy()}" if "Velocity" in sections else _NOTHING_FROM_OUTSIDE
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", f"{_headline(run)} \N{MIDDLE DOT} Pinon"),
        tag("style", Markup(files(__package__).joinpath("style.css").read_text("utf-8"))),
    )
    application = run.job.get("application", "run")
    body = tag(
        "body",
        tag(
            "header",
            tag("p", f"Pinon \N{MIDDLE DOT} {application} \N{MIDDLE DOT} {run.root.name}"),
            tag("h1", _headline(run)),
            _built(key_figures, run),
        ),
        tag("nav", (tag("a", title, href=f"#{anchors[title]}") for title in sections)),
        tag(
            "main",
            (tag("section", tag("h2", title), content, id=anchors[title]) for title, content in sections.items()),
        ),
    )
    (into / layout.REPORT).write_text(f"<!doctype html>\n{tag('html', head, body, lang='en')}\n", "utf-8")


def _built(build: Callable[[RunFolder], Content], run: RunFolder) -> Markup:
    """A file that cannot be read costs its own scope, not the page."""
    try:
        return join(build(run))
    except InputError as error:
        return tag("ul", tag("li", str(error), class_="failure"), class_="messages")


def _headline(run: RunFolder) -> str:
    passes = list(run.passes.values())
    missions = " and ".join(dict.fromkeys(each.acquisition.mission for each in passes))
    if dates := run.series_dates:
        return f"{missions or 'Time series'}, {date.fromisoformat(dates[0])} to {date.fromisoformat(dates[-1])}"
    if not passes:
        return run.root.name
    return f"{missions}, " + " to ".join(dict.fromkeys(each.day for each in (passes[0], passes[-1])))
