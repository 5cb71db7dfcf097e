"""Whole runs from focused images, against the simulator's truth."""

from datetime import timedelta

import numpy as np
import pytest

import pinon
from pinon.geometry.trajectory import Trajectory
from pinon.insar.baselines import run_baseline
from pinon.io.layout import slc
from pinon.products.image import Band, ImageAcquisition
from pinon.products.slc import create_slc, load_slc
from pinon.products.terrain import open_terrain
from pinon_plugins.analysis.reflectors import measure_reflectors
from pinon_plugins.export.dolphin import export_dolphin
from pinon_plugins.export.mintpy import export_mintpy
from pinon_plugins.inputs.passes import PassInput, inspect_pass, open_pass
from pinon_plugins.slc.focus import describe_slc
from pinon_plugins.slc.resampler import resample
from pinon_sensors.simulation.image import Focusing, SimulatedImage, focused_image
from support.images import images_of, write_image
from support.pairs import job_of, score
from support.scenes import SMALL_ERS, SMALL_FBD, SMALL_MIXED, SMALL_STACK, scene_folder
from support.scores import Compared

LEFT = SMALL_MIXED.but(look_side="left").with_pass(0, doppler_centroid_hz=1250).with_pass(1, doppler_centroid_hz=1400)


def pair_job(folder, images, **keys):
    passes = {
        name: write_image(folder / name, image) for name, image in zip(("reference", "secondary"), images, strict=True)
    }
    return {**passes, "dem": {"path": folder / "dem.tif"}, **keys}


def run_pair(folder, scene, *focusings, **keys):
    summary = pinon.run(pair_job(folder, images_of(scene, folder, *focusings), **keys), folder / "run", quiet=True)
    return summary, score(folder, folder / "run")


@pytest.fixture(scope="module")
def left(tmp_path_factory):
    """FBS and FBD, one skewed and one not, at different line rates, with centroids beyond half of those."""
    folder = tmp_path_factory.mktemp("left")
    focusings = Focusing(geometry="skewed", range_window=0.75), Focusing(line_rate_hz=1900, azimuth_window=0.75)
    return folder, *run_pair(folder, LEFT, *focusings)


def test_a_pair_that_looks_left_maps_the_true_motion(left):
    _, summary, found = left
    assert found.coverage > 0.98
    assert found.rms_mm < 2.0
    assert min(found.coherence_low_ground, found.coherence_high_ground) > 0.8
    assert not [warning for step in summary.steps for warning in step.warnings]


def test_looking_left_keeps_the_signs_of_the_geometry(left):
    run = pinon.open_run(left[0] / "run")
    east, _, up = np.nanmean(run.map("los_enu").values, axis=(1, 2))
    assert east < 0 < up  # Descending and looking left, the satellite is to the west.
    baselines = [one.perpendicular_baseline_m for one in LEFT.passes]
    assert run_baseline(run, *run.pair).perpendicular_m == pytest.approx(baselines[1] - baselines[0], rel=0.01)


def test_looking_left_keeps_the_sign_along_the_track_and_finds_the_ionosphere(tmp_path):
    """The pixels are as large as JAXA's calibrated ones, so no sum of their powers may overflow."""
    step = {"shape": "step", "north_m": 0.8, "width_m": 600}
    scene = LEFT.but(motions=[step], length_km=10, width_km=1.2, ionosphere_wavelength_km=25)
    scene = scene.with_pass(1, mode="FBS", ionosphere_m=0.25)
    images = images_of(scene, tmp_path, Focusing(), Focusing(range_window=0.6))
    for image in images:
        image.pixels *= 1e5
    pinon.run(pair_job(tmp_path, images, azimuth_offsets=True, ionosphere=True), tmp_path / "run", quiet=True)
    compared = Compared(tmp_path, tmp_path / "run")
    for name, band in ("azimuth_displacement", "along_track"), ("ionosphere", "ionosphere"):
        found, true = compared.sample(name), compared.truth[band]
        assert np.isfinite(found).mean() > 0.9
        assert np.nanstd(found - true) < 0.1 * true.std()


