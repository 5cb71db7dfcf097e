"""Whole time series, against the truth of a simulated stack and the answers for a real one."""

import csv
import shutil

import numpy as np
import pytest
import rasterio
from scipy.spatial import KDTree

import pinon
from pinon.geometry.ellipsoid import to_xyz
from pinon.products.layers import load_blocks
from pinon.products.maps import read_map
from pinon_plugins.applications import series_chain
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, Truth, products, scatter, series_job, series_run


@pytest.fixture(scope="module")
def truth():
    return Truth(scene_folder(EIGHT_DATES))


def warnings_of(summary):
    return [remark.text for remark in summary.remarks() if remark.label == "Warning"]


def assert_true_motion(folder, truth):
    assert scatter(truth.sample(folder / "geo/velocity.tif") - truth.velocity_m_year) < 0.05 * np.ptp(
        truth.velocity_m_year
    )
    assert scatter(truth.sample(folder / "geo/dem_error.tif") - truth.bands["dem_error"]) < 0.4 * scatter(
        truth.bands["dem_error"]
    )
    for date in DATES:
        found_m = truth.sample(folder / f"series/{date}.tif")[0]
        assert np.isfinite(found_m).mean() > 0.8
        assert scatter(found_m - truth.los_m(f"{DATES[0]}_{date}")) < 0.003, date


def test_sbas_gives_the_velocity_the_series_and_the_dem_s_error(truth):
    run = series_run()
    assert (run.failures, warnings_of(run)) == ([], [])
    assert_true_motion(run.folder, truth)
    assert not [*run.folder.glob("pairs/*/geo")]
    last = read_map(run.folder / f"series/{DATES[-1]}.tif")
    value_m, sigma_m = last.sample(*last.reference_point)
    assert abs(value_m) < 2 * sigma_m < 0.01
    assert np.nanmax(np.abs(read_map(run.folder / f"series/{DATES[0]}.tif").values)) == 0
    with rasterio.open(run.folder / f"series/{DATES[-1]}.tif") as file:
        assert file.descriptions == ("displacement", "sigma")
    with (run.folder / "points.csv").open() as file:
        assert next(csv.reader(file))[5:] == ["temporal_coherence", *DATES]


def test_a_new_reference_point_or_correction_redoes_only_the_last_steps(truth, tmp_path):
    folder = shutil.copytree(series_run().folder, tmp_path / "run")
    with pytest.raises(pinon.InputError, match=r"cannot tell|outside the series"):
        pinon.run(series_job(model={"steps": ["2020-01-01"]}), folder, quiet=True)
    still = np.argsort(
        np.abs(truth.velocity_m_year) + 0.1 * np.hypot(truth.lat - truth.lat.mean(), truth.lon - truth.lon.mean())
    )[0]
    place = [float(truth.lat[still]), float(truth.lon[still])]
    run = pinon.run(series_job(reference_point=place, corrections=["tides", "plane"], points=False), folder, quiet=True)
    done = {step.name.partition(":")[0] for step in run.steps if step.status == "done"}
    assert done - {"network"} == {"tides", "plane", "model", "geocode", "report"}
    velocity = read_map(folder / "geo/velocity.tif")
    assert velocity.reference_point == pytest.approx(place)
    assert abs(velocity.sample(*place)) < 0.001
    known = np.isfinite(found := velocity.sample(truth.lat, truth.lon))
    plane = np.column_stack([np.ones(known.sum()), truth.lat[known] - place[0], truth.lon[known] - place[1]])
    error = (found - truth.velocity_m_year)[known]
    assert np.std(error - plane @ np.linalg.lstsq(plane, error)[0]) < 0.05 * np.ptp(truth.velocity_m_year)


def test_phase_linking_in_ministacks_and_blocks_and_a_new_date_redoes_only_the_last(truth, tmp_path, monkeypatch):
    monkeypatch.setattr(series_chain, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(series_chain, "_FEWEST_BLOCK_ROWS", 100)
    job = series_job(time_series={"name": "phase_linking", "ministack": 5, "windows": 2}, points=False)
    earlier = [{"path": str(path)} for path in products(*DATES[:-1])]
    pinon.run(job | {"acquisitions": earlier}, tmp_path, end="link", quiet=True)
    run = pinon.run(job, tmp_path, quiet=True)
    assert (run.failures, warnings_of(run)) == ([], [])
    links = [(step.name[-1], step.status) for step in run.steps if step.name.startswith("link:")]
    assert links == [("1", "reused")] * 2 + [("2", "done")] * 2
    assert_true_motion(tmp_path, truth)


@pytest.fixture(scope="module")
def tartu(shared, tmp_path_factory):
    data = shared / "real/repeat-pass/s1-tartu"
    job = {"application": "stack", "acquisitions": [data / "slc"], "dem": {"path": data / "dem.tif"}}
    summary = pinon.run(
        job | {"time_series": "phase_linking", "points": True}, tmp_path_factory.mktemp("tartu"), quiet=True
    )
    known = np.load(data / "geometry.npz")
    return data, summary, to_xyz(*(known[name].astype(float) for name in ("latitude_deg", "longitude_deg", "height_m")))


def test_tartu_s_linked_phases_are_dolphin_s(tartu):
    data, summary, xyz_m = tartu
    assert (summary.failures, warnings_of(summary)) == ([], [])
    theirs, ours = np.load(data / "dolphin.npz"), load_blocks([*summary.folder.glob("blocks/*/radar/linked_1.h5")])
    coherence = next(theirs[name] for name in theirs.files if "evd" in name and name != "evd_rad")
    at = np.rint(ours.grid.to_radar(xyz_m[2::5, 7::15][:111, :47][coherence > 0.95])).astype(int)
    at = np.clip(at, 0, np.array(ours.grid.shape)[:, None] - 1)
    phase_rad = ours["phase"][:][:, *at]
    error_rad = np.angle(np.exp(1j * (phase_rad - phase_rad[0] - theirs["evd_rad"][:, coherence > 0.95])))[1:]
    assert error_rad.shape[1] > 1000
    # The windows differ, so only their noise is left.
    assert np.median(np.abs(error_rad)) < 0.15
    assert np.abs(np.median(error_rad, axis=1)).max() < 0.05


def test_tartu_s_points_are_where_stamps_has_its_own(tartu):
    data, summary, xyz_m = tartu
    ours, theirs = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (summary.folder / "points.csv", data / "stamps_ps.csv")
    )
    grid = pinon.open_run(summary.folder).plan.grid
    found = np.transpose(grid.to_radar(to_xyz(ours["latitude"], ours["longitude"], ours["height"])))
    known = np.transpose(grid.to_radar(xyz_m[theirs["line"].astype(int), theirs["sample"].astype(int)]))
    near, by_chance = (np.mean(KDTree(known).query(found + shift)[0] < 1) for shift in (0, 7))
    assert len(ours) > 1000
    assert near > 4 * by_chance
