"""What each step made and from what, kept between runs."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from pydantic import Field

from pinon.io.layout import SUMMARY, freed, is_run
from pinon.io.ledger import Stamp, is_inside
from pinon.io.output_folder import OutputFolder
from pinon.model import Model
from pinon.products.summary import StepSummary

_CLOCK_SLACK_S = 2.0  # The coarsest times that a file system keeps.


class Receipt(Model):
    """It is written before its outputs move into place, and counts only while they all match it."""

    fingerprint: str
    versions: dict[str, str]
    """Of each output."""
    summary: StepSummary
    inputs: dict[str, str] = Field(default_factory=dict)
    """Of a step that builds on its earlier work: the version of each input that went into that."""


def freed_text(version: str) -> str:
    """What the marker of a freed output holds."""
    return f"Freed by `pinon clean`. `pinon run` makes it again if a step needs it.\nVersion {version}\n"


class Receipts:
    """The receipts in a run's folder, one file a step."""

    def __init__(self, folder: OutputFolder) -> None:
        self._folder = folder
        self._home = folder.state / "steps"
        self.by_step: dict[str, Receipt] = {}
        for path in sorted(self._home.glob("*.json")):
            with suppress(ValueError):  # Without its receipt, a step is simply done again.
                receipt = Receipt.model_validate(json.loads(path.read_bytes()))
                self.by_step[receipt.summary.name] = receipt
        self._restore_ledger()

    def _restore_ledger(self) -> None:
        """A power cut can shorten the ledger. The receipts still say which files Pinon wrote, and what they held."""
        top, ledger, stamps = self._folder.path, self._folder.ledger, {}
        for receipt in self.by_step.values():
            started_s = receipt.summary.started.timestamp()
            for name, version in receipt.versions.items():
                if name not in ledger and is_inside(name) and (top / name).is_file():
                    status = (top / name).lstat()
                    # A large file is known by its time. One from before the step, or edited since, gets none.
                    is_its_own = 0 <= status.st_mtime - started_s < receipt.summary.seconds + _CLOCK_SLACK_S
                    stamps[name] = Stamp(status.st_size, status.st_mtime_ns if is_its_own else 0, version)
        if self.by_step and is_run(top) and (SUMMARY not in ledger or (stamps and not ledger.match(SUMMARY))):
            stamps[SUMMARY] = Stamp.of(top / SUMMARY, "")
        if stamps:
            ledger.enter(stamps)

    def current(self, step_name: str, fingerprint: str) -> Receipt | None:
        """The step's receipt, if doing it again would change nothing."""
        receipt = self.by_step.get(step_name)
        if receipt is None or receipt.fingerprint != fingerprint:
            return None
        return receipt if all(self._stands(name, version) for name, version in receipt.versions.items()) else None

    def _stands(self, name: str, version: str) -> bool:
        """Whether this version of an output is in the folder, or was until it was freed."""
        if os.path.lexists(self._folder.path / name):
            stamp = self._folder.ledger.match(name)
            return stamp is not None and stamp.version == version
        marker = self._folder.path / freed(name)
        return bool(self._folder.ledger.match(freed(name))) and marker.read_text("ascii") == freed_text(version)

    def outputs(self, step_name: str) -> list[str]:
        """With the markers of those that were freed."""
        names = list(self.by_step[step_name].versions) if step_name in self.by_step else []
        return names + [freed(name) for name in names if freed(name) in self._folder.ledger]

    def save(self, receipt: Receipt) -> None:
        draft = self._folder.drafts / "receipt"
        draft.write_text(json.dumps(receipt.model_dump(), default=str), "ascii")
        self._home.mkdir(exist_ok=True)
        draft.replace(self._path(receipt.summary.name))
        self.by_step[receipt.summary.name] = receipt

    def discard(self, step_name: str) -> None:
        self._path(step_name).unlink(missing_ok=True)
        self.by_step.pop(step_name, None)

    def _path(self, step_name: str) -> Path:
        # A step's name may hold characters that a file's may not.
        return self._home / f"{hashlib.sha256(ascii(step_name).encode()).hexdigest()[:16]}.json"
