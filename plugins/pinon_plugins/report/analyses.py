"""The report's section on analyses, each of which leaves `analysis/NAME.json` and `NAME.png`."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from pinon_plugins.report.contents import Contents
from pinon_plugins.report.markup import Content, picture, table, tag

_MOST_ROWS = 500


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
    made = set(run.files("analysis/*.json"))
    newest_product = max((path.stat().st_mtime for path in [*run.maps, *run.files("slc/*.h5")]), default=0.0)
    return [
        _article(path, is_stale=path not in made and path.stat().st_mtime < newest_product)
        for path in sorted(run.summary.folder.glob("analysis/*.json"))
        if path.is_file()
    ]


def _article(path: Path, is_stale: bool) -> Content:
    try:
        analysis = _Analysis.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return tag("p", tag("code", f"analysis/{path.name}"), " is not an analysis that this page can show.")
    warnings = ["The run has changed since this analysis was made. Make it again."] * is_stale + analysis.warnings
    figure, listed = path.with_suffix(".png"), analysis.table or _Table()
    return tag(
        "article",
        tag("h3", analysis.title),
        (tag("p", sentence) for sentence in analysis.summary),
        tag("ul", (tag("li", text, class_="warning") for text in warnings), class_="messages") if warnings else None,
        tag("figure", picture(figure.read_bytes(), analysis.title)) if figure.is_file() else None,
        table(listed.columns, listed.rows[:_MOST_ROWS]) if listed.rows else None,
        tag("p", f"All {len(listed.rows)} rows are in {path.name}.") if len(listed.rows) > _MOST_ROWS else None,
    )
