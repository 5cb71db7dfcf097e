"""Jobs on simulated Sentinel-1 products, whose frames slide and whose clocks are off by parts of a line."""

import shutil
from itertools import combinations

import numpy as np
import pytest

import pinon
from pinon import InputError, journal
from pinon.kit import multilook, to_geodetic
from pinon_plugins.coregistration.seams import CHECK
from pinon_plugins.inputs.catalogue import preview
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.interferometry.split_band import RANGE, SubBands
from pinon_sensors.simulation.scene import Motion
from support.pairs import job_of, run_and_score, score
from support.scenes import scene_folder
from support.sentinel1 import IW, IW_STACK, LATE_LINES, of_mode
from support.stacks import Truth, scatter


def warnings_of(summary):
    return [*summary.warnings, *(text for step in summary.steps for text in step.warnings)]


def seam_check(summary):
    return next(check for step in summary.steps for check in step.checks if check.name == CHECK)


def box_at(grid, line, sample, half_deg=0.002):
    lat, lon, _ = map(float, to_geodetic(grid.to_ground(line, sample, 1200.0)))
    return [lat - half_deg, lat + half_deg, lon - half_deg, lon + half_deg]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    job = job_of(IW, azimuth_offsets=True)
    return pinon.run(job, tmp_path_factory.mktemp("iw"), quiet=True)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """The job names only the folder of all the slices."""
    job = job_of(IW_STACK, acquisitions=[{"path": scene_folder(IW_STACK)}])
    return pinon.run(job, tmp_path_factory.mktemp("stack"), end="register", quiet=True)


def test_a_pair_is_one_map_across_bursts_and_subswaths(pair):
    run, found = pinon.open_run(pair.folder), score(scene_folder(IW), pair.folder)
    assert [place.swath for place in run.plan.bursts] == ["IW1", "IW1", "IW2"]
    assert not warnings_of(pair)
    assert found.coverage == 1
    assert found.rms_mm < 0.3
    assert min(found.coherence_low_ground, found.coherence_high_ground) > 0.87
    assert run.alignment.line_warp == pytest.approx((LATE_LINES[1], 0, 0), abs=0.001)
    assert (seam_check(pair).outcome, seam_check(pair).figure < 0.05) == ("passed", True)


def test_offsets_along_the_track_show_the_clock_and_no_seam(pair):
    run = pinon.open_run(pair.folder)
    along_m, sigma_m = (run.layers("offsets")[f"azimuth_displacement{part}"][:] for part in ("", "_sigma"))
    error_m = along_m - LATE_LINES[1] * run.plan.grid.ground_spacing_m[0]
    assert abs(np.nanmedian(error_m)) < 0.05
    assert np.nanstd(error_m / sigma_m) == pytest.approx(1, abs=0.25)


def test_the_stored_mosaic_is_read_like_any_image(pair):
    slc = pinon.open_run(pair.folder).slc("reference")
    whole, seam = np.asarray(slc), slc.description.bursts[0].place.lines[1]
    assert whole.shape == slc.description.grid.shape
    np.testing.assert_array_equal(slc.pixels[seam, ::3], whole[seam, ::3])
    np.testing.assert_array_equal(slc.read(slice(-5, seam + 9), slice(0, 400))[5:], whole[: seam + 9, :400])


def test_the_carrier_is_the_centre_of_the_spectrum_in_every_burst(pair):
    images = pinon.SlcStack.of(pinon.open_run(pair.folder))
    slc = images.slcs["secondary"].description
    for place in slc.places:
        lines, samples = np.arange(*place.lines)[-100:], np.arange(*place.samples)
        (pixels,) = images.read(slice(lines[0], lines[-1] + 1), slice(*place.samples), ["secondary"])
        turns = np.exp(2j * np.pi * slc.carrier_at(lines[:-1, None] + 0.5, samples))
        correlation = np.vdot(pixels[:-1] * turns, pixels[1:]) / np.vdot(pixels, pixels)
        assert correlation == pytest.approx(np.sinc(slc.azimuth_band), abs=0.07)


def test_a_stack_of_sliding_slices_has_one_shift_for_each_date(stack):
    run = pinon.open_run(stack.folder)
    assert not warnings_of(stack)
    assert not any("manifest" in note or "annotation" in note for note in stack.notes)
    shifts = np.array([warp.line_warp[0] for warp in pinon.SlcStack.of(run).warps.values()])
    np.testing.assert_allclose(shifts - shifts[0], LATE_LINES, atol=0.001)
    assert (
        len(
            {
                round(each.acquisition.utc(each.bursts[0].first_pulse_s).timestamp() % 86400)
                for each in run.passes.values()
            }
        )
        == 3
    )
    assert all(run.slc(date).description.places == list(run.plan.bursts) for date in run.slc_names)


def test_the_dates_of_a_stack_interfere_with_no_step_at_a_seam(stack):
    run = pinon.open_run(stack.folder)
    images, first = pinon.SlcStack.of(run), run.plan.bursts[0]
    line, sample = first.lines[1], first.samples[1]
    # The three last dates have the same motion.
    block = images.read(slice(line - 48, line + 48), slice(sample - 96, sample + 96))[1:]
    for early, late in combinations(block, 2):
        quarters = multilook(early * late.conj(), (48, 96))
        assert np.abs(np.angle(quarters / quarters.sum())).max() < 0.06
        by_line = np.abs(np.sum(early * late.conj(), axis=1)) / np.sum(np.abs(early) ** 2 + np.abs(late) ** 2, axis=1)
        assert 2 * by_line[32:64].min() > 0.6


