"""The report's section on analyses, each of which leaves a JSON file and a plot."""

from pinon.io import layout
from pinon.products.run_folder import RunFolder
from pinon_plugins.report.article import Article, ArticleTable
from pinon_plugins.report.markup import Content, picture, table, tag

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
    paths = sorted(part.root.glob(part.section.analysis("*")))
    return [(part, part.section.analysis(path.stem)) for path in paths if path.is_file()]


def _last_change(run: RunFolder) -> float:
    """When a step last wrote an SLC or one of the run's own maps."""
    files = {*map(run.section.map, run.map_names), *filter(run.has, map(layout.slc, run.slc_names))}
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
        tag("h3", article.title, f", {part.section.name}" if part.section.dates else None),
        (tag("p", sentence) for sentence in article.summary),
        tag("ul", (tag("li", text, class_="warning") for text in warnings), class_="messages") if warnings else None,
        tag("figure", picture(plot.read_bytes(), article.title)) if plot.is_file() else None,
        table(listed.columns, listed.rows[:_MOST_ROWS]) if listed.rows else None,
        tag("p", f"All {len(listed.rows)} rows are in {path.name}.") if len(listed.rows) > _MOST_ROWS else None,
    )
