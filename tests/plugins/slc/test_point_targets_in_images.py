"""A point in a focused image must come out where, and with the phase that, an SLC's description says."""

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.dem import DemInput
from pinon.products.doppler import Doppler
from pinon.products.image import Band
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import Slc
from pinon.products.store import save_model
from pinon.products.terrain import open_terrain
from pinon.testing import check_sensor
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track
from pinon_plugins.inputs.frames import join_frames
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.planning.plan import make_plan
from pinon_plugins.planning.terrain import terrain
from pinon_plugins.slc.focus import describe_slc
from pinon_plugins.slc.resampler import resample
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.image import Focusing, SimulatedImage, focused_image
from support.images import ArraySensor, write_image
from support.point_targets import HALF, measure, point_scene
from support.scenes import SMALL_FBD

AWAY = {"perpendicular_baseline_m": 1800, "parallel_baseline_m": 700, "parallel_rate_m_s": 3.0}


def as_pass(image):
    take = image.acquisition
    return RadarPass.with_doppler(take, take.header_trajectory, take.doppler)


def resampled_point(folder, scene, focusing):
    """The reflector stands 2500 m above the sphere, and the reference orbit lies midway to the second pass."""
    scene = scene.but(speckle=False, signal_to_noise_db=100)
    images = [focused_image(scene, index, focusing) for index in range(2)]
    passes, target = [as_pass(image) for image in images], Ground(scene).reflectors_xyz_m()[0]
    plan = make_plan(passes, DemInput(flat_height_m=0), None, 0.8, seen_by=passes[:1])
    line, sample = np.rint(describe_slc(passes[0], plan, 0.8).locate(target)).astype(int)
    grid = plan.grid.window(slice(line - 3 * HALF, line + HALF), slice(sample - HALF, sample + 2 * HALF))
    plan = plan.model_copy(update={"grid": grid, "lowest_m": 2500, "highest_m": 2500})
    save_model(folder / "plan.json", plan)
    terrain(folder, plan=folder / "plan.json", dem=DemInput(flat_height_m=2500), spacing_m=50, output="terrain.h5")
    slc = Slc(describe_slc(passes[0], plan, 0.8), np.zeros(grid.shape, np.complex64))
    with open_terrain(folder / "terrain.h5") as ground:
        resample(join_frames(images[:1]), ground, slc)
    return slc, measure(slc, target)


@pytest.mark.parametrize(
    ("side", "doppler_hz", "focusing"),
    [
        ("right", 80, Focusing(geometry="skewed")),
        ("right", 400, Focusing(geometry="skewed", phase_range="closest", centroid_slope_hz_km=-1)),
        ("left", -1900, Focusing(geometry="skewed", centroid_slope_hz_km=4, centroid_drift_hz_s=10)),
        ("left", 1000, Focusing(line_rate_hz=1520, centroid_slope_hz_km=30)),
        ("right", -2500, Focusing(azimuth_band=1.0)),
    ],
)
def test_place_and_phase_follow_the_geometry(tmp_path, side, doppler_hz, focusing):
    scene = point_scene(2500, "FBD", doppler_hz, **AWAY).but(look_side=side).with_pass(1, mode="FBS")
    _, response = resampled_point(tmp_path, scene, focusing)
    assert abs(response.range_error_m) < 0.2  # Sixteen samples share one shift, which is 0.3% off at their ends.
    assert abs(response.azimuth_error_m) < 0.1
    assert abs(response.phase_error_rad) < 0.02


def test_windows_are_undone(tmp_path):
    scene, window = point_scene(2500, **AWAY), {"range_window": 0.75, "azimuth_window": 0.6}
    plain, windowed = (resampled_point(tmp_path, scene, Focusing(**keys))[1] for keys in ({}, window))
    assert np.abs(windowed.chip - plain.chip).max() < 0.01 * plain.peak
    assert windowed.range_width_m == pytest.approx(0.886 * 299792458 / 2 / 28e6, rel=0.03)


