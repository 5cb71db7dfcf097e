"""Runs simulated pairs, and compares their maps with the truth."""

import json
from dataclasses import dataclass

import numpy as np
import rasterio

import pinon
from pinon.products.maps import read_map
from support.scenes import scene_folder


def job_of(scene, **keys):
    """The scene's job, with absolute paths, and some keys changed."""
    return pinon.load_job(scene_folder(scene) / "job.json").as_job() | keys


@dataclass
class Score:
    coverage: float
    rms_mm: float
    coherence_low_ground: float
    coherence_high_ground: float


def score(scene_path, run):
    with rasterio.open(scene_path / "truth.tif") as file:
        truth = dict(zip(file.descriptions, file.read(), strict=True))
        known = np.isfinite(truth["los"])
        lon, lat = file.xy(*np.nonzero(known))
    error = read_map(run / "geo/los_displacement.tif").sample(lat, lon) - truth["los"][known]
    coherence, height = read_map(run / "geo/coherence.tif").sample(lat, lon), truth["height"][known]
    low, high = np.percentile(height, [10, 90])
    return Score(
        coverage=np.isfinite(error).mean(),
        rms_mm=1000 * np.nanstd(error),
        coherence_low_ground=np.median(np.nan_to_num(coherence[height < low])),
        coherence_high_ground=np.median(np.nan_to_num(coherence[height > high])),
    )


def run_and_score(scene, output, **keys):
    summary = pinon.run(job_of(scene, **keys), output, quiet=True)
    return summary, score(scene_folder(scene), output)


def write_job(path, job):
    path.write_text(json.dumps(job))
    return path
