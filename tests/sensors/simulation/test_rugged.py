"""The troubles of real ground: each is what the scene asked for, and what its truth says."""

import numpy as np
import pytest
import rasterio
from scipy import ndimage

from pinon_sensors.simulation import ground as fault
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Troposphere
from pinon_sensors.simulation.scene import Earthquake, Weather
from support.pairs import job_of
from support.scenes import SMALL_CUT_IN_TWO, SMALL_RUGGED, scene_folder
from support.scores import Compared, run_and_score_rugged


@pytest.mark.parametrize(
    ("slip", "expected"), [((1, 0), [-8.689e-3, -4.298e-3, -2.747e-3]), ((0, 1), [-4.682e-3, -3.527e-2, -3.564e-2])]
)
def test_a_rectangle_gives_okadas_check_values(slip, expected):
    found = fault.rectangle(np.array(2.0), np.array(3.0), 4, np.radians(70), (3, 2), np.array(slip))
    assert found == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("dip_deg", "rake_deg", "east_side_enu"), [(90, 0, [0, 1, 0]), (30, 90, [-(0.75**0.5), 0, 0.5])]
)
def test_the_sides_part_by_the_slip_on_the_trace_and_not_beyond_its_tip(dip_deg, rake_deg, east_side_enu):
    quake = Earthquake(slip_m=1, length_km=60, width_km=30, strike_deg=0, dip_deg=dip_deg, rake_deg=rake_deg)
    east, west = (fault.displacement_enu_m(quake, np.array([[x, 0], [x, 35e3]])) for x in (100.0, -100.0))
    assert east[0] - west[0] == pytest.approx(east_side_enu, abs=0.04)
    assert east[1] - west[1] == pytest.approx([0, 0, 0], abs=0.005)


def test_a_long_trace_is_broken_from_edge_to_edge_and_a_short_one_is_not():
    axis = np.arange(-2000.0, 2000, 10)
    places = np.stack(np.meshgrid(axis, axis), axis=-1)
    for scene, parts in (SMALL_RUGGED, 1), (SMALL_CUT_IN_TWO, 2):
        assert ndimage.label(Ground(scene.but(terrain={"lake": False})).coherence(places) > 0)[1] == parts


def test_turbulence_has_the_stated_size_and_differs_between_dates():
    scene = SMALL_RUGGED.with_pass(0, weather=Weather(turbulence_m=0.01)).with_pass(1, weather=Weather())
    places = np.random.default_rng(0).uniform(-300e3, 300e3, (4000, 2))
    heading = np.linspace(0, 2 * np.pi, len(places))
    others = places + 10e3 * np.stack([np.sin(heading), np.cos(heading)], axis=-1)
    first, second = (Troposphere(scene, index).zenith_delay_m for index in (0, 1))
    assert np.std(first(places, 0) - first(others, 0)) == pytest.approx(0.01, rel=0.05)
    assert abs(np.corrcoef(first(places, 0), second(places, 0))[0, 1]) < 0.1


def test_the_zenith_delay_files_hold_the_layering_that_the_truth_has():
    calm = SMALL_RUGGED.but(speckle=False, length_km=1.5, width_km=1.5)
    for index, m_km in enumerate([-0.01, 0.02]):
        calm = calm.with_pass(index, weather=Weather(turbulence_m=0, stratification_m_km=m_km))
    folder = scene_folder(calm)
    first, second = sorted((folder / "gacos").glob("*.ztd"))
    header = dict(line.split()[:2] for line in first.with_suffix(".ztd.rsc").read_text().splitlines())
    change_m = (np.fromfile(second, "<f4") - np.fromfile(first, "<f4")).reshape(-1, int(header["WIDTH"]))
    with rasterio.open(folder / "truth.tif") as file:
        true_m = file.read(1 + file.descriptions.index("troposphere"))
        lon, lat = map(np.array, file.xy(*np.nonzero(np.isfinite(true_m))))
    row = (lat - float(header["Y_FIRST"])) / float(header["Y_STEP"])
    column = (lon - float(header["X_FIRST"])) / float(header["X_STEP"])
    slant_m = ndimage.map_coordinates(change_m, [row, column], order=1) / np.cos(np.radians(38.7))
    true_m = true_m[np.isfinite(true_m)]
    assert np.std(true_m + slant_m) < 0.05 * np.std(true_m)


def test_a_run_shows_each_trouble_as_the_truth_has_it(tmp_path):
    _, score = run_and_score_rugged(SMALL_RUGGED, tmp_path)
    assert score.right_share > 0.9
    assert score.phase_rms_mm < 4.5

    compared = Compared(scene_folder(SMALL_RUGGED), tmp_path)
    truth, error_m = compared.truth, compared.phase_error_m
    bare = compared.measurable & (truth["coherence"] > 0.8) & (abs(error_m - np.nanmedian(error_m)) < 0.02)
    terms = [truth[name][bare] for name in ("los", "troposphere", "orbit_error", "dem_error_los")]
    left_over = np.linalg.lstsq(np.column_stack([*terms, np.ones(bare.sum())]), error_m[bare])[0]
    assert np.all(abs(left_over[:4]) < [0.01, 0.15, 0.3, 0.2])

    coherence = compared.sample("coherence")
    by_kind = [np.nanmedian(coherence[np.isclose(truth["coherence"], kind)]) for kind in (0.85, 0.6, 0.35)]
    assert by_kind == pytest.approx([0.8, 0.57, 0.35], abs=0.06)
    assert np.mean(truth["clear"] == 0) > 0.005
    assert np.mean(truth["clear"][compared.sample("layover_shadow") > 1] == 0) > 0.8
    assert np.mean(np.isfinite(compared.run.map("amplitude").values)) > 0.95


def test_a_cropped_scene_of_any_shape_has_its_region_inside_the_ground():
    assert "region" in job_of(SMALL_RUGGED)
    for length_km, direction in (40, "ascending"), (2, "descending"):
        ground = Ground(SMALL_RUGGED.but(length_km=length_km, direction=direction))
        box = ground.inner_box
        corners = ground.place_m(np.array([[box.south], [box.north]]), np.array([box.west, box.east]))
        assert np.max(abs(corners @ ground.track_axes.T) / ground.half_size_m) == pytest.approx(1, abs=0.01)
