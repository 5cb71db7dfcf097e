import json

import numpy as np
import pytest

from pinon.errors import InputError
from pinon.products.maps import read_map
from pinon_plugins.analysis.decomposition import AXES, decompose
from pinon_plugins.analysis.observations import solve_vectors
from support.drawn_runs import ASCENDING, AZIMUTH_SIGMA_M, DESCENDING, LOS_SIGMA_M, draw_run, motion, turbulence_m
from support.geodesy import SITE
from support.plots import drawn_texts, overprinted

QUIET = SITE[0] + 0.02, SITE[1] - 0.02


def errors(found, axis, site=SITE):
    solved = found.maps[axis]
    truth = motion(*solved.grid.lat_lon(*np.indices(solved.grid.shape)), site) - motion(*found.reference, site)
    return solved.values - truth[..., AXES.index(axis)]


@pytest.mark.parametrize("site", [SITE, (-17.0, 179.999)])
def test_vectors_are_recovered_relative_to_the_reference(tmp_path, site):
    runs = [draw_run(tmp_path / str(heading), heading, site=site) for heading in (ASCENDING, DESCENDING)]
    found = decompose(runs, reference=(site[0] + 0.02, site[1] - 0.02))
    assert not found.warnings
    for axis in AXES:
        assert np.abs(errors(found, axis, site)).max() < 5e-4


def test_the_uncertainties_are_the_scatter_of_the_solution():
    directions = np.array([[-0.6, -0.11, 0.79], [0.6, -0.11, 0.79], [-0.2, 0.98, 0], [-0.2, -0.98, 0]])
    sigmas = np.tile([LOS_SIGMA_M, 3 * LOS_SIGMA_M, AZIMUTH_SIGMA_M, 4 * AZIMUTH_SIGMA_M], (5000, 1))
    values = sigmas * np.random.default_rng(0).standard_normal(sigmas.shape)
    values[0, 2:] = np.nan
    vectors, deviations = solve_vectors(np.tile(directions, (5000, 1, 1)), values, sigmas)
    assert np.isnan(vectors[0]).all()
    assert vectors[1:].std(axis=0) == pytest.approx(deviations[1], rel=0.04)
    assert deviations[1, 1] < AZIMUTH_SIGMA_M  # which equal weights would not reach


def test_without_weather_uncertainties_follow_from_coherence_and_looks(tmp_path):
    def calm(maps, lat, lon):
        maps["los_displacement"][:] = 0

    found = decompose(
        [draw_run(tmp_path / str(heading), heading, edit=calm) for heading in (DESCENDING, ASCENDING)], reference=QUIET
    )
    east_m = LOS_SIGMA_M / (np.sqrt(2) * np.sin(np.radians(38)) * np.cos(np.radians(12)))
    east_m *= np.sqrt(1 + 0.44 * 100**2 / 500**2)  # The reference square averages the noise of a 100 m filter.
    assert found.components["east"].median_sigma_m == pytest.approx(east_m, rel=0.01)
    assert found.components["north"].median_sigma_m == pytest.approx(AZIMUTH_SIGMA_M / np.sqrt(2) / 0.978, rel=0.01)


def test_uncertainties_count_the_weather(tmp_path):
    """Each track has turbulence of 4 mm in a kilometre, and a delay that follows a hill."""

    def weather(seed):
        def edit(maps, lat, lon):
            maps["height"] = 300 * np.sin((lat - SITE[0]) / 0.003) * np.cos((lon - SITE[1]) / 0.004)
            maps["los_displacement"] += turbulence_m(seed, lat.shape, (44.4, 37.1), 0.004) + 2e-5 * maps["height"]

        return edit

    runs = [
        draw_run(tmp_path / str(seed), heading, edit=weather(seed))
        for seed, heading in enumerate((ASCENDING, DESCENDING))
    ]
    ratios = []
    for north, east in (0.02, -0.02), (-0.02, -0.02), (0.02, 0.02), (-0.02, 0.02):
        found = decompose(runs, reference=(SITE[0] + north, SITE[1] + east))
        ratios += [errors(found, axis) / found.maps[f"{axis}_sigma"].values for axis in ("east", "up")]
    ratios = np.abs(ratios)[np.isfinite(ratios)]
    assert np.mean(ratios < 2) > 0.85
    assert 0.6 < np.sqrt(np.mean(ratios**2)) < 1.4


def test_the_figure_has_ticks_and_a_key(descending, ascending):
    figure = decompose([descending, ascending]).figure()
    texts = [text for text, _ in drawn_texts(figure)]
    assert sum(text.endswith("\N{DEGREE SIGN}W") for text in texts) >= 2 * 6
    assert texts.count("Reference point") == 1
    assert not overprinted(figure)


