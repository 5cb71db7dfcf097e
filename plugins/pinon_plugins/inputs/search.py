"""Finds the products that a job's paths hold, from the first bytes of their files."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from pinon import InputError, Product, Sensor, journal
from pinon.components.sensor import recognising
from pinon.io.layout import is_run
from pinon.io.product import is_packed, search
from pinon_plugins.inputs.passes import PassInput

# A file with such a name that cannot be read is a bad product, not a bystander.
_PRODUCT_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".e1", ".e2", ".n1")
_MOST_NAMED = 12


def find_products(acquisitions: Sequence[PassInput], skipped: Collection[Path]) -> list[PassInput]:
    """One input for each product, with its entry's options. The entry that names it most closely wins."""
    found: dict[Path, PassInput] = {}
    bystanders: list[Path] = []
    frames = [frame for entry in acquisitions for frame in _frames(entry)]
    for frame in sorted(frames, key=lambda frame: -len(frame.paths[0].parts)):
        top = frame.paths[0]
        inside = list(_products_under(top, frame.sensor, skipped, bystanders)) if os.path.isdir(top) else []  # noqa: PTH112
        for path in inside or [top]:
            found.setdefault(path, frame.model_copy(update={"path": path}))
    if bystanders := sorted(set(bystanders)):
        more = f" and {len(bystanders) - _MOST_NAMED} more" * (len(bystanders) > _MOST_NAMED)
        names = ", ".join(map(str, bystanders[:_MOST_NAMED]))
        journal.note(f"Left out, as no raw radar products or SLCs: {names}{more}.")
    return list(found.values())


def _frames(entry: PassInput) -> list[PassInput]:
    """An entry of the job, split into one for each of its paths."""
    leaders = entry.leader if isinstance(entry.leader, tuple) else [entry.leader] * len(entry.paths)
    return [
        entry.model_copy(update={"path": path, "leader": leader})
        for path, leader in zip(entry.paths, leaders, strict=True)
    ]


def _products_under(
    top: Path, sensor: Sensor | None, skipped: Collection[Path], bystanders: list[Path]
) -> Iterator[Path]:
    """Adds to `bystanders` the files that are neither products nor beside one in a folder of its own."""
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(top, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if _is_searched(Path(parent, name), skipped))
        files = [Path(parent, name) for name in sorted(names) if _is_searched(Path(parent, name), skipped)]
        archives = [file for file in files if _is_packed_product(file, sensor)]
        claimed: set[Path] = set()
        products, others = _loose_products([file for file in files if file not in archives], sensor, claimed)
        # The folders in which a product keeps its files hold no other.
        if any(Path(parent) in file.parents[1:] for file in claimed):
            folders.clear()
        yield from archives + products
        yield from (
            product
            for link in (Path(parent, name) for name in folders)
            if link.is_symlink() and not top.resolve().is_relative_to(link.resolve())
            for product in _products_under(link.resolve(), sensor, [*skipped, link], bystanders)
        )
        if archives or len(products) != 1:
            bystanders += others
    yield from (Path(error.filename) for error in unreadable)


def _is_searched(path: Path, skipped: Collection[Path]) -> bool:
    return not (path.name.startswith(".") or path in skipped or is_run(path))


def _is_packed_product(file: Path, sensor: Sensor | None) -> bool:
    """An archive under another name is opened, since a KMZ file or a spreadsheet is one too."""
    if file.name.lower().endswith(_PRODUCT_SUFFIXES):
        return True
    try:
        return is_packed(file) and any(recognising(found, sensor) for found in search(file))
    except InputError:
        return True  # Its own step will say what is wrong.


def _loose_products(files: Sequence[Path], sensor: Sensor | None, claimed: set[Path]) -> tuple[list[Path], list[Path]]:
    """Among one folder's files: one to stand for each product, and those that belong to none.

    The products' files are added to `claimed`.
    """
    readable = [file for file in files if os.path.isfile(file)]  # noqa: PTH113
    together = next(search(readable[0])).files if readable else ()
    by_path = {file.origin: file for file in together}
    products: dict[Path | str, Path] = {}
    for path in readable:
        if path in claimed or path not in by_path:
            continue
        product = Product(path, together, by_path[path])
        try:
            with journal.recording():
                readers = recognising(product, sensor)
                used = [file.origin for file in readers[0].files_used(product)] if readers else []
        except InputError as error:
            products.setdefault(str(error), path)  # Its other files may show the same fault.
            claimed.add(path)
            continue
        if used:
            products[used[0]] = used[0]
            claimed.update([path, *used])
    return list(products.values()), [file for file in files if file not in claimed]
