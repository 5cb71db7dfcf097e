"""The job keys and their commands, from simulated raw echoes to maps."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio

import pinon
from pinon.cli import main
from pinon.errors import InputError
from pinon.io.layout import TOP
from pinon.products.layers import open_layers
from pinon.products.maps import read_map
from pinon_plugins.analysis import measure_registration
from pinon_plugins.corrections.apply import correct
from pinon_plugins.corrections.ionosphere.correction import IonosphereCorrection
from pinon_plugins.corrections.ramp import PlaneCorrection
from support.scenes import SMALL_FBD, scene_folder

RUPTURE = SMALL_FBD.but(
    length_km=4, terrain={"relief_m": 0, "roughness": 0}, motions=[{"shape": "step", "north_m": 5.5, "width_m": 20}]
)
SCREENED = SMALL_FBD.but(
    length_km=14, terrain={"relief_m": 200, "roughness": 0.17}, dem_shift_m=(20, -15), ionosphere_wavelength_km=25
).with_pass(1, ionosphere_m=0.25)


def job_of(scene, **keys):
    folder = scene_folder(scene)
    job = json.loads((folder / "job.json").read_text())
    return {
        key: job[key] | {"path": str(folder / job[key]["path"])} for key in ("reference", "secondary", "dem")
    } | keys


def truth(scene, band):
    return read_truth(scene_folder(scene), band)


def read_truth(folder, band):
    path = folder / "truth.tif"
    with rasterio.open(path) as file:
        values = file.read(file.descriptions.index(band) + 1)
    known = np.isfinite(values)
    return values[known], read_map(path).grid.lat_lon(*np.nonzero(known))


def mapped(run, name, places):
    return read_map(run / "geo" / f"{name}.tif").sample(*places)


def shown(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture(scope="module")
def rupture(tmp_path_factory):
    """The affine aligner fits a warp across the fault, and leaves out the elevation's shift."""
    folder = tmp_path_factory.mktemp("rupture")
    keys = {"azimuth_offsets": True, "offsets_filter_wavelength": 500, "unwrapper": None, "aligner": "affine"}
    pinon.run(job_of(RUPTURE, **keys), folder, quiet=True)
    return folder


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screened")
    pinon.run(job_of(SCREENED, ionosphere=True, register_to_dem=True), folder, quiet=True)
    return folder


@pytest.mark.parametrize(
    ("name", "band"),
    [("azimuth_displacement", "along_track"), ("azimuth_offset", "along_track"), ("range_offset", "los")],
)
def test_a_slip_beyond_the_ambiguity_is_measured_without_unwrapping(rupture, name, band):
    expected, places = truth(RUPTURE, band)
    away = np.abs(places[0] - RUPTURE.latitude_deg) > 0.006
    error, sigma = (mapped(rupture, name, places) - expected)[away], mapped(rupture, f"{name}_sigma", places)[away]
    assert np.isfinite(error).mean() > 0.98
    assert np.nanstd(error) < (0.07 if band == "los" else 0.05)
    assert abs(np.nanmean(error)) < 0.03
    assert np.nanstd(error / sigma) == pytest.approx(1, abs=0.3)


def test_the_offsets_command_shows_what_the_run_measured(rupture, capsys):
    found = shown(capsys, "offsets", rupture)
    assert found == json.loads((rupture / "analysis/offsets.json").read_text())
    assert found["ambiguity_m"] < 2 * np.ptp(truth(RUPTURE, "along_track")[0])
    assert found["maps"]["azimuth_displacement"]["low_m"] == pytest.approx(-5.4, abs=0.2)


def test_a_command_names_the_key_that_the_run_lacks(rupture, screened, capsys):
    for command, run, key in ("ionosphere", rupture, "ionosphere"), ("offsets", screened, "azimuth_offsets"):
        assert main([command, str(run)]) == 2
        assert f'"{key}": true' in " ".join(capsys.readouterr().err.split())


def test_flat_terrain_gives_no_registration(rupture, capsys):
    found = shown(capsys, "register", rupture)
    assert not found["measurable"]
    assert found["east_m"] is None
    assert "too flat" in found["warnings"][0]
    assert (rupture / "analysis/registration.png").is_file()


def test_a_shifted_dem_is_found_and_followed(screened):
    found = measure_registration(screened)
    assert found.applied
    assert np.hypot(found.east_m + 20, found.north_m - 15) < 5
    # Left unregistered, the DEM's slopes would put false motion in the map.
    expected, places = truth(SCREENED, "los")
    uncorrected = mapped(screened, "los_displacement", places) + mapped(screened, "ionosphere", places)
    assert np.nanstd(uncorrected - expected - truth(SCREENED, "ionosphere")[0]) < 0.0025


