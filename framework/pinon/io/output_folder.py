"""Safe writing: one writer at a time, files that appear whole, and nobody else's file replaced."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from pinon import journal
from pinon.errors import InputError
from pinon.io.disk import check_not_full, refusing_full_disk
from pinon.io.layout import SUMMARY, is_run
from pinon.io.ledger import Ledger, Stamp

STATE_FOLDER = ".pinon"


class OutputFolder:
    """A locked folder. Files are written in a draft folder on the same disk, then renamed into place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / STATE_FOLDER
        self.drafts = self.state / "drafts"
        self._aside = self.state / "aside"
        self.ledger = Ledger(path, self.state / "ledger")

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Refuse if something that Pinon did not write is in the way of any of these files."""
        for name in names:
            target = self.path / name
            blockers = [self.path / parent for parent in Path(name).parents]
            blockers = [parent for parent in blockers if os.path.lexists(parent) and not parent.is_dir()]
            if os.path.lexists(target) and name not in self.ledger:
                blockers.append(target)
            if blockers and SUMMARY not in self.ledger and is_run(self.path):
                raise InputError(
                    f"{self.path} holds a run, but its hidden folder {STATE_FOLDER} is lost or damaged, so Pinon "
                    "cannot tell its own files from yours. Copy the run again with `cp -a` or `rsync -a`, or choose "
                    "another output folder. What is there can still be analysed and exported."
                )
            if blockers:
                raise InputError(
                    f"{blockers[0]} is in the way, and Pinon did not write it. "
                    "Move it, or choose another output folder."
                )

    def publish(self, draft: Path, stamps: Mapping[str, Stamp]) -> None:
        """Move the stamped files from a draft folder into place."""
        self.check_replaceable(stamps)
        for name in stamps:
            self._keep_if_edited(name)
        self.ledger.enter(stamps)
        for name in stamps:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).replace(self.path / name)
        shutil.rmtree(draft, ignore_errors=True)

    def remove(self, names: Iterable[str]) -> None:
        """Delete files that Pinon wrote, and the folders that this empties."""
        for name in names:
            if name in self.ledger:
                self._keep_if_edited(name)
                (self.path / name).unlink(missing_ok=True)
                _remove_empty(self.path / parent for parent in Path(name).parents[:-1])

    def hand_over(self, names: Iterable[str], stem: str) -> Path:
        """Move files that Pinon wrote into a new folder, where they are the user's. Gives that folder."""
        spares = (self.path / f"{stem}-{number}" for number in count(1))
        spare = next(spare for spare in spares if not os.path.lexists(spare))
        for name in names:
            if name in self.ledger and (self.path / name).is_file():
                (spare / name).parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).replace(spare / name)
        return spare

    def set_aside(self, names: Iterable[str]) -> None:
        """Move files that Pinon wrote out of sight, until the folder is unlocked."""
        for name in names:
            if name in self.ledger:
                self._keep_if_edited(name)
                if (self.path / name).is_file():
                    (self._aside / name).parent.mkdir(parents=True, exist_ok=True)
                    (self.path / name).replace(self._aside / name)

    def put_back(self) -> None:
        """Return what was set aside, unless another file has taken its place."""
        for file in [path for path in self._aside.rglob("*") if path.is_file()]:
            target = self.path / file.relative_to(self._aside)
            if not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
        shutil.rmtree(self._aside, ignore_errors=True)

    def _keep_if_edited(self, name: str) -> None:
        path = self.path / name
        if os.path.lexists(path) and not self.ledger.match(name):
            spares = (path.with_name(f"{path.name}.kept-{number}") for number in count(1))
            spare = next(spare for spare in spares if not os.path.lexists(spare))
            path.rename(spare)
            journal.warn(f"{path} has changed since Pinon wrote it. It is kept as {spare.name}.")


def new_draft(drafts: Path) -> Path:
    """An empty folder that no other attempt, on any machine, is using."""
    draft = drafts / uuid.uuid4().hex[:12]
    draft.mkdir()
    return draft


def stamp_files(draft: Path, origin: str = "") -> dict[str, Stamp]:
    """Each file in a draft, by its relative path. `origin` serves as the version of those too large to read."""
    files = sorted(path for path in draft.rglob("*") if path.is_file())
    return {path.relative_to(draft).as_posix(): Stamp.of(path, origin) for path in files}


@contextmanager
def open_folder(path: Path, wait_s: float = 0.5) -> Iterator[OutputFolder]:
    """Make and lock a folder. If nothing comes to be written there, no trace is left."""
    state = path / STATE_FOLDER
    # The system frees the lock when its process dies, so a killed run never blocks the next.
    lock = FileLock(state / "lock", timeout=wait_s)
    try:
        created = [folder for folder in (state, *state.parents) if not folder.exists()]
        state.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if _has_locks(state):
            lock.acquire()
        else:
            journal.note(f"The file system of {path} has no locks. Do not start a second run there until this ends.")
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait for it to end, or choose another output folder."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be written to ({error.strerror}). Choose another output folder.") from None
    try:
        folder = OutputFolder(path)
        folder.put_back()  # After a run that was killed.
        shutil.rmtree(folder.drafts, ignore_errors=True)
        try:
            with refusing_full_disk(path):
                folder.drafts.mkdir(exist_ok=True)
                yield folder
        finally:
            shutil.rmtree(folder.drafts, ignore_errors=True)
            with suppress(OSError):
                folder.put_back()
                folder.ledger.compact()
    finally:
        lock.release()
        if created and not (state / "ledger").exists():
            shutil.rmtree(state, ignore_errors=True)
            _remove_empty(created[1:])


@contextmanager
def writing(folder: str | os.PathLike[str], *, replacing: Sequence[str] = ()) -> Iterator[Path]:
    """An empty folder to write in. Its files move into `folder` if the block ends without an error.

    They may replace what Pinon wrote there before. Anything else in their way raises InputError. Its earlier files
    that match a pattern in `replacing`, such as `slc/*.tif`, are removed if they are not written again.
    """
    with open_folder(Path(folder).absolute(), wait_s=10) as output:
        draft = new_draft(output.drafts)
        yield draft
        check_not_full(draft)
        stamps = stamp_files(draft)
        output.publish(draft, stamps)
        earlier = [name for name in output.ledger if name not in stamps]
        output.remove(name for name in earlier if any(fnmatchcase(name, pattern) for pattern in replacing))


def _has_locks(state: Path) -> bool:
    """Some network and cluster file systems refuse every lock."""
    if sys.platform == "win32":
        return True
    import fcntl

    with (state / "lock").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
    return True


def _remove_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
