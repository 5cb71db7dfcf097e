"""The exports for source modelling, turned back into motion by each program's own conventions."""

import numpy as np
import pytest
from scipy.io import loadmat

import pinon
from pinon.geometry.map_grid import MapGrid
from pinon_plugins.analysis import export_gbis, export_kite, export_text
from pinon_plugins.export.modelling import LineOfSight
from support.drawn_runs import ASCENDING, DESCENDING, draw_run, motion
from support.geodesy import FBS
from support.plugged import pinon_command  # noqa: F401

CONSTANT_M = 0.04


def projected(lat, lon, enu):
    return np.sum(motion(lat, lon) * np.stack(enu, axis=-1), axis=-1) + CONSTANT_M


@pytest.mark.parametrize(("heading_deg", "node"), [(ASCENDING, "Ascending"), (DESCENDING, "Descending")])
def test_kite(tmp_path, heading_deg, node):
    (name,) = export_kite(draw_run(tmp_path / "run", heading_deg), tmp_path / "out")
    lines = (tmp_path / f"out/{name}.yml").read_text().splitlines()
    keys = dict(line.strip().split(": ") for line in lines if line.startswith(" "))
    with np.load(tmp_path / f"out/{name}.npz") as file:
        displacement_m, theta, phi = (file[f"arr_{index}"] for index in range(3))
    row, column = np.indices(theta.shape) + 0.5
    lat, lon = float(keys["llLat"]) + row * float(keys["dN"]), float(keys["llLon"]) + column * float(keys["dE"])
    enu = np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)
    assert np.abs(projected(lat, lon, enu) - displacement_m).max() < 2e-5
    assert keys["orbital_node"] == node
    assert np.all((enu[0] < 0) == (node == "Ascending"))


def test_gbis(tmp_path):
    (name,) = export_gbis(draw_run(tmp_path / "run", ASCENDING), tmp_path / "out")
    file = loadmat(tmp_path / f"out/{name}.mat")
    assert file["Lon"].shape == (130 * 150, 1)
    assert np.mean(file["Heading"]) == pytest.approx(ASCENDING, abs=5)
    heading, incidence = np.radians(file["Heading"]), np.radians(file["Inc"])
    enu = -np.cos(heading) * np.sin(incidence), np.sin(heading) * np.sin(incidence), np.cos(incidence)
    toward_m = -file["Phase"] * FBS.wavelength_m / (4 * np.pi)
    assert np.abs(projected(file["Lat"], file["Lon"], enu) - toward_m).max() < 2e-5


def split_in_two(maps, lat, lon):
    maps["components"][:, 101:] = 2
    maps["los_displacement"][:, 101:] += 1.0
    maps["los_displacement"][:20] = np.nan


def test_text_is_downsampled_without_mixing_components(tmp_path, pinon_command):  # noqa: F811
    run = draw_run(tmp_path / "run", edit=split_in_two)
    answer = pinon_command("export", "text", run, "--output", tmp_path / "out", "--posting", 130)
    assert "33% of" in answer.err
    (file,) = (tmp_path / "out").glob("*.txt")
    assert "toward the satellite" in file.read_text().splitlines()[0]
    lon, lat, displacement_m, _, *enu = np.loadtxt(file, skiprows=1).T
    assert len(lon) == 36 * 49
    error_m = displacement_m - projected(lat, lon, enu)
    assert np.abs(error_m - np.rint(error_m)).max() < 0.002

    (name,) = export_text(run, tmp_path / "out", component=2)
    assert len(np.loadtxt(tmp_path / f"out/{name}.txt")) == 110 * 49


def test_a_projected_map_is_turned_to_north_for_kite():
    utm = MapGrid("EPSG:32611", (30.0, 0.0, 7.5e5, 0.0, -30.0, 6.7e6), (60, 80))
    places = np.stack(utm.lat_lon(*np.indices(utm.shape))) - np.array([60, -113])[:, None, None]
    turned = LineOfSight(utm, np.ones(utm.shape, np.uint16), places.astype(np.float32)).in_degrees()
    lon, lat, *found = turned.points().T
    assert len(lon) == pytest.approx(60 * 80, rel=0.02)
    assert np.abs(found - np.array([lat - 60, lon + 113])).max() < 3.2e-4


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"posting_m": 0}, "posting of 0 m"), ({"posting_m": np.nan}, "posting"), ({"component": 7}, "no component 7")],
)
def test_what_cannot_be_exported_is_refused_and_leaves_nothing(tmp_path, options, cause):
    with pytest.raises(pinon.InputError, match=cause):
        export_kite(draw_run(tmp_path / "run"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