@pytest.mark.parametrize("method", ["sbas", "phase_linking"])
def test_a_time_series_is_one_map_across_bursts_and_subswaths(stack, method, tmp_path):
    scene, folder = scene_folder(IW_STACK), shutil.copytree(stack.folder, tmp_path / "run")
    job = job_of(IW_STACK, acquisitions=[{"path": scene}], time_series=method, model={"dem_error": False}, slc_bits=32)
    summary, truth = pinon.run(job, folder, quiet=True), Truth(scene)
    assert (summary.failures, warnings_of(summary)) == ([], [])
    for date in IW_STACK.pass_names[1:]:
        assert scatter(truth.sample(folder / f"series/{date}.tif")[0] - truth.bands["los"]) < 0.0005


def test_motion_along_the_track_is_reported_and_not_spread(tmp_path):
    slide = Motion(north_m=-0.4, width_m=350, centre_m=(2600, -500))
    scene = IW.but(length_km=3, width_km=8, motions=[slide]).with_pass(0, dialect={})
    job = job_of(scene, region=[33.59, 33.63, -116.505, -116.415], ionosphere=True)
    summary = pinon.run(job, tmp_path, end="register", quiet=True)
    assert pinon.open_run(tmp_path).alignment.line_warp[0] == pytest.approx(LATE_LINES[1], abs=0.001)
    assert seam_check(summary).outcome == "failed"
    assert "moved along the track" in seam_check(summary).finding
    assert any('"ionosphere" is estimated across several subswaths' in text for text in warnings_of(summary))


def test_geometry_alone_leaves_the_step_that_the_clock_makes(tmp_path):
    summary = pinon.run(job_of(IW, aligner="geometric"), tmp_path, end="align", quiet=True)
    sweep = np.ptp(pinon.open_run(tmp_path).slc("reference").description.carrier_at(np.arange(200), 50))
    assert seam_check(summary).figure == pytest.approx(2 * np.pi * sweep * LATE_LINES[1], rel=0.05)


def test_sub_bands_are_found_although_the_bursts_are_nearly_blank(tmp_path):
    job = job_of(IW, region=None, dem={"flat_height_m": 1200}, aligner="geometric")
    run = pinon.open_run(pinon.run(job, tmp_path, end="focus", quiet=True).folder)
    pair = pinon.Pair(run.slc("reference"), run.slc("secondary"), run.terrain)
    assert SubBands.of(pair, RANGE).separation == pytest.approx(2 / 3 * pair.range_band, rel=0.05)


def test_a_region_reads_only_its_own_subswath(pair, tmp_path):
    scene, grid = shutil.copytree(scene_folder(IW_STACK), tmp_path / "scene"), pinon.open_run(pair.folder).plan.grid
    for image in scene.rglob("*-iw2-*.tiff"):
        image.write_bytes(b"never read")
    slices = sorted(scene.glob("20240301-*"))
    job = {"application": "focus", "reference": {"path": slices}, "dem": {"path": scene / "dem.tif"}}
    pinon.run(job | {"region": box_at(grid, 10, 20, 0.001)}, tmp_path / "near", end="focus", quiet=True)
    assert [place.swath for place in pinon.open_run(tmp_path / "near").plan.bursts] == ["IW1"]
    with pytest.raises(InputError, match=r"iw2.*not a TIFF"):
        pinon.run(job | {"region": box_at(grid, 10, grid.samples - 20)}, tmp_path / "far", quiet=True)


def test_ground_that_no_burst_sees_is_refused(pair, tmp_path):
    """The far subswath starts a third of a burst after the near one."""
    run = pinon.open_run(pair.folder)
    secondary, grid = run.passes["secondary"], run.plan.grid
    corner = secondary.beam_centre(secondary.acquisition.first_pulse_s + 0.3, secondary.acquisition.far_range_m, 1200)
    job = job_of(IW, region=box_at(grid, *grid.to_radar(corner), 0.0005), dem={"flat_height_m": 1200})
    with pytest.raises(InputError, match=r'No burst of .* sees the "region"'):
        pinon.run(job, tmp_path, quiet=True)


def test_a_centroid_in_the_job_is_refused(tmp_path):
    job = job_of(IW)
    job["reference"]["doppler_centroid_hz"] = 0
    with pytest.raises(InputError, match="made of bursts"):
        pinon.run(job, tmp_path, quiet=True)


@pytest.mark.parametrize(
    ("scene", "most_mm"),
    [(of_mode("EW", length_km=5, width_km=6), 0.65), (of_mode("S3", length_km=1.2, width_km=1.2, frames=2), 0.2)],
    ids=["EW", "stripmap"],
)
def test_the_other_modes(scene, most_mm, tmp_path):
    summary, found = run_and_score(scene, tmp_path)
    assert not warnings_of(summary)
    assert found.coverage == 1
    assert found.rms_mm < most_mm


def test_real_headers_pair_unless_their_tracks_or_their_bursts_differ(shared):

    folder = shared / "real/sentinel1"
    first, second, other = (
        preview(PassInput(path=next(folder.glob(name)))) for name in ("*93A7.zip", "*C7D4.zip", "*20230904.zip")
    )
    with journal.recording() as said:
        check_same_track(first, second)
        check_interfering(first, second, 1.0)
    assert not said.warnings
    with pytest.raises(InputError, match="different tracks"):
        check_same_track(first, other)
    for late_s, outcome in (0.13, "share only"), (0.4, "do not overlap"):
        bursts = [each.model_copy(update={"doppler": each.doppler.shifted(late_s, 0)}) for each in second.bursts]
        late = second.model_copy(update={"acquisition": second.acquisition.model_copy(update={"bursts": bursts})})
        with journal.recording() as said:
            try:
                check_interfering(first, late, 1.0)
            except InputError as error:
                said.warnings.append(str(error))
        assert outcome in said.warnings[0]
        assert "not synchronised" in said.warnings[0]
