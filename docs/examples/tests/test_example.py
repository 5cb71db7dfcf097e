"""Run these after installing this package."""

import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pinon_example import image_sensor
from pinon_example.application import Sizes
from pinon_example.by_height import HeightCorrection
from pinon_example.correction import RefractivityCorrection
from pinon_example.image_sensor import PlainImageSensor
from pinon_example.sensor import MAGIC, PlainSensor
from pinon_example.time_series import LeastSquaresSeries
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
    write_header_and_pixels(path, header, image.pixels)


def write_header_and_pixels(path, header, pixels):
    path.with_suffix(".hdr").write_bytes(image_sensor.MAGIC + json.dumps(header).encode())
    path.with_suffix(".slc").write_bytes(pixels.astype("<c8").tobytes())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A simulated ALOS pair, rewritten in the plain format, and this package's jobs. The ground sinks 2 fringes."""
    folder = tmp_path_factory.mktemp("example")
    motion = Motion(up_m=-0.3, width_m=450)
    scene = presets.ALOS.but(length_km=1.6, width_km=1.6, terrain=Terrain(relief_m=50), motions=[motion])
    scene = scene.with_pass(0, mode="FBD")
    simulated = pinon.load_job(simulate(scene, folder))
    image = focused_image(scene, 1, Focusing(range_window=0.75, azimuth_window=0.75))
    write_plain_image(folder / "secondary.hdr", image)
    write_plain(folder / "reference.plain", pinon.open_echoes(simulated.reference.path), q_first=False)
    write_plain(folder / "secondary.plain", pinon.open_echoes(simulated.secondary.path), q_first=True)
    for name in "job.json", "job.xml":
        shutil.copy(Path(__file__).parents[1] / name, folder)
    return folder


def pinon_command(*arguments):
    return subprocess.run([sys.executable, "-m", "pinon", *arguments], capture_output=True, text=True)


def test_the_components_keep_their_contracts(folder):
    pinon.testing.check_sensor(PlainSensor(), folder / "reference.plain")
    pinon.testing.check_unwrapper(LeastSquaresUnwrapper())
    pinon.testing.check_correction(RefractivityCorrection(sea_level={"2000-01-01": 310, "2000-02-05": 330}))


def test_the_height_correction_keeps_its_contract():
    pinon.testing.check_correction(HeightCorrection())


def test_the_image_is_read_from_either_of_its_two_files(folder, monkeypatch):
    monkeypatch.chdir(folder)
    pinon.testing.check_sensor(PlainImageSensor(), "secondary.hdr")

    image = pinon.open_image("secondary.hdr", PlainImageSensor())
    take = image.acquisition
    pixels = image.read(slice(0, 100), slice(0, take.samples))
    position_m = take.header_trajectory.position(take.middle_s)
    centroid_hz = take.doppler.at(take.middle_s, take.mid_range_m)

    assert np.array_equal(pixels.ravel(), np.fromfile("secondary.slc", "<c8", pixels.size))
    assert np.linalg.norm(position_m) == pytest.approx(7.07e6, rel=0.01)  # ALOS flies at 690 km.
    assert centroid_hz == take.doppler.centroids_hz[0][0]
    assert pinon.open_image("secondary.slc").acquisition == take


def test_a_header_without_its_pixels_is_refused(folder, tmp_path):
    with pytest.raises(pinon.InputError, match=r"secondary\.slc is missing"):
        pinon.open_image(shutil.copy(folder / "secondary.hdr", tmp_path))


