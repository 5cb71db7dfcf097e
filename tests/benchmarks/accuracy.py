"""The manual's errors against the truth, for pairs.

PYTHONPATH=tests python tests/benchmarks/accuracy.py WORK [CASE...]

WORK keeps the scenes and runs. The case `reference` needs PINON_REFERENCE_DATA, and `frame` needs 15 GB.
"""

import os
import sys
from pathlib import Path

import numpy as np
import rasterio

import pinon
from pinon.cli import main as pinon_command
from pinon.products.maps import read_map
from pinon_sensors.simulation.presets import PRESETS
from pinon_sensors.simulation.write import simulate
from support.pairs import score
from support.scores import score_rugged


def run(scene, output, **keys):
    pinon.run(pinon.load_job(scene / "job.json").as_job() | keys, output, quiet=True)
    return output


def simulated(work, preset):
    scene = work / preset / "scene"
    if not (scene / "job.json").exists():
        simulate(PRESETS[preset], scene)
    return scene


def show_error(scene, band, folder, name):
    """A map's rms error after one constant, and the rms of the sigma that it states."""
    with rasterio.open(scene / "truth.tif") as file:
        truth_m = file.read(1 + file.descriptions.index(band))
        known = np.isfinite(truth_m)
        lon, lat = file.xy(*np.nonzero(known))
    found_m, sigma_m = (read_map(folder / f"geo/{each}.tif").sample(lat, lon) for each in (name, f"{name}_sigma"))
    error_mm, sigma_mm = 1000 * np.nanstd(found_m - truth_m[known]), 1000 * np.sqrt(np.nanmean(sigma_m**2))
    print(f"{name}: {error_mm:.2f} mm rms of {1000 * truth_m[known].std():.0f}, with a sigma of {sigma_mm:.2f}")


def reference(work):
    scenes = Path(os.environ["PINON_REFERENCE_DATA"], "scenes")
    for name in "alos-descending", "alos-ascending", "ers":
        scene = scenes / name
        folder = run(scene, work / name, azimuth_offsets=True)
        print(name, score(scene, folder))
        show_error(scene, "along_track", folder, "azimuth_displacement")
        show_error(scene, "along_track", folder, "azimuth_offset")
        show_error(scene, "los", folder, "range_offset")
        for analysis in "gps", "reflectors":
            pinon_command([analysis, str(folder), str(scene / f"{analysis}.csv")])
    pinon_command(["decompose", *map(str, sorted(work.glob("alos-*"))), "--output", str(work / "vectors")])
    for axis in "east", "north", "up":
        show_error(scenes / "alos-ascending", axis, work / "vectors", axis)


def adaptive(work):
    scene = simulated(work, "rugged")
    for is_adaptive in False, True:
        folder = run(scene, scene.with_name("run"), adaptive_filter=is_adaptive)
        print(f"adaptive_filter {is_adaptive}:", score_rugged(scene, folder))


def ionosphere(work):
    scene = simulated(work, "ionosphere")
    show_error(scene, "ionosphere", run(scene, scene.with_name("run"), ionosphere=True), "ionosphere")


def frame(work):
    scene = simulated(work, "frame")
    print(score(scene, run(scene, scene.with_name("run"))))


CASES = {case.__name__: case for case in (reference, adaptive, ionosphere, frame)}

if __name__ == "__main__":
    for chosen in sys.argv[2:] or ["reference", "adaptive", "ionosphere"]:
        CASES[chosen](Path(sys.argv[1]))
