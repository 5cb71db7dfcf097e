"""Written scenes, focused by plain back-projection on the true orbits, against their own truth files."""

import csv
import json

import numpy as np
import pytest
import rasterio
from scipy import fft, ndimage

from pinon.geometry.ellipsoid import to_geodetic, to_xyz
from pinon_sensors.simulation import tables
from pinon_sensors.simulation.exact import echo_range
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.presets import STACK
from support.scenes import SMALL_FBD, SMALL_MIXED, scene_folder

FINE = 8
WAVELENGTH_M = 0.2360571
FBD_BAND_HZ = np.array([-7e6, 7e6])
# Seen more steeply, the same ground wavenumber needs a higher frequency: f0 B / (R tan(incidence)).
SHIFT_HZ = 1270e6 * 1000 / (868e3 * np.tan(np.radians(38.7)))


def back_project(folder, scene, index, xyz, band_hz):
    """Uses the middle 600 Hz of the Doppler band, and this range band."""
    overpass = Overpass(Ground(scene), index)
    radar, path = overpass.radar, next((folder / scene.pass_names[index]).glob("IMG-*"))
    codes = np.fromfile(path, np.uint8, offset=720).reshape(overpass.lines, -1)[:, 412:]
    time, slant = overpass.trajectory.to_radar(xyz)
    near = np.flatnonzero(abs(overpass.sent_s - time.mean()) < 0.6)
    raw = (codes[near, : 2 * overpass.samples] - np.float32(15.65)).view(np.complex64)

    since = np.arange(radar.pulse_samples) / radar.sampling_rate_hz - radar.pulse_length_s / 2
    chirp = fft.fft(np.exp(1j * np.pi * radar.chirp_rate_hz_s * since**2), overpass.samples)
    bins = np.rint(fft.fftfreq(overpass.samples) * overpass.samples).astype(int)
    hz = bins * radar.sampling_rate_hz / overpass.samples
    keep = (hz > band_hz[0]) & (hz < band_hz[1])
    padded = np.zeros((len(near), FINE * overpass.samples), np.complex64)
    padded[:, bins[keep]] = fft.fft(raw)[:, keep] / chirp[keep]

    slant, _ = echo_range(overpass.trajectory, overpass.sent_s[near, None], xyz)
    column = np.rint(FINE * (slant - overpass.near_range_m) / radar.range_spacing_m).astype(int)
    samples = np.take_along_axis(fft.ifft(padded, overwrite_x=True), column, axis=1)
    return (samples * np.exp(4j * np.pi * slant / radar.wavelength_m)).sum(axis=0)


def sample(path, band, lat, lon):
    with rasterio.open(path) as file:
        column, row = (lon - file.transform.c) / file.transform.a, (lat - file.transform.f) / file.transform.e
        values = np.nan_to_num(file.read(1 + file.descriptions.index(band)))
    return ndimage.map_coordinates(values, [row - 0.5, column - 0.5], order=3)


def interferometric_coherence(scene, reference_band_hz):
    """Complex, with the written DEM's topography and the written truth's motion taken out."""
    folder, ground = scene_folder(scene), Ground(scene)
    places = np.random.default_rng(0).uniform([-100, -450], [100, 450], (600, 2)) @ ground.track_axes
    lat, lon, _ = to_geodetic(ground.xyz_m(places))
    xyz = to_xyz(lat, lon, sample(folder / "dem.tif", "ellipsoidal height", lat, lon))
    motion = np.exp(4j * np.pi * sample(folder / "truth.tif", "los", lat, lon) / WAVELENGTH_M)
    first = back_project(folder, scene, 0, xyz, reference_band_hz)
    second = back_project(folder, scene, 1, xyz, FBD_BAND_HZ) / motion
    return np.vdot(second, first) / np.linalg.norm(first) / np.linalg.norm(second)


def test_the_phase_is_that_of_the_written_dem_and_truth():
    coherence = interferometric_coherence(SMALL_MIXED, FBD_BAND_HZ - SHIFT_HZ)
    assert abs(coherence) > 0.7
    assert abs(np.angle(coherence)) * WAVELENGTH_M / (4 * np.pi) < 1e-3


