"""Whole runs of the stack application."""

import json
import shutil

import numpy as np
import pytest

import pinon
from pinon.cli import main
from pinon.errors import InputError
from pinon.products.maps import read_map
from pinon.products.plan import Plan
from pinon.products.store import load_model
from support.cluster import loopback_cluster
from support.scenes import SMALL_ERS, scene_folder
from support.stacks import DATES, EIGHT_DATES, Truth, products, scatter, stack_job, stack_run

FBD_PAIR = "_".join(DATES[1:3])


@pytest.fixture(scope="module")
def truth():
    return Truth(scene_folder(EIGHT_DATES))


def pairs_of(run):
    return sorted(path.name for path in (run.folder / "pairs").iterdir())


def test_a_folder_is_sorted_into_dates_whose_frames_are_joined():
    run = stack_run()
    assert not run.failures
    assert sorted(path.stem for path in run.folder.glob("slc/*.h5")) == list(DATES)
    notes = [note for step in run.steps for note in step.notes]
    assert sum("2 frames were joined" in note for note in notes) == len(DATES)
    assert "truth.tif" in run.notes[0]
    assert "dem.tif" not in run.notes[0]
    assert len(pairs_of(run)) == 12
    assert len({read_map(path).grid for path in run.folder.rglob("geo/*.tif")}) == 1
    assert "Network of pairs" in (run.folder / "report.html").read_text("utf-8")


def test_dates_added_before_and_after_cost_only_themselves_and_their_pairs():
    reused = {step.name for step in stack_run().steps if step.status == "reused" and "catalogue" not in step.name}
    assert reused == {
        "plan",
        "terrain",
        "register",
        "dem_check:layover",
        "geocode:geometry",
        *(f"{stage}:{date}" for stage in ("inspect", "focus") for date in DATES[1:3]),
        *(f"{stage}:{FBD_PAIR}" for stage in ("align", "dem_check", "interferogram", "unwrap", "geocode")),
    }


def test_every_pair_shows_the_motion_and_the_error_of_the_dem(truth):
    run = stack_run()
    for pair in pairs_of(run):
        # Sandwell 2008, equation 3, at a range of 868 km and an incidence of 38.7 degrees.
        false_motion_m = -truth.bands["dem_error"] * truth.change(pair, "perpendicular_baseline_m") / 543e3
        assert scatter(truth.los_error_m(run.folder, pair) - false_motion_m) < 0.0035, pair


def test_the_error_of_the_dem_is_told_from_the_motion(truth):
    run = stack_run()
    estimate_m = truth.sample(run.folder / "geo/dem_error.tif")
    assert scatter(estimate_m - truth.bands["dem_error"]) < 0.3 * scatter(truth.bands["dem_error"])
    refined_m = truth.sample(run.folder / "refined_dem.tif")
    assert scatter(refined_m - truth.bands["height"]) < 0.25 * scatter(truth.bands["dem_error"])


def test_a_later_run_is_better_for_the_refined_dem(truth, tmp_path):
    dates, refined = DATES[3:6:2], stack_run().folder / "refined_dem.tif"
    pair = "_".join(dates)
    run = pinon.run(stack_job(products(*dates), dem={"path": str(refined)}), tmp_path, quiet=True)
    assert not [text for step in run.steps for text in step.warnings if "DEM" in text]
    assert scatter(truth.los_error_m(tmp_path, pair)) < 0.0035
    assert scatter(truth.los_error_m(stack_run().folder, pair)) > 0.01


