"""A small application with no radar in it, for testing the framework."""

import os
import time
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import PositiveInt

from pinon import journal
from pinon.components.application import Application
from pinon.components.base import Choice
from pinon.components.step import Step
from pinon.components.unwrapper import Unwrapper
from pinon.errors import InputError
from pinon.geometry.region import Region
from pinon.hookspec import hookimpl
from pinon.model import JobPath, Model


class Rows(Unwrapper):
    """Unwraps each row alone."""

    name: ClassVar[str] = "rows"
    passes: PositiveInt = 1
    """How many times."""
    direction: Literal["forward", "backward"] = "forward"
    """Which way."""

    def unwrap(self, interferogram, coherence, looks):
        return np.unwrap(np.angle(interferogram)), np.ones(coherence.shape, int)


class Text(Model):
    path: JobPath | list[JobPath]
    """The file."""


def read(into, *, path):
    word = path.read_text().strip()
    if word == "bad":
        raise InputError(f"{path} is bad. Mend it.")
    if word == "bug":
        raise KeyError(word)
    journal.note(f"{path.name} was stripped")
    (into / "words").mkdir()
    (into / "words" / path.name).write_text(word)
    return {"letters": np.int64(len(word)), "nothing": float("nan")}


def repeat(into, *, word, times, gate):
    (into / "long").mkdir()
    with (into / "long" / word.name).open("w") as file:
        file.write(word.read_text())
        file.flush()
        if gate is not None and gate.exists():
            (gate.parent / f"waiting-{os.getpid()}").touch()
            while gate.exists():
                time.sleep(0.02)
        file.write(word.read_text() * (times - 1))
    journal.warn("It is long")
    return {"process": os.getpid()}


def join(into, *, parts, separator):
    if separator == "refuse":
        raise InputError("That is no separator.")
    (into / "joined.txt").write_text(separator.join(part.read_text() for part in parts))


def shout(into, *, joined):
    (into / "loud").mkdir()
    (into / "loud" / "joined.txt").write_text(joined.read_text().upper())


def report(into, *, summary):
    (into / "report.txt").write_text(" ".join(step.name for step in summary.steps))


class Toy(Application):
    """Repeats words and joins them."""

    name: ClassVar[str] = "toy"
    stages: ClassVar[tuple[str, ...]] = ("read", "repeat", "join", "shout", "report")

    texts: list[Text]
    """The words."""
    times: PositiveInt = 2
    separator: str = "-"
    loud: bool = False
    lenient: bool = False
    disk_bytes: int = 0
    report_bytes: int = 0
    gate: JobPath | None = None
    """While this file exists, `repeat` waits halfway."""
    region: Region | None = None
    unwrapper: Choice[Unwrapper] | None = Rows()

    def steps(self, folder):
        paths = [text.path for text in self.texts]
        last = Step("report", report, disk_bytes=self.report_bytes, outputs=["report.txt"], wants_summary=True)
        yield [
            Step(f"read:{path.stem}", read, settings={"path": path}, sources=[path], optional=self.lenient)
            for path in paths
        ]
        settings = {"times": self.times, "gate": self.gate}
        yield [
            Step(
                f"repeat:{path.stem}",
                repeat,
                {"word": f"words/{path.name}"},
                settings,
                disk_bytes=self.disk_bytes,
                ahead=[last] * (path == paths[0]),
                optional=self.lenient,
            )
            for path in paths
        ]
        parts = [f"long/{path.name}" for path in paths if (folder / "long" / path.name).exists()]
        yield [Step("join", join, {"parts": parts}, {"separator": self.separator})]
        if self.loud:
            yield [Step("shout", shout, {"joined": "joined.txt"})]
        yield [last]


def count(into, *, folder):
    return {"files": len(list(folder.iterdir()))}


class Survey(Application):
    """Counts the files in a folder."""

    name: ClassVar[str] = "survey"
    stages: ClassVar[tuple[str, ...]] = ("count",)

    path: JobPath

    def steps(self, folder):
        yield [Step("count", count, settings={"folder": self.path}, sources=[self.path])]


@hookimpl
def pinon_applications():
    return [Toy, Survey]


@hookimpl
def pinon_unwrappers():
    return [Rows]


def install(site: Path, package: str, module: str, source: str | None = None):
    """Make a plugin package visible to any process that has `site` on its path."""
    metadata = site / f"{package.replace('-', '_')}-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[pinon]\nmain = {module}\n")
    if source is not None:
        (site / f"{module}.py").write_text(source)
