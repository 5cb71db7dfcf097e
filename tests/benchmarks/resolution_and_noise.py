"""Resolution and noise of simulated pairs with the modes and baselines of Sandwell 2008, Table II.

python tests/benchmarks/resolution_and_noise.py FOLDER
"""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pinon
from pinon.terminal import print_table
from pinon_plugins.analysis.noise import measure_noise
from pinon_plugins.analysis.resolution import measure_resolution
from pinon_plugins.findings import format_number
from pinon_sensors.simulation.scene import Pass, Scene, Terrain
from pinon_sensors.simulation.write import simulate

# The first pair of each mission is the one that the others are compared with.
MISSIONS = {
    "alos": [("FBS", "FBS", 691), ("FBS", "FBS", 1194), ("FBS", "FBD", 472), ("FBD", "FBD", 238)],
    "ers": [("ERS", "ERS", 98), ("ERS", "ERS", 126)],
}
MIDDLE = (33.598, 33.622, -116.474, -116.446)


def run_pairs(folder, pairs):
    """All passes belong to one scene, so that each has noise of its own."""
    orbits = [orbit for first, second, baseline in pairs for orbit in ((first, 0), (second, baseline))]
    passes = [
        Pass(time=datetime(2007, 1, 5, 18) + timedelta(days=46 * index), mode=mode, perpendicular_baseline_m=baseline)
        for index, (mode, baseline) in enumerate(orbits)
    ]
    if not (folder / "job.json").exists():
        ground = {
            "length_km": 4,
            "width_km": 4,
            "terrain": Terrain(lake=False, finest_m=60),
            "motions": [],
            "reflectors": [],
        }
        simulate(Scene(passes=passes, zipped=False, **ground), folder)
    stack = json.loads((folder / "job.json").read_text())
    for index in range(len(pairs)):
        reference, secondary = stack["acquisitions"][2 * index : 2 * index + 2]
        job = folder / f"pair-{index}.json"
        job.write_text(json.dumps({"reference": reference, "secondary": secondary, "dem": stack["dem"]}))
        yield pinon.run(job, job.with_suffix(""), quiet=True).folder


def main(folder):
    rows = []
    for mission, pairs in MISSIONS.items():
        common, *runs = run_pairs(folder / mission, pairs)
        for pair, run in zip(pairs[1:], runs, strict=True):
            resolution, noise = measure_resolution(run, common), measure_noise(run, box=MIDDLE)
            resolution.save(run)
            wavelengths = (format_number(one.resolution_m, 0) for one in (resolution.range, resolution.azimuth))
            rows.append(
                [*pair, *wavelengths, *(format_number(1000 * level.rms_m, 2) for level in (noise.scene, noise.box))]
            )
    print_table(["Reference", "Secondary", "Baseline, m", "Range, m", "Azimuth, m", "Scene, mm", "Box, mm"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
