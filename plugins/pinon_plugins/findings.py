"""What every analysis returns: figures that can be printed as a table, stored as JSON and drawn."""

import json
import math
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field

import pinon
from pinon import Layers, Model, journal, open_run
from pinon.io import layout
from pinon.model import StrPath
from pinon.plotting.canvas import as_png, as_print_png, new_figure, plot_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Table = tuple[Sequence[str], list[list[str]]]
"""Headings and rows."""


class ArticleTable(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: list[str] = []
    rows: list[list[str]] = []


class Article(BaseModel):
    """`Findings` writes this, and so may any plugin. Other keys are ignored."""

    title: str
    summary: list[str] = []
    warnings: list[str] = []
    table: ArticleTable | None = None


def made_by_key(run: StrPath, name: str, key: str) -> Layers:
    """Layers of a pair that only a job with this key makes."""
    source = open_run(run)
    source.check_pair()
    return source.layers(name, f'Set "{key}": true in the job, and run it again to its end.')


class Record(Model):
    """What could not be measured is NaN, which JSON shows as null."""

    model_config = ConfigDict(allow_inf_nan=True, arbitrary_types_allowed=True)


class Findings(Record):
    """The result of an analysis. A subclass gives `name` and `title` as class variables, or as properties."""

    warnings: list[str] = Field(default_factory=list)

    @property
    @abstractmethod
    def name(self) -> str:
        """Of its files."""

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def summary(self) -> list[str]:
        """The result, in a few sentences."""

    @abstractmethod
    def table(self) -> Table: ...

    @abstractmethod
    def draw(self, figure: "Figure") -> None: ...

    def to_json(self) -> str:
        """Its figures, and beside them the words that the report shows."""
        columns, rows = self.table()
        table = ArticleTable(columns=list(columns), rows=rows)
        article = Article(title=self.title, summary=self.summary(), warnings=self.warnings, table=table)
        return json.dumps(json.loads(self.model_dump_json()) | article.model_dump(), indent=1)

    def figure(self) -> "Figure":
        """Its plot, as a matplotlib figure."""
        with new_figure(1000, 450, dpi=110, layout="compressed") as figure:
            figure.suptitle(self.title, weight="bold")
            self.draw(figure)
        return figure

    def save(self, folder: StrPath) -> Path:
        """Write `analysis/<name>.json` and `.png` in a folder, and refresh its report. Returns the PNG."""
        from pinon_plugins.report.page import refresh_report

        root, scope = layout.locate(Path(folder))
        with pinon.writing(root) as into:
            (file := into / scope.analysis(self.name)).parent.mkdir(parents=True)
            self.write_files(file.with_suffix(""))
        refresh_report(root)
        return Path(folder, layout.TOP.analysis(self.name, ".png"))

    def write_files(self, stem: Path) -> None:
        """Write the files that share this path but for their suffixes."""
        stem.with_suffix(".json").write_text(self.to_json(), encoding="utf-8")
        with plot_style():
            stem.with_suffix(".png").write_bytes(self._png())

    def _png(self) -> bytes:
        return as_print_png(self.figure(), bbox_inches="tight")


class KeptFindings(Findings):
    """Findings that are stored with a step's other outputs."""

    def keep(self, file: Path) -> None:
        """From within a step: write this JSON file and the plot beside it, and pass the warnings on."""
        file.parent.mkdir(parents=True, exist_ok=True)
        self.write_files(file)
        for warning in self.warnings:
            journal.warn(warning)

    def _png(self) -> bytes:
        """A stack makes one for each pair, so they are kept small and quick."""
        return as_png(self.figure(), bbox_inches="tight")


def format_number(value: float | None, digits: int = 1) -> str:
    """A number for a table, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:z.{digits}f}"
