"""The report's analyses: what steps and commands left in the `analysis` folders."""

from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from pinon import RunFolder
from pinon.io import layout
from pinon.plotting.canvas import DPI
from pinon_plugins.findings import Article, ArticleTable
from pinon_plugins.report.markup import Content, Part, counted, fold, picture, table, tag

# These keep the page small enough for a browser.
_MOST_ROWS = 500
_MOST_ARTICLES = 60
STALE = "The run has changed since this analysis was made. Make it again."


@dataclass(frozen=True)
class Stored:
    """One analysis, of the run or of one of its pairs."""

    path: Path
    pair_name: str
    is_of_command: bool
    article: Article | None
    """None if the file is not one."""
    is_stale: bool

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.article.title if self.article else self.path.stem, self.pair_name)))


def stored_analyses(run: RunFolder) -> list[Stored]:
    """Those that the user asked for come first. They are found even while a run is under way."""
    of_steps = {file for step in run.summary.steps for file in step.outputs}
    changed, found = _last_change(run, of_steps), []
    for part in [run] if run.is_pair else [run, *run.pairs]:
        for path in filter(Path.is_file, sorted(part.root.glob(part.scope.analysis("*")))):
            is_of_command = part.scope.analysis(path.stem) not in of_steps
            try:
                article = Article.model_validate_json(path.read_bytes())
            except (OSError, ValueError):
                article = None
            is_stale = is_of_command and path.stat().st_mtime < changed
            found.append(Stored(path, part.scope.name if part.scope.dates else "", is_of_command, article, is_stale))
    return sorted(found, key=lambda each: (not each.is_of_command, bool(each.pair_name)))


def _last_change(run: RunFolder, of_steps: set[str]) -> float:
    """When a step last wrote an SLC or one of the run's own maps."""
    files = {*map(run.scope.map, run.map_names), *filter(run.has, map(layout.slc, run.slc_names))}
    return max((run.file(file).stat().st_mtime for file in files & of_steps), default=0.0)


def asked_for(run: RunFolder) -> Content:
    """The analyses that commands made, each folded under its first sentence."""
    return _folds(run, [each for each in stored_analyses(run) if each.is_of_command])


def of_steps(run: RunFolder) -> Part | None:
    """What the run's own steps measured, such as the effect of each correction."""
    found = [each for each in stored_analyses(run) if not each.is_of_command]
    return Part(counted(len(found), "analysis", "analyses"), _folds(run, found)) if found else None


def _folds(run: RunFolder, found: list[Stored]) -> Content:
    left_out = len(found) - _MOST_ARTICLES
    return [
        (_fold(run, each) for each in found[:_MOST_ARTICLES]),
        tag("p", f"{left_out} more are in the run's analysis folders, and those of its pairs.")
        if left_out > 0
        else None,
    ]


def _plot(png: bytes, title: str) -> Content:
    """One that was made for print is shown at the size of the others."""
    from PIL import Image

    try:
        with Image.open(BytesIO(png)) as image:
            width_px = image.width * DPI / max(image.info.get("dpi", (DPI,))[0], DPI)
    except OSError:
        return tag("p", "Its plot is damaged. Make the analysis again.")
    return tag("figure", picture(png, title, width=round(width_px)), class_="wide")


def _fold(run: RunFolder, stored: Stored) -> Content:
    path, article = stored.path, stored.article
    file = path.relative_to(run.root).as_posix()
    if article is None:
        return tag("p", tag("code", file), " is not an analysis that this page can show.")
    plot, listed = run.root / layout.quick_look(file), article.table or ArticleTable()
    warnings = [tag("li", text, class_="warning") for text in [STALE] * stored.is_stale + article.warnings]
    return fold(
        stored.title,
        [article.summary[:1], tag("i", counted(len(warnings), "warning")) if warnings else None],
        (tag("p", sentence) for sentence in article.summary[1:]),
        tag("ul", warnings, class_="messages") if warnings else None,
        _plot(plot.read_bytes(), article.title) if plot.is_file() else None,
        table(listed.columns, listed.rows[:_MOST_ROWS]) if listed.rows else None,
        tag("p", f"All {len(listed.rows)} rows are in {path.name}.") if len(listed.rows) > _MOST_ROWS else None,
    )
