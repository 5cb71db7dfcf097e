"""Values in a job that look like something else."""

import json

import pytest

import pinon


def load(folder, **keys):
    job = {"reference": {"path": "a.zip"}, "secondary": {"path": "b.zip"}, **keys}
    (folder / "job.json").write_text(json.dumps(job))
    return pinon.load_job(folder / "job.json")


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"posting": True}, "posting"),
        ({"looks": {"range": True}}, r"looks\.range"),
        ({"region": [False, 1, 2, 3]}, "region"),
        ({"reference": {"path": "a.zip", "doppler_centroid_hz": False}}, r"reference\.doppler_centroid_hz"),
        ({"focuser": {"name": "range-doppler", "taper": False}}, r"focuser\.taper"),
    ],
)
def test_true_and_false_are_no_numbers(tmp_path, keys, place):
    with pytest.raises(pinon.InputError, match=f"{place}.*(a number|in degrees)"):
        load(tmp_path, **keys)


def test_memory_beyond_any_machine_is_refused(tmp_path):
    with pytest.raises(pinon.InputError, match="memory_gb"):
        load(tmp_path, memory_gb=1e308)


def test_patterns_are_expanded_from_the_jobs_folder(tmp_path):
    folder = tmp_path / "[a]*"
    folder.mkdir()
    for name in "f2.zip", "f1.zip", "g[1].zip", "g1.zip", "N1.hgt", "N2.hgt", "ODR.1", "run1":
        (folder / name).touch()
    job = load(
        folder,
        reference={"path": "f?.zip", "orbit": {"name": "odr", "path": "ODR.*"}},
        secondary={"path": ["g[1].zip", "f[2].zip"]},
        dem={"path": "*.hgt"},
        output="run[1]",
    )
    paths = [*job.reference.paths, job.reference.orbit.path, *job.secondary.paths, *job.dem.paths, job.output]
    names = ["f1.zip", "f2.zip", "ODR.1", "g[1].zip", "f2.zip", "N1.hgt", "N2.hgt", "run[1]"]
    assert paths == [folder / name for name in names]
    assert pinon.load_job(job.as_job()) == job

    with pytest.raises(pinon.InputError, match=r"dem\.path: no file matches .*\*\.tif"):
        load(folder, dem={"path": "*.tif"})
    with pytest.raises(pinon.InputError, match="matches 2 paths, and this key takes one"):
        load(folder, reference={"path": "f1.zip", "orbit": {"name": "odr", "path": "*.hgt"}})


@pytest.mark.parametrize("acquisitions", ["raw", ["raw"], {"path": "raw"}])
def test_a_lone_path_serves_for_a_list(acquisitions):
    listed = pinon.load_job({"application": "stack", "acquisitions": [{"path": "raw"}]})
    assert pinon.load_job({"application": "stack", "acquisitions": acquisitions}) == listed
