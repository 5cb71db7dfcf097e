"""The figures of docs/performance.md.    python tests/benchmarks/benchmark.py WORK [CASE...]

WORK keeps the simulated frames between runs: they take over half an hour to make. Give it 80 GB.
The cases of Sentinel-1 take a real annotation from the folder that PINON_REFERENCE_DATA names.
Other processors are timed if they are on the PATH, and an earlier release if --earlier names its `pinon`.
"""

import argparse
import json
import os
import shutil
import sys
from collections import defaultdict
from functools import cached_property
from itertools import combinations
from pathlib import Path
from statistics import median

import full_bursts
import full_frames
import full_images
import peers
import series_scenes
from measure import floor_seconds, timed

import pinon
from pinon.io import layout
from pinon.products.layers import load_layers
from pinon_plugins.planning.network import Network
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.write import simulate

PINON = [sys.executable, "-m", "pinon"]
CASES = ["start", "frame", "pair", "cores", "images", "lean", "region", "stack", "workers", "strips", "peers"]
CASES += ["tops", "tops_region", "tops_peer", "linking", "sbas", "dates", "area"]
CASES += ["gain_unpacked", "gain_zip", "gain_pair", "gain_lean"]


class Benchmark:
    def __init__(self, work, repeats, earlier):
        self.work, self.output, self.repeats, self.earlier = work, work / "run", repeats, earlier and [earlier]
        # An installed package has its bytecode. Without it, each start would compile the source again.
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = str(work / "bytecode")

    @cached_property
    def compiled(self):
        for program in filter(None, [PINON, self.earlier]):
            self.run(self.simulated("small", presets.ALOS), program)

    def simulated(self, name, scene):
        """Its job, with no defaults spelled out, since an earlier release may not know them."""
        folder = self.work / name
        if not (folder / "job.json").exists():
            simulate(scene, folder)

        def anchored(keys):
            if isinstance(path := keys.get("path"), list):
                return keys | {"path": [str(folder / each) for each in path]}
            return keys | {"path": str(folder / path)} if path else keys

        return json.loads((folder / "job.json").read_text(), object_hook=anchored)

    def run(self, job, program=PINON, on_workers=False, resumes=False, **options):
        if not resumes:
            shutil.rmtree(self.output, ignore_errors=True)
        (job_file := self.work / "job.json").write_text(json.dumps(job))
        for product in job.get("acquisitions") or [job[key] for key in ("reference", "secondary") if key in job]:
            _warm(product["path"])
        if on_workers:
            return timed([sys.executable, Path(__file__).with_name("on_workers.py"), job_file, self.output])
        return timed([*program, "run", job_file, "--output", self.output], **options)

    def run_earlier(self, name, job, **options):
        try:
            cost = self.run(job, self.earlier, **options)
        except RuntimeError as error:
            print(f"The earlier release cannot run {name}: {str(error).splitlines()[-1]}")
        else:
            print(f"{name}, by the earlier release: {_described(cost)}")

    def measure(self, jobs, repeats=1, **options):
        """Run each named job in turn, after a floor of their own. Prints the medians, and gives the median floors."""
        _ = self.compiled
        if self.earlier and not options.get("on_workers"):
            for name, job in jobs.items():
                self.run_earlier(name, job, **options)
        floors_s, costs, stages = [], defaultdict(list), defaultdict(list)
        for _ in range(repeats):
            floors_s.append(floor_seconds())
            for name, job in jobs.items():
                costs[name].append(self.run(job, **options))
                stages[name].append(self._stage_seconds())
        self.floor_s, in_floors = median(floors_s), {}
        print(f"floor: {_listed(floors_s)} s")
        for name, own in costs.items():
            in_floors[name] = median(cost.seconds / floor_s for cost, floor_s in zip(own, floors_s, strict=True))
            print(
                f"{name}: {_listed(cost.seconds for cost in own)} s, {in_floors[name]:.2f} floors, "
                f"{max(cost.peak_gb for cost in own):.2f} GB of memory, processor time "
                f"{median(cost.user_s for cost in own):.1f} s user and "
                f"{median(cost.system_s for cost in own):.1f} s system"
            )
            print(f"    {_median_stages(stages[name])}")
        print(f"    {_size_gb(self.output):.2f} GB on disk, of which {_size_gb(self.output / 'slc'):.2f} are SLCs")
        self.seconds = {name: median(cost.seconds for cost in own) for name, own in costs.items()}
        return list(in_floors.values())

    def _stage_seconds(self):
        seconds = defaultdict(float)
        for step in pinon.load_summary(self.output).steps:
            seconds[step.name.partition(":")[0]] += step.seconds
        return seconds

    @cached_property
    def stack_job(self):
        job = self.simulated("stack", full_frames.STACK)
        dates = [f"{each.time:%Y%m%d}" for each in full_frames.STACK.passes]
        return job | {"pairs": [[dates[i], dates[j]] for i, j in combinations(range(len(dates)), 2) if j - i <= 2]}

    @cached_property
    def pair_job(self):
        reference, secondary, *_ = self.stack_job["acquisitions"]
        return {"reference": reference, "secondary": secondary, "dem": self.stack_job["dem"]}

    @cached_property
    def unpacked(self):
        if not (folder := self.work / "unpacked").exists():
            shutil.unpack_archive(self.pair_job["reference"]["path"], folder)
        return folder

    @cached_property
    def start(self):
        for arguments in (["--help"], ["info", self.pair_job["reference"]["path"]]):
            print(f"pinon {arguments[0]}: {median(timed([*PINON, *arguments]).seconds for _ in range(3)):.2f} s")

    @cached_property
    def frame(self):
        sources = {"a frame from its zip": self.pair_job["reference"], "unpacked": {"path": str(self.unpacked)}}
        jobs = {name: {"application": "focus", "reference": source} for name, source in sources.items()}
        zipped, unpacked = self.measure(jobs, self.repeats)
        print(f"    the zip takes {zipped / unpacked:.2f} times as long")
        return self.seconds["unpacked"]

    @cached_property
    def pair(self):
        self.measure({"a pair from zips": self.pair_job}, self.repeats)
        return self.seconds["a pair from zips"]

    def against_pair(self, name, job, repeats=1, **options):
        pair_s = self.pair
        self.measure({name: job}, repeats, **options)
        print(f"    that is {self.seconds[name] / pair_s:.2f} times the pair")

    def gain(self, name, job, **new_keys):
        """Run the job turn about with the earlier release, which is not given the new keys. Prints the medians."""
        if not self.earlier:
            print(f"{name}: there is no --earlier release to compare with")
            return
        _ = self.compiled
        sides = {"the earlier release": (job, self.earlier), "now": (job | new_keys, PINON)}
        costs, disk_gb, stages = defaultdict(list), {}, defaultdict(list)
        for _ in range(self.repeats):
            for side, arguments in sides.items():
                costs[side].append(self.run(*arguments))
                disk_gb[side] = _size_gb(self.output)
                stages[side].append(self._stage_seconds())
        before_s, now_s = (median(cost.seconds for cost in own) for own in costs.values())
        print(f"{name}: {before_s / now_s:.2f} times as fast")
        for side, own in costs.items():
            print(
                f"    {side}: {_listed(cost.seconds for cost in own)} s, "
                f"{median(cost.cpu_s for cost in own):.1f} s of processor time, "
                f"{median(cost.system_s / cost.cpu_s for cost in own):.0%} of it the system's, "
                f"{median(cost.cpu_s / cost.seconds for cost in own):.2f} cores busy, "
                f"{max(cost.peak_gb for cost in own):.2f} GB of memory, {disk_gb[side]:.2f} GB on disk\n"
                f"        {_median_stages(stages[side])}"
            )

    @cached_property
    def gain_unpacked(self):
        self.gain("an unpacked frame, focused", {"application": "focus", "reference": {"path": str(self.unpacked)}})

    @cached_property
    def gain_zip(self):
        self.gain("a frame from its zip, focused", {"application": "focus", "reference": self.pair_job["reference"]})

    @cached_property
    def gain_pair(self):
        self.gain("a pair from zips, now in 16 bits", self.pair_job, slc_bits=16)

    @cached_property
    def gain_lean(self):
        self.gain("the pair in 2 GB, now in 16 bits", self.pair_job | {"memory_gb": 2}, slc_bits=16)

    @cached_property
    def cores(self):
        self.against_pair("the pair on one core", self.pair_job, self.repeats, one_core=True)

    @cached_property
    def images(self):
        if not (self.work / "images/job.json").exists():
            full_images.write_pair(self.work / "images")
        self.against_pair("a pair of focused frames", self.simulated("images", None), self.repeats)

    @cached_property
    def lean(self):
        self.against_pair("the pair in 2 GB", self.pair_job | {"memory_gb": 2})

    @cached_property
    def region(self):
        lat, lon = presets.FRAME.latitude_deg, presets.FRAME.longitude_deg
        region = [lat - 0.045, lat + 0.045, lon - 0.054, lon + 0.054]
        self.against_pair("a 10 km region", self.pair_job | {"region": region})

    @cached_property
    def stack(self):
        self.against_pair("a stack of six frames and nine pairs", self.stack_job)
        steps = pinon.load_summary(self.output).steps
        pairs = ["_".join(dates) for dates in self.stack_job["pairs"]]
        seconds = [sum(step.seconds for step in steps if step.name.endswith(pair)) for pair in pairs]
        print(f"    each pair: {_listed(seconds)} s, {median(seconds) / self.floor_s:.2f} floors")

    @cached_property
    def workers(self):
        self.against_pair("the stack on two dask workers", self.stack_job, on_workers=True)

    @cached_property
    def strips(self):
        name = f"a pair of five-frame strips, {full_frames.STRIP_LENGTH_IN_FRAMES} frames long"
        self.against_pair(name, self.simulated("strips", full_frames.STRIPS))

    @cached_property
    def peers(self):
        frame_s = self.frame
        for name, seconds in peers.focus_frame(next(self.unpacked.rglob("LED-*")).parent, self.work / "peer"):
            print(f"{name} focuses the unpacked frame in {seconds:.0f} s: {seconds / frame_s:.1f} times Pinon's time")

    @cached_property
    def tops_job(self):
        if not (self.work / "tops/job.json").exists():
            real = next(Path(os.environ["PINON_REFERENCE_DATA"], "real/sentinel1").glob(full_bursts.REAL_PRODUCT))
            full_bursts.write_pair(real, self.work / "tops")
        return self.simulated("tops", None)

    @cached_property
    def tops(self):
        self.measure({"a pair of IW frames from zips": self.tops_job})

    @cached_property
    def tops_region(self):
        self.measure({"10 km of them, on two bursts": self.tops_job | {"region": full_bursts.ON_A_SEAM}}, self.repeats)
        zips = [self.tops_job[role]["path"] for role in ("reference", "secondary")]
        print(f"    inflating as far as those bursts takes {sum(map(full_bursts.inflating_seconds, zips)):.1f} s")

    @cached_property
    def tops_peer(self):
        if shutil.which("p2p_processing.csh") is None:
            print("GMTSAR is not on the PATH")
            return
        roles, job, folder = ("reference", "secondary"), self.tops_job, self.work / "peer"
        zips = [job[role]["path"] for role in roles]
        peer = peers.gmtsar_bursts(zips, job["dem"]["path"], full_bursts.AROUND_TWO_BURSTS, folder)
        name = "two whole bursts, unpacked"
        self.measure({name: job | {role: {"path": str(folder / role)} for role in roles}})
        print(f"GMTSAR takes {peer.seconds:.0f} s for them: {peer.seconds / self.seconds[name]:.1f} times Pinon's time")
        shutil.rmtree(folder)

    @cached_property
    def series_job(self):
        for method in "phase_linking", "sbas":  # Compiles the kernels.
            self.run(self.simulated("series_small", series_scenes.WARM_UP) | {"time_series": method})
        return self.simulated("series", series_scenes.USUAL)

    def series(self, name, job, killed_at=None, **options):
        """Run a time series, and print its cost. With `killed_at`, it is killed at that stage and run again."""
        cost = self.run(job, kill_at=killed_at, **options)
        if killed_at:
            cost += self.run(job, resumes=True, **options)
        print(f"{name}: {_described(cost)}, never silent for over {cost.longest_silence_s:.0f} s")
        print("    " + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in self._stage_seconds().items()))
        return cost

    def exported(self, program, peer):
        shutil.rmtree(folder := self.work / "peer", ignore_errors=True)
        return folder, timed([*program, "export", peer, self.output, "--output", folder])

    @cached_property
    def linking(self):
        ours = self.series("phase linking of 20 dates", self.series_job | {"time_series": "phase_linking"})
        if shutil.which("dolphin") is None:
            print("dolphin is not on the PATH")
            return
        run = pinon.open_run(self.output)
        pixels, cells = run.plan.grid, load_layers(self.output / layout.CELLS).grid
        looks = pinon.Looks(azimuth=pixels.lines // cells.lines, range=pixels.samples // cells.samples)
        wavelength_m = next(iter(run.passes.values())).acquisition.radar.wavelength_m
        theirs = peers.dolphin(self.exported(PINON, "dolphin")[0], looks, pixels.ground_spacing_m, wavelength_m)
        print(f"dolphin, from the SLCs: {_described(theirs)}. Pinon needs {ours.cpu_s / theirs.cpu_s:.2f} of that")

    @cached_property
    def sbas(self):
        ours = self.series("SBAS of 20 dates", self.series_job | {"time_series": "sbas"})
        if not (self.earlier and shutil.which("smallbaselineApp.py")):
            print("MintPy's smallbaselineApp.py is not on the PATH, or there is no --earlier release to feed it")
            return
        # MintPy gets fewer pairs than SBAS takes: each date's three nearest, and the long ones.
        network = pinon.load_model(self.output / layout.NETWORK, Network)
        pairs = sorted({*network.ties, *(link.dates for link in network.links if link.days >= 700)})
        self.run(self.simulated("series_small", None), self.earlier)  # Compiles its kernels.
        formed = self.run(self.series_job | {"pairs": pairs}, self.earlier)
        folder, exporting = self.exported(self.earlier, "mintpy")
        inverted = exporting + peers.mintpy(folder)
        print(f"the earlier release, {len(pairs)} pairs to Pinon's {len(network.links)}: {_described(formed)}")
        print(f"MintPy: {_described(inverted)}. Pinon needs {ours.cpu_s / (formed + inverted).cpu_s:.2f} of the two")

    def grown(self, jobs, killed_at=None):
        """Two named jobs, each by phase linking from the zips, and then by SBAS on two workers from the same SLCs."""
        costs = []
        for (name, job), stage in zip(jobs.items(), (None, killed_at), strict=True):
            linking, sbas = (job | {"time_series": method, "memory_gb": 2} for method in ("phase_linking", "sbas"))
            here = self.series(f"phase linking of {name}" + ", killed and resumed" * bool(stage), linking, stage)
            costs.append((here, self.series("then SBAS on two dask workers", sbas, on_workers=True, resumes=True)))
        growths = (large.cpu_s / small.cpu_s for small, large in zip(*costs, strict=True))
        print(f"    processor time grew {_listed(growths)} times")

    @cached_property
    def dates(self):
        _, job = self.series_job, self.simulated("series_long", series_scenes.LONG)
        self.grown({"30 dates": job | {"acquisitions": job["acquisitions"][:30]}, "300 dates": job}, killed_at="link")

    @cached_property
    def area(self):
        wide = self.simulated("series_wide", series_scenes.WIDE)
        usual = self.series_job | {"acquisitions": self.series_job["acquisitions"][: len(wide["acquisitions"])]}
        self.grown({"four dates": usual, "ten times their area": wide})


def _described(cost):
    return f"{cost.cpu_s:.1f} s of processor time, {cost.seconds:.1f} s, {cost.peak_gb:.2f} GB of memory"


def _median_stages(runs):
    return ", ".join(f"{stage} {median(run[stage] for run in runs):.1f}" for stage in runs[0])


def _warm(paths):
    """Read a product into the page cache."""
    for path in map(Path, paths if isinstance(paths, list) else [paths]):
        for file in filter(Path.is_file, [path, *path.rglob("*")]):
            with file.open("rb") as stream:
                while stream.read(2**24):
                    pass


def _size_gb(folder):
    """A file with several names counts once."""
    return sum({path.stat().st_ino: path.stat().st_size for path in folder.rglob("*") if path.is_file()}.values()) / 1e9


def _listed(seconds):
    return ", ".join(f"{each:.1f}" for each in seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; by default all")
    parser.add_argument("--repeats", type=int, default=3, help="of the frame and the whole pairs")
    parser.add_argument("--earlier", type=Path, metavar="PINON", help="an earlier release's program, to compare with")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    benchmark = Benchmark(options.work.resolve(), options.repeats, options.earlier)
    for case in options.cases or CASES:
        getattr(benchmark, case)
    shutil.rmtree(benchmark.output, ignore_errors=True)
