"""Runs that a release stored."""

import json

import h5py
import numpy as np
import pytest

import pinon
from pinon.plotting.colours import Colouring
from pinon_plugins import analysis
from pinon_plugins.report.page import refresh_report
from support.scenes import SMALL_FBD, SMALL_STACK, scene_folder
from support.stored import unpacked

FIRST_PAIR = "pairs/20070531_20070716"


@pytest.fixture(params=[1, 2], ids="version-{}".format)
def version(request):
    return request.param


@pytest.fixture
def pair(tmp_path, version):
    return unpacked("pair", tmp_path, version)


@pytest.fixture
def stack(tmp_path, version):
    return unpacked("stack", tmp_path, version)


def test_a_pair_opens_whole(pair, version):
    run = pinon.open_run(pair)
    assert (list(run.passes), run.pairs, run.slc_names) == (["reference", "secondary"], [run], list(run.passes))
    assert [time.month for time in run.times] == [2, 7]
    assert np.asarray(run.slc("secondary")).shape == np.abs(run.slc("reference").pixels).shape == run.plan.grid.shape
    assert len(run.layer_names) == 7
    for name in run.layer_names:
        layers = run.layers(name)
        assert all(raster[:].shape == layers.grid.shape for raster in layers.rasters.values())
    assert {"ionosphere", "plane"} < set(run.displacement.rasters)
    assert len(run.map_names) == {1: 17, 2: 18}[version]
    assert len({run.map(name).grid for name in run.map_names}) == 1
    assert run.alignment.follows_elevation


def test_a_stack_opens_whole_and_so_does_each_pair(stack):
    run = pinon.open_run(stack)
    assert (len(run.passes), len(run.pairs), run.is_pair) == (4, 4, False)
    assert run.pairs[0].path == pinon.open_run(stack / FIRST_PAIR).path == stack / FIRST_PAIR
    assert run.pairs[0].slc_names == ["20070531", "20070716"]
    assert np.nanstd(run.map("dem_error").values) > 0
    assert all(np.isfinite(pair.map("los_displacement").values).any() for pair in run.pairs)
    with pytest.raises(pinon.InputError, match=f"one pair of a stack, such as .*{FIRST_PAIR}"):
        run.check_pair()
    with pytest.raises(pinon.InputError, match="Did you mean '20070531'"):
        run.slc("20070530")


def test_an_image_is_read_only(pair):
    slc = pinon.open_run(pair).slc("reference")
    with pytest.raises(ValueError, match="read-only"):
        slc.pixels[:] = 0
    assert np.asarray(slc).any()


def test_a_pair_is_analysed(pair, version):
    sigma_m, slope_m_per_km = {1: (0.0163, -0.00094), 2: (0.0142, -0.00076)}[version]
    summary = pinon.load_summary(pair)
    assert analysis.list_baselines(str(pair)).pairs[0].perpendicular_m == pytest.approx(400, abs=2)
    assert analysis.read_ionosphere(pair).median_sigma_m == pytest.approx(sigma_m, abs=1e-4)
    assert analysis.read_offsets(pair).maps["azimuth_displacement"].coverage > 0.5
    assert not analysis.measure_registration(pair).significant
    assert summary.figures("plane")["along_track_m_per_km"] == pytest.approx(slope_m_per_km, abs=1e-5)
    analysis.extract_profile(pair, (33.607, -116.464), (33.613, -116.456)).save(pair)
    page = (pair / "report.html").read_text()
    assert "Profile" in page
    assert 'class="failure"' not in page


def test_its_maps_and_layers_are_shown_as_they_were(pair):
    run = pinon.open_run(pair)
    coherence, sigma = Colouring.of_map(run.map("coherence")), run.map("azimuth_displacement_sigma").display
    assert (coherence.low, coherence.high) == (0, 1)
    assert (sigma.title, sigma.supporting) == ("Along-track displacement: uncertainty", True)
    layers = run.displacement.description.layers
    assert [name for name, layer in layers.items() if layer.divides] == ["components"]
    assert layers["los_displacement"].display == run.map("los_displacement").display


def test_a_stack_is_analysed(stack):
    assert len(analysis.list_baselines([stack], all_pairs=True).pairs) == 6
    assert analysis.list_baselines([stack / FIRST_PAIR]).pairs[0].perpendicular_m == pytest.approx(450, abs=2)
    refresh_report(stack)
    page = (stack / "report.html").read_text()
    assert "2008-03-02" in page
    assert 'class="failure"' not in page


@pytest.mark.parametrize(("kind", "dates", "pairs"), [("pair", 2, 1), ("stack", 4, 4)])
def test_it_is_exported(tmp_path, version, kind, dates, pairs):
    run = unpacked(kind, tmp_path, version)
    assert analysis.export_mintpy(run, tmp_path / "mintpy") == pairs
    with h5py.File(next((tmp_path / "mintpy").rglob("ifgramStack.h5"))) as file:
        assert np.count_nonzero(file["unwrapPhase"]) > 0.5 * file["unwrapPhase"].size
    assert analysis.export_dolphin(run, tmp_path / "dolphin")[0] == dates


def motion_with_its_plane(folder):
    """The plane is fitted to the noise beyond the region too, so it moves with any change of unwrapper."""
    pair = pinon.open_run(folder)
    motion = pair.map("los_displacement")
    return motion.grid, motion.values + (pair.map("plane").values if pair.has_map("plane") else 0)


@pytest.mark.parametrize(("kind", "scene", "part"), [("pair", SMALL_FBD, "."), ("stack", SMALL_STACK, FIRST_PAIR)])
def test_it_resumes_with_the_same_files_and_the_same_motion(tmp_path, version, kind, scene, part):
    run = unpacked(kind, tmp_path, version)
    stored, (grid, motion_m) = pinon.load_summary(run), motion_with_its_plane(run / part)
    job = json.loads(json.dumps(stored.job).replace(f"/tmp/project/{kind}/", f"{scene_folder(scene)}/"))
    resumed = pinon.run(job, run, quiet=True)

    assert (resumed.status, resumed.failures, resumed.warnings) == ("finished", [], [])
    kept = [name for step in stored.steps for name in step.outputs if not step.name.startswith("catalogue")]
    assert [name for name in kept if not (run / name).is_file()] == []
    grid_again, again_m = motion_with_its_plane(run / part)
    assert grid_again == grid
    assert np.nanstd(again_m - motion_m) < 1e-4
