"""Run these after installing this package."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pinon_example import image_sensor
from pinon_example.correction import RefractivityCorrection
from pinon_example.sensor import MAGIC, PlainSensor
from pinon_example.unwrapper import LeastSquaresUnwrapper

import pinon
import pinon.testing
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.image import Focusing, focused_image
from pinon_sensors.simulation.scene import Motion, Terrain
from pinon_sensors.simulation.write import simulate


def write_plain(path, echoes, q_first):
    acquisition = echoes.acquisition
    values = echoes.read(slice(0, acquisition.lines), slice(0, acquisition.samples))
    pairs = np.stack([values.imag, values.real] if q_first else [values.real, values.imag], axis=-1)
    data = np.rint(pairs * (127 / np.abs(pairs).max())).astype(np.int8)
    path.write_bytes(MAGIC + acquisition.model_dump_json().encode() + b"\n" + data.tobytes())


def write_plain_image(path, image):
    take, track = image.acquisition, image.acquisition.header_trajectory
    header = {
        **take.model_dump(mode="json", include={"epoch", "near_range_m", "lines", "samples"}),
        **take.radar.model_dump(include={"wavelength_m", "sampling_rate_hz", "look_side"}),
        "first_line_s": take.first_pulse_s,
        "line_rate_hz": take.prf_hz,
        "range_band_hz": take.radar.bandwidth_hz,
        "azimuth_band_hz": take.azimuth_band.width_hz,
        "hamming": take.azimuth_band.window,
        "doppler_centroid_hz": take.doppler.centroids_hz[0][0],
        "orbit": [track.times_s, track.positions_m, track.velocities_m_s],
    }
    path.write_bytes(image_sensor.MAGIC + json.dumps(header).encode() + b"\n" + image.pixels.astype("<c8").tobytes())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A simulated ALOS pair, rewritten in the plain format, and this package's jobs. The ground sinks 2 fringes."""
    folder = tmp_path_factory.mktemp("example")
    motion = Motion(up_m=-0.3, width_m=450)
    scene = presets.ALOS.but(length_km=1.6, width_km=1.6, terrain=Terrain(relief_m=50), motions=[motion])
    scene = scene.with_pass(0, mode="FBD")
    simulated = pinon.load_job(simulate(scene, folder))
    image = focused_image(scene, 1, Focusing(range_window=0.75, azimuth_window=0.75))
    write_plain_image(folder / "secondary.image", image)
    write_plain(folder / "reference.plain", pinon.open_echoes(simulated.reference.path), q_first=False)
    write_plain(folder / "secondary.plain", pinon.open_echoes(simulated.secondary.path), q_first=True)
    for name in "job.json", "job.xml":
        shutil.copy(Path(__file__).parents[1] / name, folder)
    return folder


def pinon_command(*arguments):
    return subprocess.run([sys.executable, "-m", "pinon", *arguments], capture_output=True, text=True)


def test_the_components_keep_their_contracts(folder):
    pinon.testing.check_sensor(PlainSensor(), folder / "reference.plain")
    pinon.testing.check_sensor(image_sensor.PlainImageSensor(), folder / "secondary.image")
    pinon.testing.check_unwrapper(LeastSquaresUnwrapper())
    pinon.testing.check_correction(RefractivityCorrection(sea_level={"2000-01-01": 310, "2000-02-05": 330}))


def test_the_correction_is_subtracted_and_mapped(folder, tmp_path):
    correction = {"name": "refractivity", "sea_level": {"2007-02-28": 310, "2007-07-16": 330}, "scale_height_m": 2000}
    pinon.run(pinon.load_job(folder / "job.json").as_job() | {"corrections": [correction]}, tmp_path, quiet=True)
    run = pinon.open_run(tmp_path)
    zenith_delay_m = 20e-6 * 2000 * np.exp(-run.map("height").values / 2000)
    assert np.nanmax(np.abs(run.map("refractivity").values + zenith_delay_m / run.map("los_enu").values[2])) < 1e-4


@pytest.mark.parametrize("job", ["job.json", "job.xml"])
def test_a_job_selects_them_by_name(folder, tmp_path, job):
    answer = pinon_command("run", folder / job, "--output", tmp_path)
    assert answer.returncode == 0, answer.stderr
    assert "I and Q were swapped" in answer.stdout
    summary = pinon.load_summary(tmp_path)
    assert summary.job["unwrapper"] == {"name": "least-squares", "min_coherence": 0.3, "iterations": 5}
    assert summary.versions["pinon-example"] == "1.0"
    check_displacement(tmp_path, folder)


def test_raw_echoes_pair_with_a_focused_image(folder, tmp_path):
    job = pinon.load_job(folder / "job.json").as_job() | {"secondary": {"path": folder / "secondary.image"}}
    pinon.run(job, tmp_path, quiet=True)
    check_displacement(tmp_path, folder)


def check_displacement(run, folder):
    with rasterio.open(run / "geo/los_displacement.tif") as ours, rasterio.open(folder / "truth.tif") as truth:
        expected = truth.read(1)
        rows, columns = np.nonzero(np.isfinite(expected))
        points = zip(*truth.xy(rows[::50], columns[::50]), strict=True)
        error = np.ravel(list(ours.sample(points))) - expected[rows[::50], columns[::50]]
    assert np.isfinite(error).mean() > 0.9
    assert np.nanstd(error) < 0.005


def test_their_options_are_validated(folder, tmp_path):
    (tmp_path / "job.xml").write_text(
        (folder / "job.xml").read_text().replace("0.3", "3").replace("q_first", "q_frist")
    )
    answer = pinon_command("run", tmp_path / "job.xml")
    assert answer.returncode == 2
    assert "unwrapper.min_coherence: It should be less than 1" in answer.stderr
    assert "secondary.sensor.q_frist: There is no such key. Did you mean 'q_first'?" in answer.stderr


def test_the_time_series_keeps_its_contract():
    from pinon.testing import check_time_series

    check_time_series(pinon.component(pinon.TimeSeries, "least-squares-series"))
