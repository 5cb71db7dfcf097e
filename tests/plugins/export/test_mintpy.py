import os
import shutil
import subprocess

import h5py
import numpy as np
import pytest

import pinon
from pinon.cli import main
from pinon_plugins.export.mintpy import attributes, reference_pixel
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, REGION, Truth, products, scatter, stack_job, stack_run


@pytest.fixture(scope="module")
def truth():
    return Truth(scene_folder(EIGHT_DATES))


def exported(run, folder):
    assert main(["export", "mintpy", str(run), "--output", str(folder)]) == 0
    return folder


def at_truth(path, name, truth):
    """Read by MintPy's own conventions, at the nearest pixel. 0 is no data."""
    with h5py.File(path) as file:
        row, column = (
            ((angle - float(file.attrs[f"{axis}_FIRST"])) / float(file.attrs[f"{axis}_STEP"])).astype(int)
            for axis, angle in (("Y", truth.lat), ("X", truth.lon))
        )
        values = file[name][:][..., row, column]
    return np.where(values == 0, np.nan, values)


def test_the_files_follow_mintpys_signs(truth, tmp_path):
    inputs = exported(stack_run().folder, tmp_path) / "inputs"
    with h5py.File(inputs / "ifgramStack.h5") as file:
        pairs = [b"_".join(dates).decode() for dates in file["date"]]
        assert file["dropIfgram"][:].all()
        simulated_m = [truth.change(pair, "perpendicular_baseline_m") for pair in pairs]
        assert file["bperp"][:] == pytest.approx(simulated_m, abs=5)
        assert (file.attrs["ORBIT_DIRECTION"], file.attrs["ANTENNA_SIDE"]) == ("DESCENDING", "-1")
        heading_deg, wavelength_m = float(file.attrs["HEADING"]), float(file.attrs["WAVELENGTH"])
    short = f"{DATES[5]}_{DATES[7]}"
    los_m = -wavelength_m / (4 * np.pi) * at_truth(inputs / "ifgramStack.h5", "unwrapPhase", truth)[pairs.index(short)]
    assert scatter(los_m - truth.los_m(short)) < 0.003 < scatter(truth.los_m(short))

    height_m, incidence, azimuth, range_m = (
        at_truth(inputs / "geometryGeo.h5", name, truth)
        for name in ("height", "incidenceAngle", "azimuthAngle", "slantRangeDistance")
    )
    assert scatter(height_m - truth.bands["height"] - truth.bands["dem_error"]) < 3
    assert np.median(incidence) == pytest.approx(38.7, abs=0.5)
    assert np.median(range_m) == pytest.approx(868e3, rel=0.01)
    assert np.median(azimuth) % 360 == pytest.approx((90 - heading_deg) % 360, abs=1)


def test_a_lone_pair_is_exported_earlier_date_first(truth, tmp_path):
    later, earlier = ({"path": list(map(str, products(date)))} for date in (DATES[2], DATES[1]))
    job = {"reference": later, "secondary": earlier, "dem": stack_job([])["dem"], "region": REGION}
    lone = exported(pinon.run(job, tmp_path / "run", quiet=True).folder, tmp_path / "lone") / "inputs/ifgramStack.h5"
    stack = exported(stack_run().folder, tmp_path / "stack") / "inputs/ifgramStack.h5"
    with h5py.File(lone) as file, h5py.File(stack) as others:
        index = others["date"][:].tolist().index(file["date"][0].tolist())
        assert file["bperp"][0] == pytest.approx(others["bperp"][index], abs=1)
    phase, expected = at_truth(lone, "unwrapPhase", truth)[0], at_truth(stack, "unwrapPhase", truth)[index]
    assert "--start reference_point" in (tmp_path / "lone/smallbaselineApp.cfg").read_text()
    assert scatter(phase - expected) < 0.3 * scatter(expected)


def test_the_heading_of_a_left_looking_radar_gives_its_look_direction_as_mintpy_reads_it():
    pair = pinon.open_run(stack_run().folder).pairs[0]
    right, grid = pair.pair[0], pair.map("height").grid
    radar = right.acquisition.radar.model_copy(update={"look_side": "left"})
    take = right.acquisition.model_copy(update={"radar": radar, "mission": "ALOS-2"})
    found = attributes(
        right.model_copy(update={"acquisition": take}), pair.plan, pair.interferogram.description, grid, -10
    )
    # Flying 10 degrees west of north and looking left, it is seen 80 degrees clockwise from north.
    assert 90 - float(found["HEADING"]) == -80
    assert (found["ORBIT_DIRECTION"], found["PLATFORM"]) == ("ASCENDING", "ALOS2")


def test_the_reference_is_on_still_ground_that_every_pair_has():
    random, days, baselines_m = np.random.default_rng(0), np.array([46, 92, 138]), np.array([900, -200, 700])
    velocity = np.linspace(-1, 2, 60).clip(min=0) * np.ones((40, 1))  # Two thirds of the scene move.
    phase = np.multiply.outer(days, velocity) + np.multiply.outer(baselines_m, random.normal(0, 0.1, velocity.shape))
    phase[1, :20] = 0
    row, column = reference_pixel(phase, random.uniform(0.8, 0.9, phase.shape) + 0.01 * velocity, days, baselines_m)
    assert row >= 20
    assert velocity[row, column] == 0


@pytest.mark.parametrize("program", ["mintpy", "dolphin"])
def test_a_run_without_the_products_is_refused(program, tmp_path, capsys):
    pinon.run(stack_job(products(*DATES[1:3])), tmp_path / "run", end="plan", quiet=True)
    for folder, words in (tmp_path, "has no run.json"), (tmp_path / "run", "a stack"):
        assert main(["export", program, str(folder), "--output", str(tmp_path / "out")]) == 2
        assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not shutil.which("smallbaselineApp.py"), reason="needs MintPy's smallbaselineApp.py on the PATH")
def test_mintpy_recovers_the_velocity_and_the_error_of_the_dem(truth, tmp_path):
    with (exported(stack_run().folder, tmp_path) / "smallbaselineApp.cfg").open("a") as file:
        file.write("mintpy.plot = no\n")
    environment = {**os.environ, "MPLBACKEND": "Agg"}
    command = [shutil.which("smallbaselineApp.py"), "--end", "velocity"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]
    velocity = at_truth(tmp_path / "velocity.h5", "velocity", truth)
    assert scatter(velocity - truth.velocity_m_year) < 0.002 < scatter(truth.velocity_m_year) / 3
    # MintPy's own recipe for a new DEM adds this to the old one, which settles the sign of bperp.
    correction_m = at_truth(tmp_path / "demErr.h5", "dem", truth)
    assert scatter(correction_m + truth.bands["dem_error"]) < 0.4 * scatter(truth.bands["dem_error"])
