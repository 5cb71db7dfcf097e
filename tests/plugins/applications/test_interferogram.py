"""Raw pairs to maps, against the simulator's truth."""

import re

import numpy as np
import pytest
import rasterio

import pinon
from pinon.insar.baselines import pair_baseline
from pinon.products.layers import open_layers
from pinon.products.maps import read_map
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from support.pairs import job_of, run_and_score
from support.scenes import SMALL_ERS, SMALL_FBD, SMALL_MIXED, scene_folder


def warnings_of(summary):
    return " ".join(warning for step in summary.steps for warning in step.warnings)


@pytest.mark.parametrize(("scene", "most_mm"), [(SMALL_MIXED, 2.3), (SMALL_ERS, 0.65)], ids=["FBS-FBD", "ERS"])
def test_a_pair_gives_the_true_displacement(tmp_path, scene, most_mm):
    _, score = run_and_score(scene, tmp_path)
    assert score.coverage >= 0.98
    assert score.rms_mm <= most_mm
    assert min(score.coherence_low_ground, score.coherence_high_ground) >= 0.78


def test_swapping_the_passes_negates_the_map_and_the_phase_has_the_stated_sign(tmp_path):
    job = job_of(SMALL_MIXED)
    pinon.run(job | {"reference": job["secondary"], "secondary": job["reference"]}, tmp_path, quiet=True)
    lat, lon = SMALL_MIXED.latitude_deg + np.array([0, 0.006]), SMALL_MIXED.longitude_deg + np.zeros(2)
    truth = read_map(scene_folder(SMALL_MIXED) / "truth.tif")
    expected = -np.diff(truth.sample(lat, lon)[0])
    los, phase = (
        read_map(tmp_path / f"geo/{name}.tif").sample(lat, lon) for name in ("los_displacement", "wrapped_phase")
    )
    assert abs(expected) > 0.02
    assert np.diff(los) == pytest.approx(expected, abs=0.005)
    assert np.abs(np.angle(np.exp(1j * (phase + 4 * np.pi * los / 0.2360571)))).max() < 0.05


class Unshifted(pinon.Aligner):
    """Right at the terrain's median height only."""

    name = "unshifted"

    def align(self, pair):
        return pinon.Alignment(follows_elevation=False)


def test_the_elevation_dependent_shift_restores_coherence_over_4_km_of_relief(tmp_path):
    scene = SMALL_MIXED.but(length_km=14, width_km=0.4, motions=[], terrain={"height_m": 2200, "relief_m": 4000})
    scene = scene.with_pass(1, mode="FBS", perpendicular_baseline_m=2290)
    _, unshifted = run_and_score(scene, tmp_path, aligner=Unshifted())
    _, shifted = run_and_score(scene, tmp_path, aligner="geometric")
    assert max(unshifted.coherence_low_ground, unshifted.coherence_high_ground) < 0.3
    assert min(shifted.coherence_low_ground, shifted.coherence_high_ground) > 0.8
    assert shifted.rms_mm < 2.3

    # On so narrow a strip height goes with range, so the warp's stretch can stand in for the shift.
    _, warped = run_and_score(scene, tmp_path, aligner="affine")
    assert not load_model(tmp_path / "radar/alignment.json", pinon.Alignment).follows_elevation
    assert min(warped.coherence_low_ground, warped.coherence_high_ground) > 0.8


def test_the_common_band_restores_what_a_long_baseline_takes(tmp_path):
    scene = SMALL_FBD.with_pass(1, perpendicular_baseline_m=2500)
    _, whole = run_and_score(scene, tmp_path, common_band=False)
    _, common = run_and_score(scene, tmp_path)
    assert whole.coherence_low_ground < 0.7 < 0.8 < common.coherence_low_ground


def test_ers_passes_far_from_zero_doppler_and_from_each_other_stay_coherent(tmp_path):
    scene = SMALL_ERS.with_pass(0, doppler_centroid_hz=3000).with_pass(1, doppler_centroid_hz=3500)
    job = job_of(scene)
    known = {name: job[name] | {"doppler_centroid_hz": hz} for name, hz in (("reference", 3000), ("secondary", 3500))}
    _, score = run_and_score(scene, tmp_path, **known)
    assert score.coherence_low_ground > 0.75
    assert score.rms_mm < 1