def test_reflectors_lie_on_their_survey(left):
    found = measure_reflectors(left[0] / "run", left[0] / "reflectors.csv")
    errors_m = [each.ground_error_m for each in found.passes["reference"].reflectors]
    assert len(errors_m) == 3
    assert max(errors_m) < 0.3


def test_the_common_band_follows_centroids_that_vary_with_range(tmp_path):
    """They slope opposite ways, and are a fifth of the band apart at the edges of the ground."""
    scene = SMALL_ERS.but(length_km=1.2, width_km=4, coherence=1.0, terrain={"relief_m": 50, "roughness": 0.01})
    scene = scene.with_pass(0, doppler_centroid_hz=-600).with_pass(1, doppler_centroid_hz=-600)
    job = pair_job(tmp_path, images_of(scene, tmp_path, *(Focusing(centroid_slope_hz_km=s) for s in (170, -170))))
    pinon.run(job, tmp_path / "run", quiet=True)
    found = score(tmp_path, tmp_path / "run")
    assert found.rms_mm < 0.4
    assert np.nanpercentile(Compared(tmp_path, tmp_path / "run").sample("coherence"), 10) > 0.95


def test_raw_echoes_pair_with_a_skewed_image(tmp_path):
    image = focused_image(SMALL_FBD, 1, Focusing(geometry="skewed"))
    pinon.run(job_of(SMALL_FBD, secondary=write_image(tmp_path / "image", image)), tmp_path / "run", quiet=True)
    found = score(scene_folder(SMALL_FBD), tmp_path / "run")
    assert found.rms_mm < 2.0
    assert min(found.coherence_low_ground, found.coherence_high_ground) > 0.8


def from_a_later_epoch(image, later_s):
    take, track = image.acquisition, image.acquisition.header_trajectory
    moved = Trajectory.from_arrays(np.subtract(track.times_s, later_s), track.positions_m, track.velocities_m_s)
    stated = {"epoch": take.epoch + timedelta(seconds=later_s), "header_trajectory": moved}
    return SimulatedImage(take.with_biases(-later_s, 0).model_copy(update=stated), image.pixels)


