"""The report's section on analyses, each of which leaves `analysis/NAME.json` and `NAME.png`."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from pinon_plugins.report.contents import Contents
from pinon_plugins.report.markup import Content, picture, table, tag

_MOST_ROWS = 500
_MOST_ARTICLES = 60


class _Table(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: list[str] = []
    rows: list[list[str]] = []


class _Analysis(BaseModel):
    """The keys that are shown. A file holds its raw figures beside them."""

    title: str
    summary: list[str] = []
    warnings: list[str] = []
    table: _Table | None = None


def analyses(run: Contents) -> Content:
    """The run's own, and then those of a stack's pairs. Those that a command made come before a step's."""
    folder, made = run.summary.folder, set(run.files("analysis/*.json"))
    of_pairs = sorted(folder.glob("pairs/*/analysis/*.json"), key=lambda path: (path in made, path))
    paths = [path for path in (*sorted(folder.glob("analysis/*.json")), *of_pairs) if path.is_file()]
    newest_product = max((path.stat().st_mtime for path in [*run.maps, *run.files("slc/*.h5")]), default=0.0)
    shown = [
        _article(path, folder, is_stale=path not in made and path.stat().st_mtime < newest_product)
        for path in paths[:_MOST_ARTICLES]
    ]
    if len(paths) > _MOST_ARTICLES:
        shown.append(tag("p", f"{len(paths) - _MOST_ARTICLES} more are in the analysis folders of the pairs."))
    return shown


def _article(path: Path, folder: Path, is_stale: bool) -> Content:
    try:
        analysis = _Analysis.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return tag(
            "p", tag("code", path.relative_to(folder).as_posix()), " is not an analysis that this page can show."
        )
    warnings = ["The run has changed since this analysis was made. Make it again."] * is_stale + analysis.warnings
    figure, listed = path.with_suffix(".png"), analysis.table or _Table()
    return tag(
        "article",
        tag("h3", analysis.title, None if path.parents[1] == folder else f", {path.parents[1].name}"),
        (tag("p", sentence) for sentence in analysis.summary),
        tag("ul", (tag("li", text, class_="warning") for text in warnings), class_="messages") if warnings else None,
        tag("figure", picture(figure.read_bytes(), analysis.title)) if figure.is_file() else None,
        table(listed.columns, listed.rows[:_MOST_ROWS]) if listed.rows else None,
        tag("p", f"All {len(listed.rows)} rows are in {path.name}.") if len(listed.rows) > _MOST_ROWS else None,
    )
