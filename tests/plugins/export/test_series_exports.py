"""The exports of a time series, turned back into motion by each format's own conventions."""

import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest
import shapely
from scipy.io import loadmat

import pinon
from pinon_plugins.analysis import export_gbis, export_kite, export_mintpy, export_points, export_text
from support.drawn_series import (
    DAYS,
    FROM_EAST,
    SIGMA_M,
    STEP_DAY,
    STILL,
    WAVELENGTH_M,
    draw_series,
    true_series_m,
    velocity_m_yr,
)
from support.stacks import DATES, series_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return draw_series(tmp_path_factory.mktemp("exports") / "run")


def read_layer(path):
    """Longitudes, latitudes, and the fields by name."""
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchall() == [(path.stem, 4326)]
        cursor = file.execute(f"SELECT * FROM {path.stem}")
        fields = dict(zip((each[0] for each in cursor.description), zip(*cursor, strict=True), strict=True))
    return *shapely.get_coordinates(shapely.from_wkb([blob[8:] for blob in fields.pop("geom")])).T, fields


def test_the_velocity_is_the_default_and_says_its_unit(run, tmp_path):
    for _ in range(2):  # A second export replaces the first.
        assert export_text(run, tmp_path) == ["velocity_20200101_20220303"]
    path = tmp_path / "velocity_20200101_20220303.txt"
    lon, lat, velocity, _, *look = np.loadtxt(path).T
    assert velocity == pytest.approx(np.sum(velocity_m_yr(lat, lon) * np.transpose(look), axis=1), abs=2e-5)
    assert path.read_text().startswith("# lon lat velocity sigma east north up: metres a year toward the satellite")
    (name,) = export_kite(run, tmp_path, posting_m=200)
    assert '"unit": "m/yr"' in (tmp_path / f"{name}.yml").read_text()


def test_a_step_and_the_dates(run, tmp_path):
    (name,) = export_gbis(run, tmp_path, map_name=f"step_{STEP_DAY}")
    file = loadmat(tmp_path / f"{name}.mat", squeeze_me=True)
    step_m = velocity_m_yr(file["Lat"], file["Lon"]) @ FROM_EAST / 2
    assert -file["Phase"] * WAVELENGTH_M / (4 * np.pi) == pytest.approx(step_m, abs=1e-6)
    names = export_text(run, tmp_path, map_name="series")
    assert (len(names), names[-1:]) == (len(DAYS) - 1, export_text(run, tmp_path, map_name="2022-03-03"))
    lon, lat, motion_m, sigma_m, *_ = np.loadtxt(tmp_path / f"{names[-1]}.txt").T
    assert motion_m == pytest.approx(true_series_m(lat, lon, DAYS)[:, -1], abs=2e-5)
    assert sigma_m == pytest.approx(SIGMA_M)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"map_name": "velocty"}, "velocity"), ({"map_name": "pairs"}, "pair_maps"), ({"component": 1}, "no components")],
)
def test_what_the_series_lacks_is_named(run, tmp_path, options, cause):
    with pytest.raises(pinon.InputError, match=cause):
        export_text(run, tmp_path, **options)


def test_only_text_does_without_look_vectors(tmp_path):
    blind = draw_series(tmp_path / "run", has_look=False)
    (name,) = export_text(blind, tmp_path / "out")
    assert np.isfinite(np.loadtxt(tmp_path / f"out/{name}.txt")).all(axis=0).tolist() == [True] * 4 + [False] * 3
    with pytest.raises(pinon.InputError, match="line of sight"):
        export_kite(blind, tmp_path / "out")


def test_mintpy_gets_its_own_results(run, tmp_path):
    assert export_mintpy(run, tmp_path) == len(DAYS)
    with h5py.File(tmp_path / "timeseries.h5") as series, h5py.File(tmp_path / "velocity.h5") as terms:
        keys, values_m = dict(series.attrs), series["timeseries"][:, 30, 40]
        lat, lon = (
            float(keys[f"{k}_FIRST"]) + (at + 0.5) * float(keys[f"{k}_STEP"]) for k, at in (("Y", 30), ("X", 40))
        )
        assert values_m == pytest.approx(true_series_m(lat, lon, DAYS), abs=1e-6)
        assert terms[f"step{STEP_DAY}"][30, 40] == pytest.approx(velocity_m_yr(lat, lon) @ FROM_EAST / 2)
    assert (float(keys["REF_LAT"]), float(keys["REF_LON"])) == pytest.approx(STILL, abs=5e-4)


def test_pixels_become_a_layer(run, tmp_path):
    path, count = export_points(run, tmp_path)
    lon, lat, fields = read_layer(path)
    assert (path.name, count, len(lon)) == ("pixels.gpkg", 65 * 75 - 9, 65 * 75 - 9)
    assert fields["D20220303"] == pytest.approx(true_series_m(lat, lon, DAYS)[:, -1], abs=2e-6)


def test_scatterers_become_a_layer(tmp_path):
    folder = series_run().folder
    lon, lat, fields = read_layer(export_points(folder, tmp_path)[0])
    given = np.genfromtxt(folder / "points.csv", delimiter=",", skip_header=1, ndmin=2)
    np.testing.assert_array_equal(
        np.array([lon, lat, fields["velocity"], fields[f"D{DATES[-1]}"]], float).T, given[:, [0, 1, 3, -1]]
    )
