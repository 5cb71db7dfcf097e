"""The benchmark's largest jobs.    python tests/benchmarks/large.py WORK [CASE...]

WORK is that of benchmark.py. Whole NISAR frames need 50 GB in it.
"""

import argparse
import shutil
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import full_images
import full_nisar
import series_scenes
from benchmark import PINON, Benchmark

import pinon
from pinon_sensors.simulation import presets

ALOS_LOOKS = {"azimuth": 7, "range": 3}


def six(benchmark, options):
    """Six frames from zips to a velocity map, turn about with the earlier release's nine pairs."""
    series = {"time_series": "sbas", "keep_slcs": False}
    programs = {"six frames to a velocity map": (PINON, series)}
    if options.earlier:
        programs["their nine pairs, by the earlier release"] = [options.earlier], {}
    small, costs = benchmark.simulated("series_small", series_scenes.WARM_UP), {}
    _ = benchmark.compiled
    for program, keys in programs.values():  # Compiles the other kernels.
        benchmark.run(small | keys, program)
    for _ in range(options.repeats):
        for name, (program, keys) in programs.items():
            costs.setdefault(name, []).append(_run(benchmark, name, benchmark.stack_job | keys, program))
    if options.earlier:
        ours, theirs = ([median(each) for each in zip(*own, strict=True)] for own in costs.values())
        seconds, _, final, peak = (one / other for one, other in zip(ours, theirs, strict=True))
        print(f"that is {seconds:.2f} of its time, {final:.2f} of its disk at the end, and {peak:.2f} at the peak")


def nisar(benchmark, options):
    """For each pixel, against a pair of ALOS SLCs. NISAR's pixels are larger, so by default it has more cells."""
    folder = f"nisar_{options.nisar_lines}"
    if not (benchmark.work / folder / "job.json").exists():
        full_nisar.write_pair(benchmark.work / folder, options.nisar_lines)
    if not (benchmark.work / "images/job.json").exists():
        full_images.write_pair(benchmark.work / "images")
    benchmark.run(benchmark.simulated("small_nisar", presets.NISAR))  # Compiles the kernels.
    job, pixels = benchmark.simulated(folder, None), options.nisar_lines * full_nisar.SAMPLES
    alos_s = _run(benchmark, "a pair of ALOS SLCs", benchmark.simulated("images", None))[1]
    inflating_s = sum(full_nisar.inflating_seconds(job[role]["path"]) for role in ("reference", "secondary"))
    print(f"inflating both NISAR images once takes {inflating_s:.1f} s")
    for name, keys in ("default looks", {}), ("as many looks as ALOS", {"looks": ALOS_LOOKS}):
        cpu_s = _run(benchmark, f"a NISAR pair of {options.nisar_lines} lines, with {name}", job | keys)[1]
        ratio = (cpu_s - inflating_s) / pixels / (alos_s / full_images.LINES / full_images.SAMPLES)
        print(f"    beyond inflating, each pixel takes {ratio:.2f} times the processor time of an ALOS pixel")


def _run(benchmark, name, job, program=PINON):
    """Prints the cost. Gives the seconds, the processor's seconds, and the GB on disk at the end and at the peak."""
    shutil.rmtree(benchmark.output, ignore_errors=True)
    with _watching(benchmark.output) as (in_folder_gb, in_all_gb):
        cost = benchmark.run(job, program)
    print(
        f"{name}: {cost.seconds:.1f} s, processor time {cost.user_s:.1f} s user and {cost.system_s:.1f} s system, "
        f"{cost.peak_gb:.2f} GB of memory\n    {in_folder_gb[-1]:.2f} GB on disk at the end, {max(in_folder_gb):.2f} "
        f"at the peak, and {max(in_all_gb) - in_all_gb[0]:.2f} with the spools and all else that wrote to that disk"
    )
    stages = defaultdict(float)
    for step in pinon.load_summary(benchmark.output).steps:
        stages[step.name.partition(":")[0]] += step.seconds
    print("    " + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in stages.items()))
    return cost.seconds, cost.cpu_s, in_folder_gb[-1], max(in_folder_gb)


@contextmanager
def _watching(folder):
    """Each second, the GB in a folder and on its disk. A file with several names counts once."""
    in_folder_gb, in_all_gb, is_over = [], [], threading.Event()

    def look():
        in_all_gb.append(shutil.disk_usage(folder.parent).used / 1e9)
        with suppress(FileNotFoundError):  # The run moves its files as it goes.
            files = {status.st_ino: status.st_size for status in map(Path.stat, folder.rglob("*"))}
            in_folder_gb.append(sum(files.values()) / 1e9)

    def watch():
        while not is_over.wait(1):
            look()

    look()
    (watcher := threading.Thread(target=watch)).start()
    try:
        yield in_folder_gb, in_all_gb
    finally:
        is_over.set()
        watcher.join()
    look()


if __name__ == "__main__":
    cases = {"six": six, "nisar": nisar}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(cases)}; by default both")
    parser.add_argument("--repeats", type=int, default=3, help="of the six frames")
    parser.add_argument("--earlier", type=Path, metavar="PINON", help="an earlier release's program, to compare with")
    parser.add_argument("--nisar-lines", type=int, default=full_nisar.FRAME_LINES, help="by default a whole frame")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    benchmark = Benchmark(options.work.resolve(), options.repeats, options.earlier)
    for case in options.cases or cases:
        cases[case](benchmark, options)
    shutil.rmtree(benchmark.output, ignore_errors=True)