def test_the_default_reference_is_still_ground_even_if_moving_ground_is_more_coherent(tmp_path, ascending):
    def bare_summit(maps, lat, lon):
        maps["coherence"][np.hypot(lat - SITE[0], lon - SITE[1]) < 0.005] = 0.95

    found = decompose([draw_run(tmp_path / "run", edit=bare_summit), ascending])
    assert np.hypot(*np.subtract(found.reference, SITE)) > 0.02  # The bell is 0.008 wide.


def test_without_along_track_maps_north_is_neither_solved_nor_left_over(tmp_path, descending, ascending, pinon_command):
    output = tmp_path / "vectors"
    assert pinon_command("decompose", descending, ascending, "--output", output, "--reference", *QUIET).status == 0
    assert read_map(output / "geo/north.tif").sample(SITE[0] + 0.008, SITE[1]) == pytest.approx(0.1806, abs=1e-3)
    for run in descending, ascending:
        (run / "geo/azimuth_displacement.tif").unlink()
    answer = pinon_command("decompose", descending, ascending, "--output", output, "--reference", *QUIET, "--json")
    assert "only east and up" in json.loads(answer.out)["warnings"][0]
    assert {path.stem for path in output.glob("geo/*.tif")} == {"east", "east_sigma", "up", "up_sigma"}
    assert read_map(output / "geo/up.tif").sample(*SITE) == pytest.approx(-0.1745, abs=1e-3)


def test_ground_unwrapped_apart_from_the_reference_is_left_out(tmp_path, ascending):
    def island(maps, lat, lon):
        maps["los_displacement"][lat < SITE[0] - 0.015] += 0.118
        maps["components"][lat < SITE[0] - 0.015] = 2

    found = decompose([draw_run(tmp_path / "run", edit=island), ascending], reference=QUIET)
    assert "unwrapped apart" in found.warnings[0]
    assert np.isnan(found.maps["up"].sample(SITE[0] - 0.02, SITE[1]))
    assert np.nanmax(np.abs(errors(found, "up"))) < 5e-4


def no_data(maps, lat, lon):
    maps["los_displacement"][:] = np.nan


@pytest.mark.parametrize(
    ("other", "reference", "cause"),
    [
        ({"heading_deg": DESCENDING + 2}, None, "too alike"),
        ({"heading_deg": ASCENDING, "site": (33.6, -116.0)}, None, "do not overlap"),
        ({"heading_deg": ASCENDING, "edit": no_data}, None, "do not overlap"),
        ({"heading_deg": ASCENDING, "days": (11, 0)}, None, "back in time"),
        ({"heading_deg": ASCENDING}, (33.0, -116.45), "reference 33, -116.45 is outside"),
    ],
)
def test_what_cannot_be_decomposed_is_refused(tmp_path, descending, other, reference, cause):
    with pytest.raises(InputError, match=cause):
        decompose([descending, draw_run(tmp_path / "other", **other)], reference=reference)


@pytest.mark.parametrize(
    ("assume", "direction"), [("vertical", {"up": 1}), (90, {"east": 1}), ("120", {"east": 0.75**0.5, "north": -0.5})]
)
def test_one_track_is_enough_if_the_direction_is_assumed(tmp_path, assume, direction):
    def bump_m(lat, lon):
        return 0.1 * np.exp(-((lat - SITE[0]) ** 2 + (lon - SITE[1]) ** 2) / 0.005**2)

    def moved(maps, lat, lon):
        seen = sum(share * maps["los_enu"][AXES.index(axis)] for axis, share in direction.items())
        maps["los_displacement"][:] = 0.3 + seen * bump_m(lat, lon)

    found = decompose(draw_run(tmp_path / "run", azimuth=False, edit=moved), reference=QUIET, assume=assume)
    assert list(found.components) == list(direction)
    assert not found.warnings
    found.save(tmp_path / "vectors")
    for axis, share in direction.items():
        solved = read_map(tmp_path / f"vectors/geo/{axis}.tif")
        assert solved.tags["assumption"] in found.summary()[1]
        truth_m = share * bump_m(*solved.grid.lat_lon(*np.indices(solved.grid.shape)))
        assert np.nanmax(np.abs(solved.values - truth_m)) < 1e-4


@pytest.mark.parametrize(
    ("assume", "cause"), [(None, "--assume vertical"), ("upward", "no assumption"), (12, "hardly")]
)
def test_one_track_needs_a_direction_that_it_can_see(tmp_path, assume, cause):
    with pytest.raises(InputError, match=cause):
        decompose(draw_run(tmp_path / "run", azimuth=False), assume=assume)


def test_runs_that_span_different_times_are_warned_of(tmp_path, descending):
    found = decompose([descending, draw_run(tmp_path / "longer", ASCENDING, days=(0, 44))])
    assert "span different times" in found.warnings[0]
