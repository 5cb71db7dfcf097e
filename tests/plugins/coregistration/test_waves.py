"""Shifts that wave along the track, as a disturbed ionosphere makes them."""

import numpy as np

import pinon
from pinon import Alignment
from pinon.insar.network import warps_by_date
from pinon.products.alignment import Waves
from pinon.testing.scene import GRID
from pinon_sensors.simulation.image import Focusing
from support.images import images_of, write_image
from support.scenes import SMALL_STACK


def wavy(*shifts):
    return Alignment(line_waves=Waves.of([0, 100, 200], [0], np.array(shifts)[:, None]))


def test_the_disturbed_date_alone_takes_the_waves_and_keeps_them():
    links = {("a", "b"): wavy(-1, 2, -1), ("a", "c"): wavy(-1, 2, -1), ("b", "c"): Alignment()}
    warps = warps_by_date("abc", links, GRID)
    assert warps == {"a": wavy(1, -2, 1), "b": Alignment(), "c": Alignment()}
    later = warps_by_date("abcd", links | {("a", "d"): wavy(0, 2, -1)}, GRID, warps)
    assert later == warps | {"d": wavy(1, 0, 0)}


def test_waves_in_one_date_reach_its_pairs_and_the_stack_of_images(tmp_path):
    scene = SMALL_STACK.but(length_km=3.5, width_km=2.0, passes=SMALL_STACK.passes[:3]).with_pass(2, mode="FBD")
    images = images_of(scene, tmp_path, *[Focusing()] * 3)
    take, lines = images[1].acquisition, np.arange(images[1].acquisition.lines)
    carrier = np.exp(2j * np.pi * take.doppler.at(take.middle_s, take.mid_range_m) / take.prf_hz * lines)[:, None]
    moved = np.exp(2j * np.pi * np.outer(lines + 1.5 * np.sin(2 * np.pi * lines / 700), np.fft.fftfreq(len(lines))))
    images[1].pixels[:] = moved @ np.fft.fft(images[1].pixels / carrier, axis=0) / len(lines) * carrier
    entries = [write_image(tmp_path / name, image) for name, image in zip(scene.pass_names, images, strict=True)]
    job = {"application": "stack", "acquisitions": entries, "dem": {"path": tmp_path / "dem.tif"}}
    summary = pinon.run(job, tmp_path / "run", quiet=True, end="interferogram")
    assert not [warning for step in summary.steps for warning in step.warnings]

    run = pinon.open_run(tmp_path / "run")
    for pair in run.pairs:
        assert np.nanpercentile(np.nanmedian(pair.interferogram["coherence"][20:-20], axis=1), 5) > 0.7
    stack = pinon.SlcStack.of(run)
    assert [bool(warp.line_waves) for warp in stack.warps.values()] == [False, True, False]
    for top in range(100, stack.grid.lines - 150, 100):
        first, second, _ = np.abs(stack.read(slice(top, top + 50), slice(20, stack.grid.samples - 20)))
        assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.5
