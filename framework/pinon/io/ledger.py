"""Remembers which files Pinon wrote in a folder, so that it never touches another."""

import hashlib
import json
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

SMALL_FILE_BYTES = 16 * 2**20
"""Files up to this size are known by their content. Larger ones are never read."""


class Stamp(NamedTuple):
    """A file as it was written."""

    size: int
    modified_ns: int
    version: str
    """The digest of a small file; for a large one, the fingerprint of the step that made it."""

    @classmethod
    def of(cls, path: Path, origin: str) -> "Stamp":
        status = path.lstat()
        version = digest(path) if status.st_size <= SMALL_FILE_BYTES else origin
        return cls(status.st_size, status.st_mtime_ns, version)


def is_inside(name: str) -> bool:
    """Whether a path that was read from a file stays within the folder."""
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Ledger:
    """An append-only list of stamps.

    A stamp is entered before its file moves into place, and earlier ones stay valid. So wherever a run is
    killed, both the old file and the new are recognised.
    """

    def __init__(self, folder: Path, path: Path) -> None:
        self._folder, self._path = folder, path
        self._stamps: dict[str, list[Stamp]] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, TypeError):  # A line that was cut short.
                name, *stamp = json.loads(line)
                if is_inside(name):
                    self._stamps.setdefault(name, []).append(Stamp(*stamp))

    def __contains__(self, name: str) -> bool:
        """Whether Pinon wrote a file of this name, whatever has become of it."""
        return name in self._stamps

    def __iter__(self) -> Iterator[str]:
        return iter(self._stamps)

    def match(self, name: str) -> Stamp | None:
        """The file's stamp, if it is still as Pinon wrote it."""
        path = self._folder / name
        try:
            status = path.lstat()
        except OSError:
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        stamps = [stamp for stamp in reversed(self._stamps.get(name, [])) if stamp.size == status.st_size]
        if stamps and status.st_size <= SMALL_FILE_BYTES:
            content = digest(path)
            return next((stamp for stamp in stamps if stamp.version == content), None)
        return next((stamp for stamp in stamps if stamp.modified_ns == status.st_mtime_ns), None)

    def enter(self, stamps: Mapping[str, Stamp]) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.writelines(_line(name, stamp) for name, stamp in stamps.items())
        for name, stamp in stamps.items():
            self._stamps.setdefault(name, []).append(stamp)

    def compact(self) -> None:
        """Forget files that are gone, and all but the last two stamps of the rest."""
        present = [name for name in self._stamps if (self._folder / name).exists()]
        if not present:
            self._path.unlink(missing_ok=True)
            return
        draft = self._path.with_suffix(".draft")
        draft.write_text("".join(_line(n, stamp) for n in present for stamp in self._stamps[n][-2:]), "ascii")
        draft.replace(self._path)


def _line(name: str, stamp: Stamp) -> str:
    # The line end comes first, to close a line that a full disk cut short.
    return "\n" + json.dumps([name, *stamp])
