"""Scores a run's map against the truth of a rugged scene."""

import json
from dataclasses import dataclass

import numpy as np
import rasterio

import pinon
from support.pairs import job_of
from support.scenes import scene_folder

CORRECTIONS = ("troposphere", "stratification", "tides", "ionosphere", "plane", "ramp")
IN_THE_PHASE = ("los", "ionosphere", "troposphere", "orbit_error", "dem_error_los")


class Compared:
    """The truth's bands, and a run's maps on the same pixels."""

    def __init__(self, scene_path, run_path):
        with rasterio.open(scene_path / "truth.tif") as file:
            bands = dict(zip(file.descriptions, file.read(), strict=True))
            known = np.isfinite(bands["los"])
            self.lon, self.lat = map(np.array, file.xy(*np.nonzero(known)))
        self.truth = {name: band[known] for name, band in bands.items()}
        self.cycle_m = json.loads((scene_path / "truth.json").read_text())["wavelength_m"] / 2
        self.run = pinon.open_run(run_path)

    def sample(self, name):
        """Nothing is blended across the edge of a component."""
        return self.run.map(name).sample(self.lat, self.lon, components=self.run.map("components"))

    @property
    def measurable(self):
        return (self.truth["clear"] == 1) & (self.truth["coherence"] >= 0.2)

    @property
    def phase_error_m(self):
        """The map, with its corrections put back, less all that the phase truly holds."""
        removed = sum(np.nan_to_num(self.sample(name)) for name in CORRECTIONS if self.run.has_map(name))
        return self.sample("los_displacement") + removed - sum(self.truth[name] for name in IN_THE_PHASE)


@dataclass
class RuggedScore:
    right_share: float
    """Of the measurable ground: mapped, and on the same cycle as most of it."""
    wrong_cycle_share: float
    """Of all that is mapped: over half a cycle from the rest of its own component."""
    phase_rms_mm: float
    """Of the right pixels, against all that the phase holds."""
    motion_rms_mm: float
    """Of the right pixels, against the ground's motion alone."""
    water_share: float
    """Of the water: mapped."""
    components: int


def score_rugged(scene_path, run_path):
    compared = Compared(scene_path, run_path)
    error_m, labels = compared.phase_error_m, np.nan_to_num(compared.sample("components"))
    mapped, measurable, half_m = np.isfinite(error_m), compared.measurable, compared.cycle_m / 2
    wrong = np.zeros(len(error_m), bool)
    for label in np.unique(labels[mapped]):
        part = mapped & (labels == label)
        wrong[part] = abs(error_m[part] - np.median(error_m[part])) > half_m
    right = measurable & ~wrong & (abs(error_m - np.median(error_m[mapped & measurable])) < half_m)
    water = compared.truth["water"] == 1
    return RuggedScore(
        right_share=float(right.sum() / measurable.sum()),
        wrong_cycle_share=float(wrong[mapped].mean()),
        phase_rms_mm=float(1000 * error_m[right].std()),
        motion_rms_mm=float(1000 * (compared.sample("los_displacement") - compared.truth["los"])[right].std()),
        water_share=float(mapped[water].sum() / max(water.sum(), 1)),
        components=len(np.unique(labels[mapped & (labels > 0)])),
    )


def run_and_score_rugged(scene, output, **keys):
    summary = pinon.run(job_of(scene, **keys), output, quiet=True)
    return summary, score_rugged(scene_folder(scene), output)
