"""The one step that applies corrections, whoever wrote them."""

import shutil
from typing import ClassVar

import numpy as np
import pytest

import pinon
from support.pairs import job_of
from support.scenes import SMALL_FBD, SMALL_STACK


class Heights(pinon.Correction):
    """A millimetre for each 10 m of height, and each year between the passes."""

    name: ClassVar[str] = "heights"

    def estimate(self, pair):
        years = (pair.times[1] - pair.times[0]).days / 365.25
        return pinon.Screen(lambda pixels: 1e-4 * years * pixels.height_m, lambda pixels: 0.002, {"years": years})


class Partial(pinon.Correction):
    """Has no value in the north."""

    name: ClassVar[str] = "partial"

    def estimate(self, pair):
        return pinon.Screen(lambda pixels: np.where(pixels.latitude_deg > 33.61, np.nan, 0.0))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return pinon.open_run(pinon.run(job_of(SMALL_FBD), tmp_path_factory.mktemp("plain"), quiet=True).folder)


def corrected(plain, folder, **keys):
    shutil.copytree(plain.path, folder, dirs_exist_ok=True)
    pinon.run(job_of(SMALL_FBD, **keys), folder, quiet=True)
    return pinon.open_run(folder)


def test_several_combine_in_order_and_each_is_mapped_and_reported(plain, tmp_path):
    run = corrected(plain, tmp_path, corrections=[Heights()], remove_plane=True)
    done = [step.name for step in run.summary.steps if step.status == "done"]
    assert done == ["unwrap:cells", "heights", "plane", "geocode", "report"]
    before, after, heights, plane, sigma = (
        each.map(name).values
        for each, name in [(plain, "los_displacement")]
        + [(run, name) for name in ("los_displacement", "heights", "plane", "heights_sigma")]
    )
    np.testing.assert_allclose(after + heights + plane, before, atol=1e-6)
    np.testing.assert_allclose(sigma[np.isfinite(after)], 0.002, rtol=1e-5)
    assert np.nanstd(heights / (1e-4 * run.summary.figures("heights")["years"]) - run.map("height").values) < 1
    assert set(run.displacement.rasters) >= {"components", "heights", "heights_sigma", "los_displacement", "plane"}
    figures = run.summary.figures("plane")
    assert figures["scatter_before_m"] == pytest.approx(run.summary.figures("heights")["scatter_after_m"], rel=1e-4)
    assert figures["scatter_after_m"] < figures["scatter_before_m"]
    assert "Correction: heights" in (tmp_path / "report.html").read_text()


def test_each_pixel_is_given_the_place_and_look_vector_that_the_maps_have(plain):
    pixels = pinon.UnwrappedPair.of(plain).pixels(slice(5, -5, 3), slice(5, -5, 2))
    known = pixels.components > 0
    place = pixels.latitude_deg[known], pixels.longitude_deg[known]
    assert np.nanstd(plain.map("height").sample(*place) - pixels.height_m[known]) < 1
    assert np.nanmax(np.abs(plain.map("los_enu").sample(*place) - pixels.look_enu[:, known])) < 5e-5


def test_ground_on_which_a_screen_has_no_value_is_left_out_with_a_warning(plain, tmp_path):
    run = corrected(plain, tmp_path, corrections=Partial())
    assert any("'partial' has no value on" in text for step in run.summary.steps for text in step.warnings)
    layers = run.displacement
    assert np.array_equal(np.isnan(layers["los_displacement"][:]), layers["components"][:] == 0)
    assert np.isnan(run.map("los_displacement").sample(33.613, -116.46))
    assert np.isfinite(run.map("los_displacement").sample(33.607, -116.46))


def test_each_is_a_stage(plain, tmp_path):
    shutil.copytree(plain.path, tmp_path, dirs_exist_ok=True)
    job = job_of(SMALL_FBD, corrections=["plane", Heights()])
    assert pinon.run(job, tmp_path, end="plane", quiet=True).steps[-1].name == "plane"
    assert pinon.run(job, tmp_path, end="ionosphere", quiet=True).steps[-1].name == "unwrap"
    assert pinon.run(job, tmp_path, start="heights", end="heights", quiet=True).steps[-1].status == "done"


def test_each_pair_of_a_stack_is_corrected_for_its_own_dates(tmp_path):
    pairs = [SMALL_STACK.pass_names[:2], SMALL_STACK.pass_names[::2]]
    job = job_of(SMALL_STACK, corrections=[Heights()], pairs=pairs, region=[33.608, 33.612, -116.463, -116.457])
    run = pinon.open_run(pinon.run(job, tmp_path, quiet=True).folder)
    per_m = [np.nanmedian(pair.map("heights").values / pair.map("height").values) for pair in run.pairs]
    assert per_m == pytest.approx([1e-4 * 46 / 365.25, 1e-4 * 184 / 365.25], rel=0.01)


class Coherence(Heights):
    """Takes a map's name."""

    name: ClassVar[str] = "coherence"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"corrections": ["plane", "plane"]}, "'plane' twice"),
        ({"corrections": ["plain"]}, "Did you mean 'plane'"),
        ({"corrections": [Coherence()]}, "'coherence' cannot serve"),
        ({"corrections": ["plane"], "unwrapper": None}, '"unwrapper" cannot be null'),
        ({"corrections": ["ionosphere"], "remove_topography": False}, "would take the relief"),
    ],
)
def test_corrections_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(pinon.InputError, match=cause):
        pinon.load_job({"reference": {"path": "a"}, "secondary": {"path": "b"}, **keys})
