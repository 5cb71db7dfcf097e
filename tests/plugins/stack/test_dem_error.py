"""The estimate of the DEM's error, on made-up displacements."""

from itertools import combinations

import numpy as np
import pytest

from pinon import journal
from pinon.geometry.dem import DemInput
from pinon.io.layout import DEM_ERROR, REFINED_DEM
from pinon.products.layers import LayerSet, create_layers, open_layers
from pinon.products.maps import read_map
from pinon.products.plan import Plan
from pinon.products.store import load_model
from pinon_plugins.timeseries.dem_error import dem_error
from pinon_plugins.timeseries.refined_dem import refine_dem
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, Truth, stack_run

SHAPE = 60, 60
HILLS = np.sin(np.arange(SHAPE[0]) * np.pi / 5)[:, None] * np.ones(SHAPE)
SLOPE = np.linspace(-1, 1, SHAPE[0])[:, None] * np.ones(SHAPE)


def estimate(folder, error_m, velocity_m_year=0.0, noise_m=0.0, ramp_m=0.0, dead=()):
    """The right half of each pair is a component of its own, some whole cycles off."""
    run, random = stack_run().folder, np.random.default_rng(0)
    cells = load_model(run / "plan.json", Plan).grid.model_copy(update={"line_spacing_m": 25.0})
    description = LayerSet(grid=cells.window(*(slice(0, size) for size in SHAPE)), layers=UNWRAPPED_LAYERS)
    series = {
        date: velocity_m_year * one.motion_scale
        - error_m * one.perpendicular_baseline_m / 543e3
        + random.normal(0, noise_m, SHAPE)
        + random.normal(0, ramp_m) * SLOPE
        for date, one in zip(DATES, EIGHT_DATES.passes, strict=True)
    }
    labels, pairs = 1 + (np.indices(SHAPE)[1] >= SHAPE[1] / 2), list(combinations(DATES, 2))
    for a, b in pairs:
        with create_layers(folder / f"{a}_{b}.h5", description) as out:
            out["los_displacement"][:] = series[b] - series[a] + 0.118 * random.integers(-3, 3) * labels
            out["components"][:] = labels
            if a in dead or b in dead:
                out["los_displacement"][:], out["components"][:] = np.nan, 0
    passes = [run / f"passes/{date}.json" for date in DATES]
    dem_error(
        folder,
        displacements=sorted(folder.glob("*.h5")),
        passes={path.stem: path for path in passes},
        plan=run / "plan.json",
        pairs=pairs,
    )
    with open_layers(folder / DEM_ERROR) as layers:
        return layers["dem_error"][:], layers["dem_error_sigma"][:]


def test_neither_fast_motion_nor_whole_cycles_are_taken_for_height(tmp_path):
    error_m, _ = estimate(tmp_path, 5 * HILLS, velocity_m_year=0.3 * HILLS.T)
    assert np.abs(error_m - 5 * HILLS).max() < 0.15


def test_long_wavelengths_count_as_height_only_if_they_follow_the_baseline(tmp_path):
    error_m, _ = estimate(tmp_path / "calm", 10 * SLOPE, ramp_m=0.0005)
    assert np.abs(error_m - 10 * SLOPE).max() < 0.5
    error_m, sigma_m = estimate(tmp_path / "stormy", 0 * SLOPE, ramp_m=0.05)
    assert np.abs(error_m).max() < 3 * sigma_m.max()


def test_the_standard_error_is_honest_and_a_good_dem_is_left_alone(tmp_path):
    error_m, sigma_m = estimate(tmp_path, 0 * HILLS, noise_m=0.02)
    assert np.sqrt(np.mean(sigma_m**2)) == pytest.approx(error_m.std(), rel=0.05)
    assert error_m.std() > 3

    scene = scene_folder(EIGHT_DATES)
    with journal.recording() as said:
        dem = DemInput(path=scene / "dem.tif")
        refine_dem(tmp_path, estimate=tmp_path / DEM_ERROR, plan=stack_run().folder / "plan.json", dem=dem)
    assert "hardly better" in said.notes[-1]
    refined, truth = read_map(tmp_path / REFINED_DEM), Truth(scene)
    assert np.isfinite(refined.values).all()
    assert np.abs(truth.sample(tmp_path / REFINED_DEM) - truth.sample(scene / "dem.tif")).max() < 0.5


def test_dead_dates_shrink_no_standard_error_and_stop_no_estimate(tmp_path):
    error_m, sigma_m = estimate(tmp_path / "four left", 0 * HILLS, noise_m=0.02, dead=DATES[4:])
    assert np.sqrt(np.mean(sigma_m**2)) == pytest.approx(error_m.std(), rel=0.05)
    error_m, _ = estimate(tmp_path / "three left", 0 * HILLS, noise_m=0.02, dead=DATES[3:])
    assert np.isnan(error_m).all()