def test_level_ground_loses_the_coherence_that_time_noise_and_the_spectral_shift_predict():
    level = {"relief_m": 0, "roughness": 0, "lake": False}
    scene = SMALL_MIXED.but(terrain=level, reflectors=[], motions=[], length_km=0.6, width_km=1.3, lines=3000)
    matched, unmatched = (abs(interferometric_coherence(scene, FBD_BAND_HZ - hz)) for hz in (SHIFT_HZ, 0))
    assert matched == pytest.approx(0.9, abs=0.025)
    assert unmatched / matched == pytest.approx(1 - SHIFT_HZ / 14e6, abs=0.025)


def test_a_surveyed_reflector_is_bright_where_the_tables_say():
    scene, folder = SMALL_FBD, scene_folder(SMALL_FBD)
    row = next(csv.DictReader((folder / "reflectors.csv").read_text().splitlines()))
    xyz = to_xyz(*(float(row[key]) for key in ("lat", "lon", "height")))
    track = Overpass(Ground(scene), 0).trajectory
    time, slant = track.to_radar(xyz)
    around = track.to_ground(
        time + 3e-4 * np.array([0, -1, 1, 0, 0]), slant + np.array([0, 0, 0, -2, 2]), float(row["height"])
    )
    brightness = abs(back_project(folder, scene, 0, around, FBD_BAND_HZ))

    assert brightness.argmax() == 0
    stated = json.loads((folder / "truth.json").read_text())["passes"][0]["reflectors"][row["name"]]
    assert stated["slant_range_m"] == pytest.approx(slant, abs=1e-3)


def test_gps_stations_move_as_the_truth_does():
    folder = scene_folder(SMALL_FBD)
    stations = np.genfromtxt(folder / "gps.csv", delimiter=",", names=True)
    for band in "east", "north", "up":
        true = sample(folder / "truth.tif", band, stations["lat"], stations["lon"])
        assert np.median(abs(true - stations[f"{band}_m"])) < 1e-4 < np.median(abs(true))


def test_both_directions_see_the_same_ground():
    places = np.random.default_rng(0).uniform(-800, 800, (50, 2))
    down, up = Ground(SMALL_FBD), Ground(SMALL_FBD.but(direction="ascending"))
    assert np.array_equal(down.xyz_m(places, 1.0), up.xyz_m(places, 1.0))
    assert down.place_m(*to_geodetic(down.xyz_m(places))[:2]) == pytest.approx(places, abs=1e-6)


def test_the_written_dem_has_the_error_and_the_shift_that_were_asked_for():
    places = np.random.default_rng(0).uniform(-20e3, 20e3, (2000, 2))
    wrong, shifted = Ground(SMALL_FBD.but(dem_error_m=5)), Ground(SMALL_FBD.but(dem_shift_m=(25, 0)))
    assert np.std(wrong.dem_height_m(places) - wrong.height_m(places)) == pytest.approx(5, rel=0.1)
    assert shifted.dem_height_m(places + np.array([25, 0])) == pytest.approx(shifted.height_m(places), abs=0.01)


def test_the_job_suits_the_number_of_dates_and_frames():
    single = tables.job(SMALL_FBD.but(passes=SMALL_FBD.passes[:1], frames=2, zipped=True))
    assert single["application"] == "focus"
    assert single["reference"] == {"path": ["reference-1.zip", "reference-2.zip"]}
    stack = tables.job(STACK)
    assert (stack["application"], stack["acquisitions"][0]) == ("stack", {"path": "20070228.zip"})


@pytest.mark.parametrize("finest_m", [60, 300])
def test_hills_have_the_stated_slope_and_nothing_finer_than_stated(finest_m):
    ground = Ground(SMALL_FBD.but(terrain={"relief_m": 0, "lake": False, "finest_m": finest_m}))
    slope = np.diff(ground.height_m(np.outer(np.arange(4097) * 10.0, [0.6, 0.8]))) / 10
    power, per_m = abs(fft.rfft(slope * np.hanning(4096))) ** 2, fft.rfftfreq(4096, 10)
    assert np.std(slope) == pytest.approx(0.08, rel=0.25)
    assert power[per_m > 1.05 / finest_m].sum() < 1e-4 * power.sum()
    assert power[per_m > 0.3 / finest_m].sum() > 0.05 * power.sum()