@pytest.fixture(scope="module")
def speckle():
    scene = SMALL_FBD.but(length_km=1.0, width_km=3.0).with_pass(0, doppler_centroid_hz=1300)
    return focused_image(scene, 0, Focusing(range_window=0.75, azimuth_window=0.75, centroid_slope_hz_km=40))


def inspected(folder, image, keys=None, **stated):
    with journal.recording() as said:
        radar_pass = inspect_pass(PassInput(**write_image(folder / "image", image, **stated), **keys or {}))
    return radar_pass, {check.name: check.outcome for check in said.checks}, said


def test_true_bands_pass_their_checks_in_silence(tmp_path, speckle):
    radar_pass, outcomes, said = inspected(tmp_path, speckle)
    assert [outcomes[name] for name in ("Range band", "Azimuth band", "Doppler centroid")] == ["passed"] * 3
    assert radar_pass.acquisition == speckle.acquisition
    assert not said.warnings


def test_misstated_bands_are_measured(tmp_path, speckle):
    take = speckle.acquisition
    radar = take.radar.model_copy(update={"range_band": Band(width_hz=8e6)})
    stated = {"radar": radar, "azimuth_band": Band(width_hz=3000), "doppler": take.doppler.shifted(0, 10_000)}
    radar_pass, outcomes, _ = inspected(tmp_path, speckle, **stated)
    assert (outcomes["Range band"], outcomes["Azimuth band"]) == ("corrected", "corrected")
    assert radar_pass.acquisition.radar.bandwidth_hz == pytest.approx(14e6, rel=0.03)
    assert radar_pass.acquisition.radar.range_band.window == pytest.approx(0.75, abs=0.03)
    assert radar_pass.acquisition.azimuth_band.width_hz == pytest.approx(take.azimuth_band.width_hz, rel=0.05)


@pytest.mark.parametrize(("keys", "used_hz"), [({}, 1300), ({"doppler_centroid_hz": 900}, 900)])
def test_a_wrong_centroid_is_warned_of_and_only_the_users_is_kept(tmp_path, speckle, keys, used_hz):
    radar_pass, outcomes, _ = inspected(tmp_path, speckle, keys, doppler=Doppler.constant(900))
    assert outcomes["Doppler centroid"] == "failed"
    assert radar_pass.doppler_centroid_hz == pytest.approx(used_hz, abs=30)


def test_the_sensors_contract_catches_swapped_parts(tmp_path, speckle):
    check_sensor(ArraySensor(), write_image(tmp_path / "right", speckle)["path"])
    swapped = SimulatedImage(speckle.acquisition, speckle.pixels.conj())
    with pytest.raises(AssertionError, match="I and Q are swapped"):
        check_sensor(ArraySensor(), write_image(tmp_path / "swapped", swapped)["path"])


def test_bands_that_do_not_overlap_are_refused(speckle):
    take = speckle.acquisition

    def changed(**stated):
        return as_pass(SimulatedImage(take.model_copy(update=stated), speckle.pixels))

    with pytest.raises(InputError, match="their range bands do not overlap"):
        check_same_track(as_pass(speckle), changed(radar=take.radar.model_copy(update={"wavelength_m": 0.2424525})))
    narrow = {"azimuth_band": Band(width_hz=400)}
    with journal.recording(), pytest.raises(InputError, match=r"Doppler bands .* do not overlap"):
        check_interfering(changed(**narrow), changed(doppler=Doppler.constant(1800), **narrow), 0.8)


@pytest.mark.parametrize(
    ("second", "stated", "cause"),
    [((250, 400), {}, "s apart"), ((0, 150), {}, "the same lines"), ((140, 400), {"mode": "FBS"}, "differ in mode")],
)
def test_frames_that_do_not_follow_each_other_are_refused(speckle, second, stated, cause):
    frames = [speckle.cut(slice(*lines), slice(0, 64)) for lines in ((0, 150), second)]
    frames[1].acquisition = frames[1].acquisition.model_copy(update=stated)
    with pytest.raises(InputError, match=cause):
        join_frames(frames)
