"""`report.html`: one page with no scripts, which needs no other file and no network."""

from collections.abc import Callable
from importlib.resources import files
from os import PathLike
from pathlib import Path

from pinon.errors import InputError
from pinon.io import layout
from pinon.io.output_folder import writing
from pinon.products.run_folder import RunFolder
from pinon.products.summary import load_summary
from pinon_plugins.report import gallery, record, scene
from pinon_plugins.report.alignment import alignment
from pinon_plugins.report.analyses import analyses
from pinon_plugins.report.checks import checks
from pinon_plugins.report.headline import key_figures
from pinon_plugins.report.markup import Content, Markup, join, tag

_SECTIONS: dict[str, Callable[[RunFolder], Content]] = {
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
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_NOTHING_FROM_OUTSIDE),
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
    """A file that cannot be read costs its own section, not the page."""
    try:
        return join(build(run))
    except InputError as error:
        return tag("ul", tag("li", str(error), class_="failure"), class_="messages")


def _headline(run: RunFolder) -> str:
    passes = list(run.passes.values())
    if not passes:
        return run.root.name
    missions = " and ".join(dict.fromkeys(each.acquisition.mission for each in passes))
    return f"{missions}, " + " to ".join(dict.fromkeys(each.day for each in (passes[0], passes[-1])))
