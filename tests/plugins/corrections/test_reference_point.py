"""The reference point, and the corrections before it, on a rugged pair."""

import json
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import ndimage
from scipy.io import loadmat

import pinon
from pinon import InputError
from pinon.geometry.places import east_north_m
from pinon_plugins.corrections.reference_point import good_patch
from pinon_plugins.export.mintpy import export_mintpy
from pinon_plugins.export.modelling import export_gbis, export_kite, export_text
from support.pairs import job_of
from support.scenes import SMALL_FBD, SMALL_RUGGED, SMALL_STACK, scene_folder
from support.scores import score_rugged


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return pinon.open_run(pinon.run(job_of(SMALL_RUGGED), tmp_path_factory.mktemp("plain"), quiet=True).folder)


def place_where(run, pick):
    """The middle of the most or the least coherent ground, away from the edges."""
    coherence = run.map("coherence")
    smooth = ndimage.uniform_filter(np.nan_to_num(coherence.values), 11)[15:-15, 15:-15]
    row, column = np.unravel_index(pick(smooth), smooth.shape)
    return tuple(round(float(each), 5) for each in coherence.grid.lat_lon(row + 15, column + 15))


def around(run, place):
    los = run.map("los_displacement")
    offsets_m = east_north_m(place, *los.grid.lat_lon(*np.indices(los.grid.shape)))
    return np.nanmedian(los.values[np.linalg.norm(offsets_m, axis=-1) < 100])


def test_the_patch_is_zero_after_all_corrections_and_the_point_is_recorded(plain, tmp_path):
    folder, place = shutil.copytree(plain.path, tmp_path / "run"), place_where(plain, np.argmax)
    corrections = [{"name": "troposphere", "path": scene_folder(SMALL_RUGGED) / "gacos"}, "tides"]
    pinon.run(job_of(SMALL_RUGGED, corrections=corrections, reference_point=place), folder, quiet=True)
    run = pinon.open_run(folder)
    done = [step.name for step in run.summary.steps if step.status == "done"]
    by_date = [name + end for name in ("troposphere", "tides") for end in (":reference", ":secondary", "")]
    assert done == ["unwrap:cells", *by_date, "reference_point", "geocode", "report"]
    assert abs(around(run, place)) < 5e-4
    assert run.reference_point == run.map("los_displacement").reference_point == place
    assert plain.reference_point is None

    los = run.map("los_displacement")
    removed_m = run.map("troposphere").values + run.map("tides").values + float(los.tags["reference_offset_m"])
    np.testing.assert_allclose(los.values + removed_m, plain.map("los_displacement").values, atol=1e-6)
    before, after = (score_rugged(scene_folder(SMALL_RUGGED), each.path).motion_rms_mm for each in (plain, run))
    assert after < before

    for each, marks in (run, [[place[1], place[0]]]), (plain, []):
        axes = each.map("coherence").plot(Figure().subplots())
        found = [line.get_xydata()[0] for line in axes.lines if line.get_label() == "Reference point"]
        np.testing.assert_allclose(found, marks)

    export_mintpy(folder, tmp_path / "mintpy")
    row, column = np.rint(los.grid.pixel_at(*place)).astype(int)
    assert f"= {row},{column}\n" in (tmp_path / "mintpy/smallbaselineApp.cfg").read_text()
    for export in export_kite, export_gbis, export_text:
        (name,) = export(folder, tmp_path / "model", posting_m=200)
    stem = tmp_path / "model" / name
    assert f'"reference_point_lat_lon": {list(place)}' in stem.with_suffix(".yml").read_text()
    assert loadmat(stem.with_suffix(".mat"))["ReferencePoint"][:, 0].tolist() == [place[1], place[0]]
    assert f"zero at longitude {place[1]:.6f}, latitude {place[0]:.6f}\n" in stem.with_suffix(".txt").read_text()


def test_a_bad_point_is_refused_and_the_place_offered_serves(plain):
    pair = pinon.UnwrappedPair.of(plain)
    for place, cause in (place_where(plain, np.argmin), "incoherent"), ((10.0, 20.0), "outside"):
        with pytest.raises(InputError, match=cause) as refusal:
            good_patch(pair, place)
        offered = json.loads(re.search(r"good place is (\[.*?\])", str(refusal.value))[1])
        assert good_patch(pair, tuple(offered)).good_share > 0.5


def test_every_pair_of_a_stack_is_referred(tmp_path):
    place, region = (33.61, -116.46), [33.607, 33.613, -116.464, -116.456]
    job = job_of(SMALL_STACK, corrections=["tides"], reference_point=place, region=region, max_interval_days=100)
    run = pinon.open_run(pinon.run(job, tmp_path, quiet=True).folder)
    assert len(run.pairs) > 1
    assert run.reference_point == place
    assert all(abs(around(pair, place)) < 5e-4 for pair in run.pairs)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference_point": [-116.4, 33.6]}, "latitude, longitude"),
        ({"reference_point": [1, 2], "unwrapper": None}, "null"),
    ],
)
def test_an_impossible_point_is_refused_with_the_job(keys, message):
    with pytest.raises(InputError, match=message):
        pinon.load_job(job_of(SMALL_FBD, **keys))


@pytest.mark.parametrize("scene", [SMALL_FBD, SMALL_STACK])
def test_a_missing_zenith_delay_is_refused_before_focusing(tmp_path, scene):
    (tmp_path / "gacos").mkdir()
    job = job_of(scene, corrections=[{"name": "troposphere", "path": tmp_path / "gacos"}])
    with pytest.raises(InputError, match="no zenith delay for"):
        pinon.run(job, tmp_path / "run", quiet=True)
    assert not list(tmp_path.rglob("*.h5"))


AROUND = [33.3, 33.9, -116.6, -116.3]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"reference_point": [33.61, 116.46]}, "outside the mapped scene"),
        ({"reference_point": [33.8, -116.46]}, "outside the mapped scene"),
        ({"reference_point": [33.61, -116.46], "mask": AROUND}, 'in the job\'s "mask"'),
        ({"corrections": [{"name": "ramp", "exclude": AROUND}]}, "excludes the whole scene"),
        ({"unwrapper": {"name": "goldstein", "seed": [9000, 1]}}, "seed"),
    ],
)
def test_what_the_plan_shows_to_be_wrong_is_refused_before_focusing(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        pinon.run(job_of(SMALL_FBD, **keys), tmp_path / "run", quiet=True)
    assert not list(tmp_path.rglob("*.h5"))


def test_zenith_delays_in_millimetres_are_refused_before_focusing(tmp_path):
    for path in shutil.copytree(scene_folder(SMALL_RUGGED) / "gacos", tmp_path / "gacos").glob("*.ztd"):
        (1000 * np.fromfile(path, "<f4")).tofile(path)
    job = job_of(SMALL_RUGGED, corrections=[{"name": "troposphere", "path": tmp_path / "gacos"}])
    with pytest.raises(InputError, match="not millimetres"):
        pinon.run(job, tmp_path / "run", quiet=True)
    assert not list(tmp_path.rglob("*.h5"))


def test_a_pair_with_no_phase_passes_through_its_corrections(plain, tmp_path):
    keys = {"corrections": ["ramp"], "reference_point": place_where(plain, np.argmax), "coherence_threshold": 1}
    summary = pinon.run(job_of(SMALL_RUGGED, **keys), shutil.copytree(plain.path, tmp_path / "run"), quiet=True)
    assert (summary.status, summary.figures("unwrap")["components"]) == ("finished", 0)
    assert any("coherence threshold" in remark.text for remark in summary.remarks())