def test_most_of_a_screen_is_removed(screened, capsys):
    (expected, places), (screen, _) = truth(SCREENED, "los"), truth(SCREENED, "ionosphere")
    assert np.nanstd(mapped(screened, "los_displacement", places) - expected) < 0.15 * screen.std()
    assert np.nanstd(mapped(screened, "ionosphere", places) - screen) < 0.15 * screen.std()
    assert shown(capsys, "ionosphere", screened)["shared_band_mhz"] == pytest.approx(13.3, abs=0.1)


def corrected(run, correction, displacement, into):
    return correct(
        into,
        correction=correction,
        scope=TOP,
        displacement=displacement,
        interferogram=run / "radar/interferogram.h5",
        terrain=run / "radar/terrain.h5",
        passes=[run / f"passes/{name}.json" for name in TOP.pass_names],
        slcs=[run / f"slc/{name}.h5" for name in TOP.pass_names],
        alignment=run / "radar/alignment.json",
    )


@pytest.mark.parametrize("label", [1, 2])
def test_an_unwrapping_error_leaves_the_screen_alone(screened, tmp_path, label):
    with h5py.File(shutil.copy(screened / "radar/unwrapped.h5", tmp_path), "r+") as file:
        beyond = np.s_[int(np.percentile(np.nonzero(file["components"][:])[0], 60)) :]
        file["los_displacement"][beyond] += 2 * 0.118
        file["components"][beyond] *= label
    figures = corrected(screened, IonosphereCorrection(), tmp_path / "unwrapped.h5", tmp_path)
    with (
        open_layers(tmp_path / "radar/without_ionosphere.h5") as now,
        open_layers(screened / "radar/without_ionosphere.h5") as before,
    ):
        assert np.nanstd(now["ionosphere"][:] - before["ionosphere"][:]) < 0.005
    assert figures["slipped_share"] == pytest.approx(0.4, abs=0.07)


def test_cycles_lost_across_a_rupture_are_named_and_not_taken_for_a_screen(rupture, tmp_path):
    folder = shutil.copytree(rupture, tmp_path / "run")
    summary = pinon.run(job_of(RUPTURE, ionosphere=True, aligner="affine"), folder, quiet=True)
    assert np.nanstd(mapped(folder, "ionosphere", truth(RUPTURE, "los")[1])) < 0.02
    assert any("whole cycles off" in text for step in summary.steps for text in step.warnings)


def test_a_plane_is_removed_and_kept(screened, tmp_path):
    source = screened / "radar/unwrapped.h5"
    figures = corrected(screened, PlaneCorrection(), source, tmp_path)
    with open_layers(source) as before, open_layers(tmp_path / "radar/without_plane.h5") as after:
        np.testing.assert_allclose(
            after["los_displacement"][:] + after["plane"][:], before["los_displacement"][:], atol=1e-6
        )
        rows, columns = np.nonzero(after["components"][:] == 1)
        slopes = [np.polyfit(rows, each["los_displacement"][:][rows, columns], 1)[0] for each in (before, after)]
    assert abs(slopes[1]) < 1e-3 * abs(slopes[0])
    assert figures["along_track_m_per_km"] == pytest.approx(1000 * slopes[0] / after.grid.line_spacing_m, rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"ionosphere": True, "unwrapper": None},
        {"remove_plane": True, "unwrapper": None},
        {"ionosphere": True, "remove_topography": False},
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys):
    with pytest.raises(InputError, match=list(keys)[1]):
        pinon.load_job({"reference": {"path": "a"}, "secondary": {"path": "b"}, **keys})


def test_an_independent_scene_with_no_ionosphere_keeps_its_accuracy(shared, tmp_path):
    scene = shared / "scenes/alos-ascending"
    paths = {"reference": "reference.zip", "secondary": "secondary.zip", "dem": "dem.tif"}
    job = {key: {"path": str(scene / name)} for key, name in paths.items()}
    pinon.run(job | {"azimuth_offsets": True, "ionosphere": True}, tmp_path, quiet=True)
    expected, places = read_truth(scene, "along_track")
    error = mapped(tmp_path, "azimuth_displacement", places) - expected
    assert np.isfinite(error).mean() > 0.98
    assert np.nanstd(error) < 0.035
    assert np.nanmax(np.abs(mapped(tmp_path, "ionosphere", places))) == 0
    assert not measure_registration(tmp_path).measurable  # Its fields outshine its smooth hills.
