"""Frees the disk space of a run's SLCs. A marker takes each one's place, so that its step stays up to date."""

from fnmatch import fnmatchcase
from pathlib import Path

from pinon import journal
from pinon.errors import InputError
from pinon.io import layout
from pinon.io.output_folder import STATE_FOLDER, OutputFolder, new_draft, open_folder, stamp_files
from pinon.products.summary import RunSummary, load_summary
from pinon.runner.receipts import Receipts, freed_text


def free_slcs(run: Path, *, force: bool = False) -> list[int]:
    """Returns the size of each, in bytes. Unless forced, it refuses if one could not be made again."""
    top, scope = layout.locate(run.expanduser())
    if scope.dates:
        raise InputError(f"{run} is one pair of a stack, whose pairs share their SLCs. Clean the stack: {top}")
    summary = load_summary(top)
    with open_folder(top.resolve()) as folder:
        receipts = Receipts(folder).by_step.values()
        if not receipts:
            raise InputError(
                f"The hidden folder {STATE_FOLDER} of {run} is lost or damaged, so Pinon cannot tell its own files "
                "from yours. Nothing was freed."
            )
        slcs = [name for receipt in receipts for name in receipt.versions if fnmatchcase(name, layout.slc("*"))]
        stamps = {name: folder.ledger.match(name) for name in slcs if (folder.path / name).exists()}
        if not force:
            _check_sources(summary, set(stamps))
        sizes = []
        for name, stamp in stamps.items():
            if stamp is None:
                journal.warn(f"{folder.path / name} has changed since Pinon wrote it, so it is kept.")
            else:
                free_output(folder, name, stamp.version)
                sizes.append(stamp.size)
    return sizes


def _check_sources(summary: RunSummary, slcs: set[str]) -> None:
    for step in summary.steps:
        if slcs.intersection(step.outputs) and (gone := [name for name in step.sources if not Path(name).exists()]):
            raise InputError(
                f"{gone[0]} is gone, so the SLC of {step.name} could not be made again. Nothing was freed. "
                "Put it back, or run the job if the project has moved, or give --force."
            )


def free_output(folder: OutputFolder, name: str, version: str) -> None:
    draft = new_draft(folder.drafts)
    marker = draft / layout.freed(name)
    marker.parent.mkdir(parents=True)
    marker.write_text(freed_text(version), "ascii")
    folder.publish(draft, stamp_files(draft))
    folder.remove([name])