def test_frames_give_the_image_that_the_whole_pass_gives(tmp_path):
    scene = SMALL_FBD.but(passes=SMALL_FBD.passes[:1])
    (whole,) = images_of(scene, tmp_path, Focusing(geometry="skewed"))
    lines, samples = whole.pixels.shape
    first = whole.cut(slice(0, lines // 3 + 40), slice(0, samples))
    second = from_a_later_epoch(whole.cut(slice(lines // 3 - 40, 2 * lines // 3 + 40), slice(7, samples)), 3.25)
    third = whole.cut(slice(2 * lines // 3 - 40, lines), slice(0, samples))
    second.pixels *= np.exp(1.5j)  # As if each were focused apart.
    third.pixels *= np.exp(-3j)
    named = {"2": second, "1": first, "3": third}
    frames = [write_image(tmp_path / name, frame)["path"] for name, frame in named.items()]
    job = {"application": "focus", "dem": {"path": tmp_path / "dem.tif"}}
    one = write_image(tmp_path / "whole", whole)
    expected, joined = (
        np.array(load_slc(pinon.run(job | {"reference": entry}, tmp_path / name, quiet=True).folder / slc("reference")))
        for name, entry in (("a", one), ("b", one | {"path": frames}))
    )
    assert np.abs(joined - expected)[:, 24:].max() < 0.01 * np.abs(expected).max()


def test_a_region_reads_only_its_own_lines(tmp_path, monkeypatch):
    scene = SMALL_FBD.but(passes=SMALL_FBD.passes[:1], length_km=20, width_km=0.5, speckle=False, reflectors=[])
    image = focused_image(scene)
    job = {"application": "focus", "reference": write_image(tmp_path / "image", image), "dem": {"flat_height_m": 1200}}
    is_read, read = np.zeros(image.acquisition.lines, bool), SimulatedImage.read

    def noting(self, lines, samples):
        is_read[lines] = True
        return read(self, lines, samples)

    monkeypatch.setattr(SimulatedImage, "read", noting)
    pinon.run(job | {"region": [33.605, 33.615, -116.47, -116.45]}, tmp_path / "run", quiet=True)
    assert 0.05 < is_read.mean() < 0.2


def test_a_stack_takes_images(tmp_path):
    scene = SMALL_STACK.but(length_km=1.0, width_km=1.0, passes=SMALL_STACK.passes[:3])
    images = images_of(scene, tmp_path, Focusing(), Focusing(geometry="skewed"), Focusing(range_window=0.75))
    entries = [write_image(tmp_path / name, image) for name, image in zip(scene.pass_names, images, strict=True)]
    job = {"application": "stack", "acquisitions": entries, "dem": {"path": tmp_path / "dem.tif"}}
    run = pinon.open_run(pinon.run(job, tmp_path / "run", quiet=True).folder)
    assert [type(each.acquisition) for each in run.passes.values()] == [ImageAcquisition] * 3
    assert export_mintpy(tmp_path / "run", tmp_path / "mintpy") >= 2
    assert export_dolphin(tmp_path / "run", tmp_path / "dolphin")[0] == 3


@pytest.mark.parametrize("finer", [2, 3, 4])
def test_an_image_finer_than_the_grid_keeps_the_band_that_fits(tmp_path, finer):
    """The grid is that of a coarse copy of the image, as when an FBS date joins a stack of FBD."""
    scene = SMALL_MIXED.but(length_km=0.8, width_km=2.4, passes=SMALL_MIXED.passes[:1])
    (fine,) = images_of(scene, tmp_path, Focusing())
    radar, samples = fine.acquisition.radar, fine.acquisition.samples // finer
    band = Band(width_hz=radar.bandwidth_hz / finer)
    radar = radar.model_copy(update={"sampling_rate_hz": radar.sampling_rate_hz / finer, "range_band": band})
    kept = np.abs(np.fft.fftfreq(fine.acquisition.samples)) * finer < band.width_hz / radar.sampling_rate_hz / 2
    pixels = np.fft.ifft(np.fft.fft(fine.pixels) * kept)[:, : samples * finer : finer].astype(np.complex64)
    coarse = SimulatedImage(fine.acquisition.model_copy(update={"radar": radar, "samples": samples}), pixels)
    job = {"application": "focus", "dem": {"path": tmp_path / "dem.tif"}}
    run = pinon.run(job | {"reference": write_image(tmp_path / "coarse", coarse)}, tmp_path / "run", quiet=True).folder
    expected = load_slc(run / slc("reference"))

    source = PassInput(**write_image(tmp_path / "fine", fine))
    description = describe_slc(inspect_pass(source), pinon.open_run(run).plan, 0.8)
    with open_terrain(run / "radar/terrain.h5") as terrain, create_slc(tmp_path / "fine.h5", description) as made:
        resample(open_pass(source), terrain, made)
        found, expected = (np.array(each)[20:-20, 20:-20] for each in (made, expected))
    product = np.vdot(expected, found) / np.linalg.norm(expected) / np.linalg.norm(found)
    assert abs(product) > 0.97
    assert abs(np.angle(product)) < 0.01
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), rel=0.05)


def test_an_fbs_image_joins_a_stack_of_fbd(tmp_path):
    scene = SMALL_STACK.but(length_km=1.0, width_km=1.0, passes=SMALL_STACK.passes[:3])
    images = images_of(scene, tmp_path, *[Focusing()] * 3)
    entries = [write_image(tmp_path / name, image) for name, image in zip(scene.pass_names, images, strict=True)]
    job = {"application": "stack", "dem": {"path": tmp_path / "dem.tif"}}
    pinon.run(job | {"acquisitions": entries[:2]}, tmp_path / "later", quiet=True)
    later, together = (
        pinon.open_run(pinon.run(job | {"acquisitions": entries}, tmp_path / name, quiet=True).folder)
        for name in ("later", "together")
    )
    assert later.plan.grid.range_spacing_m == pytest.approx(2 * together.plan.grid.range_spacing_m)
    truth = Compared(tmp_path, later.pairs[-1].path)
    found_m, expected_m = (
        run.pairs[-1].map("los_displacement").sample(truth.lat, truth.lon) for run in (later, together)
    )
    assert np.isfinite(found_m).mean() > 0.95
    assert np.sqrt(np.nanmean((found_m - expected_m) ** 2)) < 0.001
