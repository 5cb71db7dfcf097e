"""Scores the run of a simulated stack: its pairs, its triplets, and its estimate of the DEM's error.

pinon simulate stack --output SCENE; pinon run SCENE/job.json --output RUN
PYTHONPATH=tests python tests/benchmarks/stack_accuracy.py SCENE RUN
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np

from support.stacks import Truth, scatter


def main(scene, run):
    truth = Truth(scene)
    pairs = sorted(path.name for path in (run / "pairs").iterdir())
    for pair in pairs:
        baseline_m = truth.change(pair, "perpendicular_baseline_m")
        print(f"{pair} {baseline_m:6.0f} m {1000 * scatter(truth.los_error_m(run, pair)):5.2f} mm rms")

    phase = {pair: truth.sample(run / "pairs" / pair / "geo/wrapped_phase.tif") for pair in pairs}
    closures = {}
    for a, b, c in combinations(truth.passes, 3):
        if {f"{a}_{b}", f"{b}_{c}", f"{a}_{c}"} <= set(pairs):
            closure = np.angle(np.exp(1j * (phase[f"{a}_{b}"] + phase[f"{b}_{c}"] - phase[f"{a}_{c}"])))
            closures[a, b, c] = np.sqrt(np.nanmean(closure**2)), np.nanmean(closure)
    for dates, (rms, mean) in sorted(closures.items(), key=lambda item: item[1]):
        print(f"{' '.join(dates)} close to {rms:.3f} rad rms, {mean:+.4f} rad mean")

    if (run / "refined_dem.tif").exists():
        before = truth.bands.get("dem_error", np.zeros(len(truth.lat)))
        after = truth.sample(run / "refined_dem.tif") - truth.bands["height"]
        print(f"The DEM is off by {np.std(before):.2f} m rms, and the refined DEM by {np.nanstd(after):.2f} m.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
