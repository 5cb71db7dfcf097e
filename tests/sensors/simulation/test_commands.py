import json

import pytest

from pinon.cli import main
from pinon_sensors.simulation.presets import PRESETS
from pinon_sensors.simulation.scene import Scene

TINY = {"passes": [{"time": "2007-02-28T18:20:31"}], "length_km": 0.1, "width_km": 0.1, "lines": 100, "zipped": False}


def simulate(folder, **changes):
    (folder / "tiny.json").write_text(json.dumps(TINY | changes))
    return main(["simulate", str(folder / "tiny.json"), "--output", str(folder / "out")])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".pinon" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("name", PRESETS)
def test_a_shown_preset_reads_back_with_its_options(name, capsys):
    assert main(["simulate", name, "--show", "--baseline", "-150", "--latitude", "-40"]) == 0
    expected = PRESETS[name].but(latitude_deg=-40).with_pass(-1, perpendicular_baseline_m=-150)
    assert Scene.model_validate_json(capsys.readouterr().out) == expected


def test_the_written_description_makes_the_same_files_again(tmp_path):
    assert simulate(tmp_path) == 0
    assert main(["simulate", str(tmp_path / "out/scene.json"), "--output", str(tmp_path / "again")]) == 0
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


def test_a_new_scene_replaces_the_old_products_and_spares_other_files(tmp_path):
    assert simulate(tmp_path) == 0
    (tmp_path / "out/notes.txt").write_text("mine")
    assert simulate(tmp_path, passes=[{"time": "2008-02-28T18:20:31"}]) == 0
    assert len(list((tmp_path / "out/reference").glob("IMG-*"))) == 1
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["dem.tif", "job.json", "reference/IMG-HH-real", "reference"])
def test_a_file_of_the_users_in_the_way_is_refused(name, tmp_path, capsys):
    path = tmp_path / "out" / name
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    assert simulate(tmp_path) == 2
    assert f"{path} is in the way" in capsys.readouterr().err
    assert contents(tmp_path / "out") == {name: b"mine"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lenght_km": 3}, "Did you mean 'length_km'"),
        ({"latitude_deg": -88}, "cannot see latitude"),
        ({"passes": [{"time": "1999-01-01", "mode": "ERS", "dialect": {"layout": "envisat"}}]}, "set orbit_file"),
        ({"passes": [{"time": "2007-01-01", "dialect": {"layout": "ccrs"}}]}, "does not hold FBS"),
        ({"passes": [{"time": "2007-01-01", "irregularities": {"missing_lines": [[0, 100]]}}]}, "no lines"),
        ({"passes": [{"time": "2007-01-01"}] * 3}, "a date of its own"),
        ({"reflectors": [{"name": "far", "east_m": 3e5}]}, "keep its reflectors inside"),
    ],
)
def test_an_impossible_scene_is_refused_and_leaves_nothing(changes, message, tmp_path, capsys):
    assert simulate(tmp_path, **changes) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_misspelt_preset_gets_the_nearest_name(capsys):
    assert main(["simulate", "stakc"]) == 2
    assert "Did you mean 'stack'?" in capsys.readouterr().err
