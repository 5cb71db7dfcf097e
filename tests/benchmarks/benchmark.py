"""The figures of docs/performance.md.    python tests/benchmarks/benchmark.py WORK [CASE...]

WORK keeps the simulated frames between runs. Give it 20 GB, or 65 GB with the case `strip`.
"""

import argparse
import json
import shutil
import sys
from functools import cached_property
from pathlib import Path

import full_images
import peers
from measure import floor_seconds, timed

import pinon
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.write import simulate

PINON = [sys.executable, "-m", "pinon"]
CASES = ["start", "frame", "pair", "images", "lean", "region", "cores", "scene", "strip", "peers"]


class Benchmark:
    def __init__(self, work, scene_job):
        self.work, self.scene_job = work, scene_job
        self.run("warm-up", self.simulated("small", presets.ALOS), report=False)
        self.floor_s = floor_seconds()
        print(f"floor: {self.floor_s:.1f} s", flush=True)

    def simulated(self, name, scene):
        if not (self.work / name / "job.json").exists():
            simulate(scene, self.work / name)
        for file in (self.work / name).rglob("IMG-*"):
            with file.open("rb") as echoes:  # Into the page cache.
                while echoes.read(2**24):
                    pass
        return pinon.load_job(self.work / name / "job.json").as_job()

    def run(self, name, job, report=True, **environment):
        output, job_file = self.work / "run", self.work / "job.json"
        shutil.rmtree(output, ignore_errors=True)
        job_file.write_text(json.dumps(job))
        cost = timed([*PINON, "run", job_file, "--output", output], **environment)
        if report:
            sizes = {path: path.stat().st_size for path in output.rglob("*") if path.is_file()}
            slcs = sum(size for path, size in sizes.items() if path.match("slc/*.h5"))
            print(
                f"{name}: {cost.seconds:.1f} s, {cost.seconds / self.floor_s:.2f} floors, {cost.peak_gb:.2f} GB of "
                f"memory, {slcs / 1e9:.2f} GB of SLCs plus {sum(sizes.values()) / slcs - 1:.0%} on disk"
            )
            steps = pinon.load_summary(output).steps
            print("    " + ", ".join(f"{step.name} {step.seconds:.1f}" for step in steps), flush=True)
        return cost.seconds

    @cached_property
    def pair_job(self):
        return self.simulated("frame", presets.FRAME)

    @cached_property
    def frame_job(self):
        return {"application": "focus", "reference": self.pair_job["reference"]}

    @cached_property
    def frame(self):
        return min(self.run("one frame focused", self.frame_job) for _ in range(2))

    @cached_property
    def pair(self):
        return self.run("a pair of frames", self.pair_job)

    @cached_property
    def images(self):
        if not (self.work / "images/job.json").exists():
            full_images.write_pair(self.work / "images")
        seconds = self.run("a pair of focused frames", self.simulated("images", None))
        print(f"    they take {seconds / self.pair:.2f} of the raw pair")

    @cached_property
    def scene(self):
        job = pinon.load_job(self.scene_job).as_job() if self.scene_job else self.simulated("small", presets.ALOS)
        return self.run("a small pair", job)

    @cached_property
    def start(self):
        for arguments in (["--help"], ["info", self.pair_job["reference"]["path"]]):
            print(f"pinon {arguments[0]}: {min(timed([*PINON, *arguments]).seconds for _ in range(3)):.2f} s")

    @cached_property
    def lean(self):
        self.run("the pair in 2 GB", self.pair_job | {"memory_gb": 2})

    @cached_property
    def region(self):
        lat, lon = presets.FRAME.latitude_deg, presets.FRAME.longitude_deg
        seconds = self.run(
            "a 10 km region", self.pair_job | {"region": [lat - 0.045, lat + 0.045, lon - 0.054, lon + 0.054]}
        )
        print(f"    the region takes {seconds / self.pair:.2f} of the pair")

    @cached_property
    def cores(self):
        for name, job, all_cores in (("frame", self.frame_job, self.frame), ("pair", self.pair_job, self.pair)):
            one_core = self.run(f"the {name} on one core", job, PINON_THREADS="1", OPENBLAS_NUM_THREADS="1")
            print(f"    all cores are {one_core / all_cores:.2f} times faster")

    @cached_property
    def strip(self):
        # Focusing takes as long whatever the echoes hold, and speckle is slow to simulate.
        job = self.simulated("strip", presets.STRIP.but(speckle=False))
        seconds = self.run("ten frames focused", {"application": "focus", "reference": job["reference"]})
        print(f"    each takes {seconds / 10 / self.frame:.2f} of one frame's time")

    @cached_property
    def peers(self):
        for name, seconds in peers.focus_frame(Path(self.pair_job["reference"]["path"]), self.work / "peer"):
            print(f"{name} focuses the frame in {seconds:.0f} s: {seconds / self.frame:.1f} times Pinon's time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; by default all but strip")
    parser.add_argument("--scene", type=Path, help="the job of a small pair, in place of a simulated one")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    benchmark = Benchmark(options.work.resolve(), options.scene)
    for case in options.cases or [case for case in CASES if case != "strip"]:
        getattr(benchmark, case)
