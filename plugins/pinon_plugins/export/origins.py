"""Remembers which run each export in a folder came from, so that one run's export never replaces another's."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pinon import InputError, Model, RunFolder, open_run, writing
from pinon.io.layout import is_run
from pinon.io.output_folder import STATE_FOLDER
from pinon.model import StrPath

_RECORD = f"{STATE_FOLDER}/exports.json"


class Origin(Model):
    folder: str
    passes: tuple[str, ...]
    """The time and direction of each, or the dates of a time series that has none."""

    @classmethod
    def of(cls, run: RunFolder) -> Self:
        passes = [
            f"{each.time:%Y-%m-%dT%H:%M:%S} {'NS'[int(each.trajectory.velocity(each.acquisition.middle_s)[2] < 0)]}"
            for each in open_run(run.root).passes.values()
        ]
        return cls(folder=str(run.root), passes=tuple(passes or run.series_dates))

    def continues(self, earlier: Self) -> bool:
        """A run may be moved, and gain or lose dates. But its folder may also be used again for another track."""
        is_same_place = self.folder == earlier.folder or not is_run(Path(earlier.folder))
        return is_same_place and not set(self.passes).isdisjoint(earlier.passes)


@dataclass(frozen=True)
class Destination:
    into: Path
    """The empty folder to write in."""
    own: Sequence[str]
    """The files that earlier exports of this run left, relative to the output folder."""
    foreign: dict[str, Origin]
    """Those of other runs."""


@contextmanager
def exporting(run: RunFolder, output: StrPath, replacing: Sequence[str] = ()) -> Iterator[Destination]:
    """As `writing`. It is refused if another run's export matches the patterns in `replacing`."""
    folder, origin = Path(output), Origin.of(run)
    with writing(folder, replacing=replacing) as into:
        origins = _stored(folder)
        foreign = {name: each for name, each in origins.items() if not origin.continues(each)}
        for name in (name for name in foreign if any(map(Path(name).match, replacing))):
            raise InputError(
                f"{folder / name} was exported from other passes or another run, in {foreign[name].folder}. "
                "Choose another output folder, or delete that export."
            )
        yield Destination(into, [name for name in origins if name not in foreign], foreign)
        origins |= {path.relative_to(into).as_posix(): origin for path in into.rglob("*") if path.is_file()}
        (into / STATE_FOLDER).mkdir()
        (into / _RECORD).write_text(json.dumps({name: each.model_dump() for name, each in origins.items()}), "ascii")


def _stored(folder: Path) -> dict[str, Origin]:
    """Of the files that are still there."""
    with suppress(OSError, ValueError, AttributeError):
        record = json.loads((folder / _RECORD).read_bytes())
        return {name: Origin.model_validate(each) for name, each in record.items() if (folder / name).exists()}
    return {}