def test_what_is_left_out_is_named_and_a_bad_product_fails_alone(tmp_path, capsys):
    archive = tmp_path / "archive"
    for product in products(*DATES[1:3]):
        shutil.copytree(product, archive / "flat", dirs_exist_ok=True)
    shutil.make_archive(archive / "again", "zip", products(DATES[1])[0])
    shutil.copytree(scene_folder(SMALL_ERS) / "reference", archive / "ers")
    shutil.copytree(products(DATES[3])[0], archive / "no-image", ignore=shutil.ignore_patterns("IMG*"))
    (archive / "cut.zip").write_bytes((archive / "again.zip").read_bytes()[:100_000])
    shutil.copy(stack_run().folder / "maps.kmz", archive)
    (archive / "notes.txt").write_text("ordered in May")
    (tmp_path / "job.json").write_text(json.dumps(stack_job([archive], unwrapper=None)))

    assert main(["run", str(tmp_path / "job.json"), "--output", str(archive / "run")]) == 2
    lines = capsys.readouterr().out.splitlines()
    for kind, name, reason in [
        ("Warning", "again.zip", "duplicate"),
        ("Warning", "ers", "different sensors"),
        ("Failed", "no-image", "no image file"),
        ("Failed", "cut.zip", "broken archive"),
        ("Note", "maps.kmz", "no raw radar products"),
        ("Note", "notes.txt", "no raw radar products"),
    ]:
        assert any(line.startswith(kind) and str(archive / name) in line and reason in line for line in lines), name
    assert len(pinon.load_summary(archive / "run").failures) == 2
    assert np.nanmedian(read_map(archive / "run/pairs" / FBD_PAIR / "geo/coherence.tif").values) > 0.6


def test_a_date_that_fails_in_focus_takes_only_its_own_pairs(tmp_path, monkeypatch):
    from pinon_plugins.slc import focus as step

    def describe_all_but_one(radar_pass, *others, describe=step.describe_slc):
        if radar_pass.acquisition.epoch.year == 2008:
            raise InputError("The disk gave way.")
        return describe(radar_pass, *others)

    monkeypatch.setattr(step, "describe_slc", describe_all_but_one)
    job = stack_job(products(*DATES[1:3], DATES[5]), pairs=[FBD_PAIR, [DATES[5], DATES[2]]], unwrapper=None)
    run = pinon.run(job, tmp_path, quiet=True)
    assert [step.name for step in run.failures] == [f"focus:{DATES[5]}"]
    assert pairs_of(run) == [FBD_PAIR]
    assert any(f"{DATES[2]}_{DATES[5]}" in text for text in run.warnings)


def test_the_plan_is_made_anew_only_for_another_geometry_or_on_request(tmp_path):
    def grid(dates, **keys):
        pinon.run(stack_job(products(*dates), **keys), tmp_path, end="plan", quiet=True)
        return load_model(tmp_path / "plan.json", Plan).grid

    first = grid(DATES[1:3])
    assert grid(DATES[2:5]) == first
    (tmp_path / "plan.json").unlink()
    finer = grid(DATES[2:5])
    assert finer.range_spacing_m == pytest.approx(first.range_spacing_m / 2)
    assert grid(DATES[1:3], region=[33.605, 33.615, -116.465, -116.455]).range_spacing_m == first.range_spacing_m


def test_a_short_date_does_not_cut_the_stack(tmp_path):
    def lines(name, paths):
        run = pinon.run(stack_job(paths, region=None), tmp_path / name, end="network", quiet=True)
        return run.figures("plan")["lines"]

    both = products(*DATES[1:3])
    assert lines("three", [*both, products(DATES[5])[0]]) == pytest.approx(lines("two", both), rel=0.02)


def test_a_cluster_makes_the_same_maps(tmp_path):
    with loopback_cluster(tmp_path / "scratch") as (address, _):
        pinon.run(stack_job(products(*DATES[1:3])), tmp_path / "run", scheduler=address, quiet=True)
    name = f"pairs/{FBD_PAIR}/geo/los_displacement.tif"
    np.testing.assert_array_equal(*(read_map(run / name).values for run in (tmp_path / "run", stack_run().folder)))


def test_a_misspelt_date_is_refused_before_any_heavy_work(tmp_path):
    with pytest.raises(InputError, match=f"names 20070530, .* Use: {DATES[1]}, {DATES[2]}"):
        pinon.run(stack_job(products(*DATES[1:3]), pairs=[["20070530", DATES[2]]]), tmp_path, quiet=True)


def test_one_date_is_no_stack(tmp_path):
    with pytest.raises(InputError, match=f"two dates or more, and only {DATES[1]}"):
        pinon.run(stack_job(products(DATES[1])), tmp_path / "run", quiet=True)
    assert not (tmp_path / "run").exists()
