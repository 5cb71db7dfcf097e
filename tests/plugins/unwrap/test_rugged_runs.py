"""Whole runs on steep, patchy ground with a rupture, and the keys that leave ground out."""

import json

import numpy as np
import pytest
import rasterio

import pinon
from pinon.errors import InputError
from support.pairs import job_of
from support.scenes import SMALL_CUT_IN_TWO, SMALL_RUGGED, scene_folder
from support.scores import Compared, run_and_score_rugged


@pytest.fixture(scope="module")
def rugged(tmp_path_factory):
    run = tmp_path_factory.mktemp("rugged")
    return run, *run_and_score_rugged(SMALL_RUGGED, run)


def test_a_rupture_with_its_tips_inside_is_unwrapped_around_them(rugged):
    run, summary, score = rugged
    assert score.right_share > 0.98
    assert score.wrong_cycle_share < 0.005
    assert not [warning for step in summary.steps for warning in step.warnings]
    compared = Compared(scene_folder(SMALL_RUGGED), run)
    error_m = compared.phase_error_m[compared.measurable]
    sigmas = abs(error_m - np.nanmedian(error_m)) / compared.sample("los_displacement_sigma")[compared.measurable]
    assert 0.85 < (sigmas[np.isfinite(sigmas)] < 2).mean() < 0.99


def test_offsets_count_the_cycles_of_a_rupture_that_crosses_the_scene(tmp_path):
    _, score = run_and_score_rugged(SMALL_CUT_IN_TWO, tmp_path)
    assert score.right_share > 0.9
    assert score.wrong_cycle_share < 0.02


def test_masks_are_left_out_and_a_fault_parts_the_components(tmp_path):
    job = job_of(SMALL_RUGGED)
    south, north, west, east = job["region"]
    lat, lon = (south + north) / 2, (west + east) / 2
    land = np.ones((10, 10), np.uint8)
    land[5:, 5:] = 0
    place = rasterio.Affine(0.002, 0, lon - 0.01, 0, -0.002, lat + 0.01)
    with rasterio.open(tmp_path / "land.tif", "w", None, 10, 10, 1, "EPSG:4326", place, "uint8") as file:
        file.write(land, 1)
    line = {"type": "LineString", "coordinates": [[lon - 0.012, south - 1], [lon - 0.012, north + 1]]}
    (tmp_path / "fault.geojson").write_text(json.dumps(line))
    box = [lat + 0.005, lat + 0.01, lon + 0.005, lon + 0.01]
    keys = {"mask": [box, {"path": tmp_path / "land.tif", "invert": True}], "faults": tmp_path / "fault.geojson"}
    pinon.run(job | keys, tmp_path / "run", quiet=True)

    compared = Compared(scene_folder(SMALL_RUGGED), tmp_path / "run")
    mapped, labels = np.isfinite(compared.sample("los_displacement")), compared.sample("components")

    def within(north_deg, east_deg, reach_deg):
        return np.maximum(abs(compared.lat - lat - north_deg), abs(compared.lon - lon - east_deg)) < reach_deg

    assert not mapped[within(0.0075, 0.0075, 0.002) | within(-0.005, 0.005, 0.0045)].any()
    assert mapped[within(-0.005, -0.005, 0.004)].mean() > 0.8
    western, eastern = (set(labels[mapped & (sign * (compared.lon - lon + 0.012) > 5e-4)]) for sign in (-1, 1))
    assert western
    assert not western & eastern


@pytest.mark.parametrize(
    ("mask", "cause"),
    [("absent.tif", "cannot be read as a mask"), ([1, 2, 3], "south, north"), ("POINT (1 2)", "mask")],
)
def test_a_bad_mask_is_refused_when_the_job_is_read(tmp_path, mask, cause):
    with pytest.raises(InputError, match=cause):
        pinon.run(job_of(SMALL_RUGGED, mask=mask), tmp_path, quiet=True)
    assert not (tmp_path / "slc").exists()
