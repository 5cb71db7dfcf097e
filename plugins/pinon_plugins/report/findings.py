"""What every analysis returns: figures that can be printed as a table, stored as JSON and drawn."""

import json
import math
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar
from warnings import catch_warnings, filterwarnings

from pydantic import ConfigDict, Field

import pinon
from pinon.io import layout
from pinon.model import Model, StrPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = tuple[Sequence[str], list[list[str]]]
"""Headings and rows."""


class Record(Model):
    """What could not be measured is NaN, which JSON shows as null."""

    model_config = ConfigDict(allow_inf_nan=True, arbitrary_types_allowed=True)


class Findings(Record):
    """The result of an analysis."""

    name: ClassVar[str]
    title: ClassVar[str]

    warnings: list[str] = Field(default_factory=list)

    @abstractmethod
    def summary(self) -> list[str]:
        """The result, in a few sentences."""

    @abstractmethod
    def table(self) -> Table: ...

    @abstractmethod
    def draw(self, figure: "Figure") -> None: ...

    def to_json(self) -> str:
        columns, rows = self.table()
        words = {"title": self.title, "summary": self.summary(), "table": {"columns": columns, "rows": rows}}
        return json.dumps(json.loads(self.model_dump_json()) | words, indent=1)

    def figure(self) -> "Figure":
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        # Names from users' files must not be read as formulae.
        with rc_context({"text.parse_math": False, "font.size": 9, "axes.formatter.useoffset": False}):
            figure = Figure(figsize=(10, 4.5), dpi=110, layout="compressed")
            figure.suptitle(self.title, weight="bold")
            self.draw(figure)
        return figure

    def save(self, folder: StrPath) -> Path:
        """Write `analysis/<name>.json` and `.png` in a folder, and refresh its report. Returns the PNG."""
        from pinon_plugins.report.page import refresh_report

        root, section = layout.locate(Path(folder))
        with pinon.writing(root) as into:
            (file := into / section.analysis(self.name)).parent.mkdir(parents=True)
            self.write_files(file.with_suffix(""))
        refresh_report(root)
        return Path(folder, layout.TOP.analysis(self.name, ".png"))

    def write_files(self, stem: Path) -> None:
        """Write the files that share this path but for their suffixes."""
        stem.with_suffix(".json").write_text(self.to_json(), encoding="utf-8")
        with catch_warnings():
            filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")  # unusual names
            self.figure().savefig(stem.with_suffix(".png"), bbox_inches="tight")


def format_number(value: float | None, digits: int = 1) -> str:
    """A number for a table, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:z.{digits}f}"
