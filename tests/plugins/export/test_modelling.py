"""The exports for source modelling, turned back into motion by each program's own conventions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

import pinon
from pinon.geometry.map_grid import MapGrid
from pinon_plugins.analysis import export_gbis, export_kite, export_text
from pinon_plugins.export import line_of_sight
from pinon_plugins.export.line_of_sight import LineOfSight, Tile
from pinon_plugins.export.modelling import _sights
from pinon_plugins.export.subjects import Subject
from support.drawn_runs import ASCENDING, DESCENDING, draw_run, motion
from support.geodesy import FBS
from support.plugged import pinon_command  # noqa: F401

CONSTANT_M = 0.04


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """So that the small maps take several, and none is read whole."""
    whole, read_window = LineOfSight.of, line_of_sight.read_window

    def read(path, rows, columns):
        assert max(rows.stop - rows.start, columns.stop - columns.start) <= 64
        return read_window(path, rows, columns)

    monkeypatch.setattr(LineOfSight, "of", lambda *arguments: replace(whole(*arguments), tile_side=64))
    monkeypatch.setattr(line_of_sight, "read_window", read)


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
    np.testing.assert_array_equal(file["Incidence"], file["Inc"])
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
    whole = Tile(np.ones(utm.shape, np.uint16), places.astype(np.float32))
    turned = LineOfSight(utm, lambda *at: Tile(whole.components[at], whole.layers[:, *at]), 32).in_degrees()
    lon, lat, *found = np.concatenate([*turned.points()]).T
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


@pytest.mark.parametrize("export", [export_kite, export_gbis, export_text])
def test_two_tracks_with_the_same_dates_share_a_folder(tmp_path, export):
    up, down, out = draw_run(tmp_path / "up", ASCENDING), draw_run(tmp_path / "down.v2", DESCENDING), tmp_path / "out"
    (first,) = export(up, out)
    before = {path: path.read_bytes() for path in out.glob(f"{first}.*")}
    assert export(down, out) == export(down, out) == [f"{first}_down_v2"]
    assert before == {path: path.read_bytes() for path in out.glob(f"{first}.*")}
    assert export(up.rename(tmp_path / "moved"), out) == [first]


def test_a_pair_that_the_run_no_longer_has_is_named_and_kept(tmp_path):
    (old,) = export_text(draw_run(tmp_path / "run"), tmp_path / "out")
    (tmp_path / "run").rename(tmp_path / "gone")
    with pinon.journal.recording() as said:
        export_text(draw_run(tmp_path / "run", days=(0, 22)), tmp_path / "out")
    assert f"{old}.txt" in said.warnings[0]
    assert (tmp_path / f"out/{old}.txt").exists()


def test_a_dead_pair_does_not_stop_the_others(tmp_path):
    dead = draw_run(tmp_path / "dead", days=(0, 22), edit=lambda maps, *_: maps["components"].fill(0))
    pairs = [pinon.open_run(folder) for folder in (dead, draw_run(tmp_path / "live"))]
    with pinon.journal.recording() as said:
        assert [each.run for each, _ in _sights([*map(Subject.of_pair, pairs)], None, None)] == pairs[1:]
    assert pairs[0].name in said.warnings[0]
