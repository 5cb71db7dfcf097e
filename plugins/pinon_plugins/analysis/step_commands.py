"""`pinon offsets`, `pinon ionosphere` and `pinon register`. Each imports its work only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING

from pinon.io.layout import TOP
from pinon.terminal import tell
from pinon_plugins.analysis.commands import Json, Output, RunPath, present, print_findings

if TYPE_CHECKING:
    from pinon_plugins.report.findings import Findings


def offsets(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Show the along-track and range displacement of a run with "azimuth_offsets": true."""
    from pinon_plugins.offsets.findings import read_offsets

    _show_kept(read_offsets(run), run, json, output)


def ionosphere(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Show the screen that a run with "ionosphere": true removed, and its uncertainty."""
    from pinon_plugins.corrections.ionosphere.findings import read_ionosphere

    _show_kept(read_ionosphere(run), run, json, output)


def register(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Measure the offset and stretch between a run's image and the amplitude that its DEM predicts."""
    from pinon.products.run_folder import open_run
    from pinon_plugins.registration.measure import measure_registration

    found = measure_registration(run)
    source = open_run(run)
    plot = source.section.analysis(found.name, ".png")
    if source.has(plot) and any(plot in step.outputs for step in source.summary.steps):
        _show_kept(found, run, json, output)
    else:
        present(found, json, output, run)


def _show_kept(findings: "Findings", run: Path, json: bool, output: Path | None) -> None:
    """A step wrote the run's own copy, and would be redone if it changed."""
    if output is None or output.resolve() == run.resolve():
        print_findings(findings, json)
        tell(f"Plot: {run / TOP.analysis(findings.name, '.png')}")
    else:
        present(findings, json, output, None)