@pytest.mark.parametrize("bias_s", [0.002, -0.03])
def test_the_warp_finds_a_timing_error(tmp_path, bias_s):
    secondary = job_of(SMALL_FBD)["secondary"] | {"time_bias_s": bias_s, "range_bias_m": 20}
    summary, score = run_and_score(SMALL_FBD, tmp_path, secondary=secondary)
    prf_hz = load_model(tmp_path / "passes/reference.json", RadarPass).acquisition.prf_hz
    assert summary.figures("align")["line_offset"] == pytest.approx(bias_s * prf_hz, abs=0.05)
    assert summary.figures("align")["sample_offset"] == pytest.approx(20 / 9.3685, abs=0.05)
    assert score.coherence_low_ground > 0.78


def test_over_water_geometry_alone_aligns_with_a_warning(tmp_path):
    summary = pinon.run(job_of(SMALL_FBD.but(coherence=0, reflectors=[]), unwrapper=None), tmp_path, quiet=True)
    assert "geometry alone" in warnings_of(summary)
    assert summary.figures("align") == {"line_offset": 0, "sample_offset": 0, "matches": 0}
    assert not (tmp_path / "geo/los_displacement.tif").exists()


def test_topography_left_in_has_the_height_of_ambiguity_of_the_baseline(tmp_path):
    phasors = []
    for remove in (True, False):
        pinon.run(job_of(SMALL_FBD, remove_topography=remove, unwrapper=None), tmp_path, quiet=True)
        with open_layers(tmp_path / "radar/interferogram.h5") as layers:
            grid, phasor = layers.grid, layers["wrapped_phase"][:]
        phasors.append(phasor[:, grid.samples // 2])
    with open_layers(tmp_path / "radar/terrain.h5") as terrain:
        heights = terrain["height"][:, terrain.grid.samples // 2]
    phase = np.unwrap(np.angle((phasors[1] * phasors[0].conj())[phasors[0] != 0]))
    baseline = pair_baseline(
        *(load_model(tmp_path / f"passes/{name}.json", RadarPass) for name in ("reference", "secondary"))
    )
    assert np.ptp(phase) / (2 * np.pi) == pytest.approx(np.ptp(heights) / abs(baseline.height_of_ambiguity_m), rel=0.1)


def test_a_region_gives_the_same_map_from_fewer_pixels(tmp_path):
    lat, lon = SMALL_FBD.latitude_deg, SMALL_FBD.longitude_deg
    runs = {
        name: pinon.run(job_of(SMALL_FBD, region=region), tmp_path / name, quiet=True).figures("plan")
        for name, region in (("whole", None), ("part", [lat - 0.002, lat + 0.002, lon - 0.002, lon + 0.002]))
    }
    assert runs["part"]["lines"] * runs["part"]["samples"] < 0.4 * runs["whole"]["lines"] * runs["whole"]["samples"]
    places = np.random.default_rng(0).uniform(-0.0018, 0.0018, (2, 200)) + np.array([[lat], [lon]])
    whole, part = (read_map(tmp_path / name / "geo/wrapped_phase.tif").sample(*places) for name in runs)
    assert np.abs(np.angle(np.exp(1j * (whole - part)))).mean() < 0.03


def test_a_dem_that_covers_half_the_scene_gives_half_the_map_and_says_so(tmp_path):
    with rasterio.open(scene_folder(SMALL_FBD) / "dem.tif") as whole:
        heights, middle = whole.read(1), whole.index(SMALL_FBD.longitude_deg, SMALL_FBD.latitude_deg)[0]
        with rasterio.open(tmp_path / "north.tif", "w", **whole.profile | {"height": middle}) as north:
            north.write(heights[:middle], 1)
    summary, score = run_and_score(SMALL_FBD, tmp_path / "run", dem={"path": tmp_path / "north.tif"})
    assert 40 < int(re.search(r"The DEM covers (\d+)%", warnings_of(summary))[1]) < 60
    assert 0.4 < score.coverage < 0.6
    assert score.rms_mm < 2.6
