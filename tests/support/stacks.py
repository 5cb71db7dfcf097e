"""A small simulated stack, run once for all the tests that read it, and the truth to compare stacks with."""

import json
from functools import cache

import numpy as np
import rasterio
from filelock import FileLock

import pinon
from pinon.products.maps import read_map
from pinon_sensors.simulation import presets
from support.scenes import SMALL_MIXED, scene_folder

EIGHT_DATES = SMALL_MIXED.but(passes=presets.STACK.passes, motions=presets.STACK.motions, dem_error_m=5, frames=2)
"""FBS and FBD, with 3 km of baselines, a steady velocity and a bad DEM."""

DATES = EIGHT_DATES.pass_names
REGION = [33.6, 33.62, -116.473, -116.447]


def stack_job(paths, **keys):
    """A job on some of the scene's products. By default its network has 12 pairs."""
    return {
        "application": "stack",
        "acquisitions": [{"path": str(path)} for path in paths],
        "dem": {"path": str(scene_folder(EIGHT_DATES) / "dem.tif")},
        "region": REGION,
        **(keys if "pairs" in keys else {"max_interval_days": 240, **keys}),
    }


def products(*dates):
    return [path for date in dates for path in sorted(scene_folder(EIGHT_DATES).glob(f"{date}*"))]


@cache
def stack_run():
    """The summary of a run that began with two FBD dates, and then took in the scene's whole folder."""
    scene = scene_folder(EIGHT_DATES)
    folder = scene.with_name(f"{scene.name}-run")
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            pinon.run(stack_job(products(*DATES[1:3])), folder, quiet=True)
            pinon.run(stack_job([scene]), folder, quiet=True)
        return pinon.load_summary(folder)


def series_job(**keys):
    """A time series of the scene's eight dates."""
    job = stack_job([scene_folder(EIGHT_DATES)], **{"time_series": "sbas", "points": True, **keys})
    return {key: value for key, value in job.items() if key != "max_interval_days"}


@cache
def series_run():
    """The summary of a time series by SBAS, with points."""
    folder = scene_folder(EIGHT_DATES).with_name("eight-dates-series")
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            pinon.run(series_job(), folder, quiet=True)
        return pinon.load_summary(folder)


class Truth:
    """A simulated scene's truth, at the pixels where it is scored."""

    def __init__(self, scene):
        with rasterio.open(scene / "truth.tif") as file:
            bands = dict(zip(file.descriptions, file.read(), strict=True))
            scored = np.isfinite(bands["los"])
            self.lon, self.lat = map(np.array, file.xy(*np.nonzero(scored)))
        self.bands = {name: values[scored] for name, values in bands.items()}
        passes = json.loads((scene / "scene.json").read_text())["passes"]
        self.passes = {each["time"][:10].replace("-", ""): each for each in passes}
        self.velocity_m_year = self.bands["los"] / (
            passes[-1].get("motion_scale", 1) - passes[0].get("motion_scale", 0)
        )

    def change(self, pair, key):
        first, second = (self.passes[date].get(key, 0) for date in pair.split("_"))
        return second - first

    def los_m(self, pair):
        return self.velocity_m_year * self.change(pair, "motion_scale")

    def sample(self, path):
        return read_map(path).sample(self.lat, self.lon)

    def los_error_m(self, run, pair):
        return self.sample(run / "pairs" / pair / "geo/los_displacement.tif") - self.los_m(pair)


def scatter(values):
    """The rms about the median, since a map's offset is arbitrary. Nearly all the values must be known."""
    known = values[np.isfinite(values)]
    assert len(known) > 0.95 * len(values)
    return float(np.sqrt(np.mean((known - np.median(known)) ** 2)))
