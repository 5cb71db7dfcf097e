"""What a user's path holds: an archive, a folder, or one of a product's files with its neighbours."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from pinon.errors import InputError, suggest
from pinon.io.archives import MAX_FILES, decompressed, is_archive, unpack
from pinon.io.files import DiskFile, ProductFile

MAX_ARCHIVES_IN_FOLDER = 8


@dataclass(frozen=True)
class Product:
    """The files at a path. Some may have nothing to do with radar."""

    path: Path
    files: tuple[ProductFile, ...]
    named: ProductFile | None = None
    """The file that the path names, unless that is a folder or an archive. The rest are its neighbours."""


def search(path: Path, leader: Path | None = None) -> Iterator[Product]:
    """Ever wider readings of a path: a folder's archives are opened only if its loose files will not do.

    With a `leader`, the path is an image file, and those two files are the whole product.
    """
    if leader:
        image = _existing(path)
        yield Product(path, (image, _existing(leader)), image)
    elif os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        files = list(_readable(_walk(path), path))
        loose = tuple(file for file in files if not is_archive(file))
        yield Product(path, loose)
        archives = [file for file in files if is_archive(file)]
        if len(archives) > MAX_ARCHIVES_IN_FOLDER:
            raise InputError(f"{path} holds {len(archives)} archives. Give the path of one product.")
        yield Product(path, loose + unpack(archives))
    elif is_archive(named := _existing(path)):
        yield Product(path, unpack([named]))
    else:
        beside = (other for other in _walk(path.parent, descend=False) if other != path)
        yield Product(path, (named, *_readable(beside, path.parent)), named)


def files_in(path: Path) -> tuple[ProductFile, ...]:
    """A file, or all those in a folder or an archive. Archives among them are opened, but not unpacked to disk."""
    is_folder = os.path.isdir(path)  # noqa: PTH112 - unlike Path.is_dir, it never raises
    files = list(_readable(_walk(path), path)) if is_folder else [_existing(path)]
    return *(file for file in files if not is_archive(file)), *unpack(filter(is_archive, files))


def is_packed(path: Path) -> bool:
    """Whether a path is an archive, which holds all of its product. Only its first bytes are read."""
    return os.path.isfile(path) and is_archive(decompressed(DiskFile(path)))  # noqa: PTH113


def file_name(file: ProductFile) -> str:
    """The last part of a file's name."""
    return PurePath(file.name).name


def _existing(path: Path) -> ProductFile:
    if not os.path.isfile(path):  # noqa: PTH113
        cause = "is not an ordinary file" if os.path.exists(path) else "does not exist"  # noqa: PTH110
        raise InputError(f"{path} {cause}. {_nearest(path)}")
    return decompressed(DiskFile(path))


def _walk(folder: Path, *, descend: bool = True) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(folders) if descend else []
        yield from (Path(parent, name) for name in sorted(names))


def _readable(paths: Iterator[Path], folder: Path) -> Iterator[ProductFile]:
    """The files among the paths. One that cannot be read may be no part of the product, so it is left out."""
    for count, path in enumerate(paths):
        if count == MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES} files. Give the product a folder of its own.")
        with suppress(InputError, OSError):
            if path.is_file():
                yield decompressed(DiskFile(path))


def _nearest(path: Path) -> str:
    with suppress(OSError, ValueError):
        hint = suggest(path.name, (other.name for other in path.parent.iterdir() if other != path))
        if hint.startswith("Did"):
            return hint
    return "Check the path; in a job, it is relative to the job's file."