def test_bursts_state_their_sweep_and_join_into_a_frame(folder, tmp_path):
    header = json.loads((folder / "secondary.hdr").read_bytes().removeprefix(image_sensor.MAGIC))
    rate_hz, sweep_hz_s = header["line_rate_hz"], 30_000
    pixels = pinon.open_image(folder / "secondary.hdr").read(slice(0, 256), slice(0, header["samples"]))
    pixels *= np.exp(1j * np.pi * sweep_hz_s * ((np.arange(256)[:, None] - 128) / rate_hz) ** 2)
    for name, first_line in ("first", 0), ("second", 200):
        own = {"lines": 256, "first_line_s": header["first_line_s"] + first_line / rate_hz}
        write_header_and_pixels(tmp_path / name, header | own | {"doppler_sweep_hz_s": sweep_hz_s}, pixels)
    pinon.testing.check_sensor(PlainImageSensor(), tmp_path / "first.hdr")
    first_burst, second_burst = (pinon.open_image(tmp_path / f"{name}.hdr") for name in ("first", "second"))

    frame = pinon.BurstImage({"IW1": [first_burst, second_burst]})

    assert (frame.acquisition.lines, len(frame.acquisition.bursts)) == (456, 2)
    assert np.array_equal(frame.read(slice(300, 310), slice(0, 20)), pixels[100:110, :20])


def test_the_correction_is_subtracted_and_mapped(folder, tmp_path):
    correction = {"name": "refractivity", "sea_level": {"2007-02-28": 310, "2007-07-16": 330}, "scale_height_m": 2000}
    pinon.run(pinon.load_job(folder / "job.json").as_job() | {"corrections": [correction]}, tmp_path, quiet=True)
    run = pinon.open_run(tmp_path)
    zenith_delay_m = 20e-6 * 2000 * np.exp(-run.map("height").values / 2000)
    assert np.nanmax(np.abs(run.map("refractivity").values + zenith_delay_m / run.map("los_enu").values[2])) < 1e-4
    check_added_steps(tmp_path)


def check_added_steps(folder):
    run, summary = pinon.open_run(folder), pinon.load_summary(folder)
    lines, samples = run.plan.grid.shape
    assert (folder / "scene_size.txt").read_text() == f"{lines} lines of {samples} samples\n"
    assert all(summary.figures(f"brightness:{name}")["mean_amplitude"] > 0 for name in ("reference", "secondary"))
    assert np.nanmedian(run.map("decorrelation").values + run.map("coherence").values) == pytest.approx(1, abs=1e-3)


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
    job = pinon.load_job(folder / "job.json").as_job() | {"secondary": {"path": folder / "secondary.hdr"}}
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
    pinon.testing.check_time_series(LeastSquaresSeries())


def test_the_time_series_and_the_step_for_blocks_run_in_a_job(tmp_path):
    """The eastern 10 of 40 columns sink by 50 mm a year."""
    velocity_m_yr = np.where(np.arange(40) < 30, 0, -0.05) * np.ones((40, 1))
    days = np.datetime64("2020-01-01") + 12 * np.arange(5)
    grid = 40, 40, 1, "EPSG:4326", rasterio.Affine(0.001, 0, 15, 0, -0.001, 38), "float32"
    (tmp_path / "in").mkdir()
    for first, second in itertools.combinations(days, 2):
        phase_rad = 1 - 4 * np.pi / 0.056 * velocity_m_yr * (second - first).astype(int) / 365.25
        with rasterio.open(tmp_path / "in" / f"{first}_{second}_unw.tif".replace("-", ""), "w", "GTiff", *grid) as file:
            file.write(phase_rad.astype(np.float32), 1)
    job = {"application": "series", "interferograms": {"path": tmp_path / "in", "wavelength_m": 0.056}}
    job |= {"time_series": "least-squares-series", "reference_point": [37.98, 15.01]}
    summary = pinon.run(job, tmp_path / "run", quiet=True)
    assert pinon.open_run(tmp_path / "run").map("velocity").values.squeeze() == pytest.approx(velocity_m_yr, abs=1e-3)
    assert summary.figures("fast_cells:rows_000000") == {"cells": 400}


def test_the_application_and_the_command(tmp_path):
    (tmp_path / "five.txt").write_text("12345")
    pinon.testing.check_application(Sizes(paths=[tmp_path / "five.txt"]), tmp_path / "run")
    assert pinon.load_summary(tmp_path / "run").figures("measure:1") == {"bytes": 5}
    assert pinon_command("status", tmp_path / "run").stdout == "finished\n"
