"""Small simulated scenes, each written once a test run by whichever worker asks first. Only read them."""

import atexit
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from filelock import FileLock

from pinon_sensors.simulation import presets
from pinon_sensors.simulation.scene import Cover, Earthquake, Motion, Scene, Terrain
from pinon_sensors.simulation.write import simulate

SMALL_MIXED = presets.ALOS.but(
    length_km=1.6,
    width_km=1.6,
    terrain=Terrain(relief_m=300),
    motions=[Motion(east_m=0.02, north_m=0.03, up_m=-0.08, width_m=450)],
    zipped=False,
)
"""FBS, then FBD at a baseline of 1000 m."""

SMALL_FBD = SMALL_MIXED.with_pass(0, mode="FBD").with_pass(1, perpendicular_baseline_m=400)
"""The cheapest pair."""

SMALL_ERS = SMALL_MIXED.but(
    passes=presets.ERS.passes,
    terrain=Terrain(relief_m=200, roughness=0.05),
    motions=[Motion(east_m=0.005, up_m=-0.025, width_m=450)],
)

SMALL_STACK = SMALL_FBD.but(passes=presets.STACK.passes[1:5], motions=presets.STACK.motions)
"""FBD, FBD, FBS, FBS. Its motion is a velocity in metres a year."""

SMALL_RUGGED = presets.RUGGED.but(
    length_km=4.5,
    width_km=4.5,
    terrain=Terrain(relief_m=200, roughness=0.06, ridges_m=750, river_width_m=50),
    cover=Cover(patch_m=1000),
    earthquake=Earthquake(slip_m=0.9, length_km=2, width_km=1.2, centre_m=(0, 200)),
    zipped=False,
)
"""Layover, patchy coherence, water, weather, an orbit ramp, and a rupture whose tips lie inside the scene."""

SMALL_CUT_IN_TWO = SMALL_RUGGED.but(earthquake=Earthquake(slip_m=0.9, length_km=20, centre_m=(0, 200)))
"""The rupture crosses the whole scene, so the phase alone cannot count the cycles between its sides."""


def scene_folder(scene: Scene) -> Path:
    """The folder with the scene's job.json, products, dem.tif, truth.tif, truth.json and CSV tables."""
    folder = _cache() / hashlib.sha256(scene.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:12]
    with FileLock(f"{folder}.lock"):
        if not (folder / "job.json").exists():
            simulate(scene, folder)
    return folder


@cache
def _cache() -> Path:
    run = os.environ.get("PYTEST_XDIST_TESTRUNUID", f"process-{os.getpid()}")
    folder = Path(tempfile.gettempdir(), f"pinon-scenes-{run}")
    user = folder / f"user-{os.getpid()}"
    with FileLock(f"{folder}.lock"):
        folder.mkdir(exist_ok=True)
        user.touch()

    @atexit.register
    def last_one_out_tidies_up():
        with FileLock(f"{folder}.lock"):
            user.unlink()
            if not any(folder.glob("user-*")):
                shutil.rmtree(folder, ignore_errors=True)

    return folder
