"""The baselines of a set of passes, and their plot against time (Sandwell 2008, Fig. 2)."""

from dataclasses import dataclass
from datetime import datetime
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pinon import InputError, RadarPass, RunFolder, journal, open_run
from pinon.insar.baselines import Baseline, pair_baseline, run_baseline
from pinon.io import layout
from pinon.model import StrPaths, as_paths
from pinon.plotting.panels import draw_network
from pinon.products.run_folder import holds_run
from pinon_plugins.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a quarter of a band or of the ground in common a pair still runs, but is seldom worth choosing.
_LOW_OVERLAP = 0.25


class PassEntry(Record):
    label: str
    """Its date and mode."""
    time: datetime
    doppler_centroid_hz: float
    perpendicular_m: float
    """From the first pass."""


class PairEntry(Baseline):
    reference: str
    secondary: str


class Baselines(Findings):
    name: ClassVar[str] = "baselines"
    title: ClassVar[str] = "Baselines"

    passes: list[PassEntry]
    pairs: list[PairEntry]

    def summary(self) -> list[str]:
        first = self.pairs[0]
        return [
            f"At the centre of {first.reference}: range {first.range_m / 1000:.1f} km, look angle "
            f"{first.look_angle_deg:.1f} and incidence {first.incidence_deg:.1f} degrees."
        ]

    def table(self) -> Table:
        headings = ["Reference", "Secondary", "Days", "Perpendicular, m", "Parallel, m", "Critical, m"]
        headings += ["Height of ambiguity, m", "DEM error, mm/m", "Doppler overlap", "Footprint overlap"]
        return headings, [
            [
                pair.reference,
                pair.secondary,
                format_number(pair.days, 0),
                *map(format_number, (pair.perpendicular_m, pair.parallel_m)),
                format_number(pair.critical_m, 0),
                format_number(pair.height_of_ambiguity_m),
                format_number(1000 * pair.dem_error_factor, 3),
                *(f"{share:.0%}" for share in (pair.doppler_overlap, pair.footprint_overlap)),
            ]
            for pair in self.pairs
        ]

    def draw(self, figure: "Figure") -> None:
        passes = {one.label: (one.time, one.perpendicular_m) for one in self.passes}
        draw_network(figure.subplots(), passes, ((pair.reference, pair.secondary) for pair in self.pairs))


@dataclass(frozen=True)
class _FoundPass:
    source: Path
    radar_pass: RadarPass
    run: RunFolder | None = None

    def baseline_to(self, other: "_FoundPass") -> Baseline:
        """Two passes of one run have the baseline that the run itself states."""
        if self.run is not None and self.run is other.run:
            return run_baseline(self.run, self.radar_pass, other.radar_pass)
        return pair_baseline(self.radar_pass, other.radar_pass)


def list_baselines(sources: StrPaths, *, all_pairs: bool = False) -> Baselines:
    """The baseline from the first pass to each other one. Sources are products, folders of them, jobs or runs."""
    sources = as_paths(sources)
    with journal.recording() as said:
        found = [each for source in sources for each in _passes_of(Path(source))]
    warnings = list(said.warnings)
    if len(found) < 2:
        names = ", ".join(map(str, sources))
        raise InputError(" ".join([f"A baseline needs two passes or more, and {names} has {len(found)}.", *warnings]))
    labelled: dict[str, _FoundPass] = {}
    passes: list[PassEntry] = []
    for each in found:
        one = each.radar_pass
        try:
            perpendicular_m = found[0].baseline_to(each).perpendicular_m
        except InputError as error:
            warnings.append(f"{each.source} is left out. {error}")
            continue
        label = f"{one.day} {one.acquisition.mode}"
        label += f" ({len(passes) + 1})" if label in labelled else ""
        labelled[label] = each
        passes.append(
            PassEntry(
                label=label,
                time=one.time,
                doppler_centroid_hz=one.doppler_centroid_hz,
                perpendicular_m=perpendicular_m,
            )
        )
    if len(passes) < 2:
        raise InputError(" ".join(warnings))
    pairs = [
        PairEntry(reference=one, secondary=other, **dict(labelled[one].baseline_to(labelled[other])))
        for one, other in combinations(labelled, 2)
        if all_pairs or one == passes[0].label
    ]
    for pair in pairs:
        overlaps = pair.range_overlap, pair.doppler_overlap, pair.footprint_overlap
        if min(overlaps) < _LOW_OVERLAP:
            what = ("range spectrum", "Doppler spectrum", "ground")[np.argmin(overlaps)]
            warnings.append(f"{pair.reference} and {pair.secondary} share {min(overlaps):.0%} of their {what}.")
    return Baselines(passes=passes, pairs=pairs, warnings=warnings)


def _passes_of(source: Path) -> list[_FoundPass]:
    if holds_run(source):
        run = open_run(source)
        return [_FoundPass(run.root / layout.radar_pass(name), one, run) for name, one in run.passes.items()]

    from pinon_plugins.applications.sources import pass_inputs
    from pinon_plugins.inputs.passes import inspect_pass

    return [_FoundPass(one.sources[0], inspect_pass(one)) for one in pass_inputs(source)]
