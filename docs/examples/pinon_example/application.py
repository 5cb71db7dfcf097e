"""The smallest Application, and a command."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import pinon


class Sizes(pinon.Application):
    """Measures files."""

    name: ClassVar[str] = "sizes"
    stages: ClassVar[tuple[str, ...]] = ("measure",)

    paths: list[pinon.JobPath]
    """The files to measure."""

    def steps(self, folder: Path) -> Iterator[list[pinon.Step]]:
        yield [
            pinon.Step(f"measure:{number}", count_bytes, settings={"path": path}, sources=[path])
            for number, path in enumerate(self.paths, 1)
        ]


def count_bytes(into: Path, *, path: Path) -> dict[str, int]:
    return {"bytes": path.stat().st_size}


def status(run: Path) -> None:
    print(pinon.load_summary(run).status)
