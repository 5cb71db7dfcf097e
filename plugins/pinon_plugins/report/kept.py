"""Findings that a step of the run makes, and a command shows again."""

from pathlib import Path

from pinon import journal
from pinon.model import StrPath
from pinon.products.layers import Layers
from pinon.products.run_folder import open_run
from pinon_plugins.report.findings import Findings


class KeptFindings(Findings):
    """Findings that are stored with a step's other outputs."""

    def keep(self, file: Path) -> None:
        """From within a step: write this JSON file and the plot beside it, and pass the warnings on."""
        file.parent.mkdir(parents=True, exist_ok=True)
        self.write_files(file)
        for warning in self.warnings:
            journal.warn(warning)


def made_by_key(run: StrPath, name: str, key: str) -> Layers:
    """Layers of a pair that only a job with this key makes."""
    source = open_run(run)
    source.check_pair()
    return source.layers(name, f'Set "{key}": true in the job, and run it again to its end.')
