"""The phase and the relief against the DEM."""

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import pinon
from pinon_plugins.coregistration.dem_checks import (
    CELL_M,
    CHIP_CELLS,
    OFFSET,
    SCALE,
    Chip,
    ResidualFit,
    beyond_stratification,
    fit_residual,
)
from support.pairs import job_of
from support.scenes import SMALL_FBD, scene_folder

HILLS = SMALL_FBD.but(length_km=4, width_km=3.2, terrain={"relief_m": 200, "roughness": 0.1, "finest_m": 900})
"""Too smooth to register by brightness."""


def chips(coefficients, ridges=(3, 3), count=30):
    """Hills whose phase has a steep ramp and noise. One chip in five has a fault, and one in five is water."""
    random = np.random.default_rng(0)
    for index in range(count):
        heights_m = 300 * ndimage.gaussian_filter(random.standard_normal((CHIP_CELLS,) * 2), ridges)
        terms = np.array([heights_m, *np.gradient(-heights_m, CELL_M)])
        lines, samples = np.indices(heights_m.shape)
        phase = (
            np.tensordot(coefficients, terms, 1)
            + random.uniform(-2, 2) * lines
            + 2.5 * (index % 5 == 0) * (samples > 9)
        )
        yield Chip(np.exp(1j * (phase + random.normal(0, 0.2 if index % 5 != 1 else 9, phase.shape))), terms)


def test_scale_and_offset_are_found_through_ramps_faults_and_water():
    fit = fit_residual(list(chips([-0.02, 0.6, -0.8])))
    assert fit.coefficients == pytest.approx([-0.02, 0.6, -0.8], rel=0.15)
    assert 0.6 < fit.least_offset() < 1


def test_a_sound_dem_explains_nothing():
    fit = fit_residual(list(chips([0, 0, 0])))
    assert max(fit.sigmas_from_zero(SCALE), fit.sigmas_from_zero(OFFSET)) < 3


def test_an_offset_along_the_ridges_is_not_sure():
    assert fit_residual(list(chips([0, 0.6, 0], ridges=(40, 3)))).least_offset() < 0.1


def test_a_few_chips_give_no_fit():
    assert fit_residual(list(chips([-0.02, 0, 0], count=5))) is None


def failures(folder, change=lambda heights_m: heights_m, coarser=1, **keys):
    with rasterio.open(scene_folder(HILLS) / "dem.tif") as file:
        heights_m = change(file.read(1).astype(np.float32))[coarser // 2 :: coarser, coarser // 2 :: coarser]
        place = {"crs": file.crs, "transform": file.transform @ rasterio.Affine.scale(coarser)}
    with rasterio.open(folder / "dem.tif", "w", "GTiff", *heights_m.shape[::-1], 1, dtype="float32", **place) as file:
        file.write(heights_m, 1)
    job = job_of(HILLS, **keys)
    job["dem"] |= {"path": folder / "dem.tif"}
    summary = pinon.run(job, folder / "run", end="dem_check", quiet=True)
    return {check.name: check.finding for step in summary.steps for check in step.checks if check.outcome == "failed"}


def test_a_sound_dem_fails_no_check(tmp_path):
    assert failures(tmp_path) == {}


def test_heights_in_feet_are_named(tmp_path):
    assert "feet" in failures(tmp_path, lambda heights_m: heights_m / 0.3048)["Phase against DEM"]


def test_a_geoid_added_twice_is_named(tmp_path):
    finding = failures(tmp_path, lambda heights_m: heights_m - 32)["Phase against DEM"]
    assert "vertical_datum" in finding
    assert float(finding.partition(" m too low")[0].split()[-1]) == pytest.approx(32, abs=6)


def test_a_coarse_dem_is_named(tmp_path):
    assert "too coarse" in failures(tmp_path, coarser=15)["DEM's resolution"]


@pytest.mark.parametrize("wrong", ["reference", "secondary"])
def test_the_pass_whose_clock_is_far_off_is_named_and_moved(tmp_path, wrong):
    found = failures(tmp_path, **{wrong: job_of(HILLS)[wrong] | {"time_bias_s": 0.1}})
    assert list(found) == ["Offsets against orbits"]
    assert f"that of the {wrong}" in found["Offsets against orbits"]
    assert 'add -0.1000 to "time_bias_s"' in found["Offsets against orbits"]
    shared_lines = pinon.open_run(tmp_path / "run").alignment.shared_line_warp[0]
    assert (shared_lines > 200) == (wrong == "reference")


@pytest.mark.parametrize(("mm_per_km", "sigma", "excess"), [(40, 1, 0), (-90, 15, 0), (-90, 5, 40), (900, 100, 850)])
def test_a_scale_counts_only_if_it_surely_exceeds_the_tropospheres(mm_per_km, sigma, excess):
    fit = ResidualFit(np.array([mm_per_km, 0.0, 0.0]), np.diag([sigma**2, 1.0, 1.0]))
    assert beyond_stratification(fit, 1e-6) == pytest.approx(excess * 1e-6)
