"""Jobs that cannot work are refused before any echo is focused."""

import pytest

from support.pairs import job_of, write_job
from support.plugged import pinon_command  # noqa: F401
from support.scenes import SMALL_ERS, SMALL_FBD

POINTS = SMALL_FBD.but(speckle=False, lines=1024)


@pytest.fixture
def refusal(tmp_path, pinon_command):  # noqa: F811
    def run(job):
        answer = pinon_command("run", write_job(tmp_path / "job.json", job), "--output", tmp_path / "run")
        assert answer.status == 2
        assert not (tmp_path / "run/slc").exists()
        return " ".join(answer.err.split())

    return run


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (SMALL_ERS, "different sensors"),
        (POINTS.but(direction="ascending"), "different directions"),
        (POINTS.but(longitude_deg=-116.0), "km apart"),
        (POINTS.but(latitude_deg=35.0), "do not overlap"),
        (POINTS.with_pass(1, perpendicular_baseline_m=9000), "no coherence is left"),
    ],
    ids=["sensor", "direction", "track", "frame", "baseline"],
)
def test_passes_that_cannot_interfere(refusal, other, cause):
    assert cause in refusal(job_of(SMALL_FBD, secondary=job_of(other)["secondary"]))


def test_doppler_bands_that_do_not_overlap_are_refused_with_both_centroids(refusal):
    job = job_of(SMALL_ERS)
    job["reference"]["doppler_centroid_hz"], job["secondary"]["doppler_centroid_hz"] = 300, 1700
    assert "their centroids are 300 Hz and 1700 Hz" in refusal(job)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"dem": None}, "Give one that covers [33."),
        ({"region": [10, 11, 20, 21]}, "does not cover the scene"),
        ({"region": [34, 33, -117, -116]}, "[south, north, west, east]"),
        ({"looks": {"range": 5000}}, "leave no image"),
        ({"posting": 0.001}, "posting"),
        ({"aligner": "geometrc"}, "Did you mean 'geometric'"),
    ],
)
def test_settings_that_cannot_work(refusal, keys, cause):
    assert cause in refusal(job_of(SMALL_FBD, **keys))


def test_a_dem_of_another_place(refusal):
    message = refusal(job_of(SMALL_FBD, dem=job_of(POINTS.but(latitude_deg=35.0))["dem"]))
    assert "dem.tif does not cover the scene" in message


@pytest.mark.parametrize("name", ["geo/los_displacement.tif", "report.html"])
def test_a_file_of_the_users_where_a_result_belongs(refusal, tmp_path, name):
    (tmp_path / "run/geo").mkdir(parents=True)
    (tmp_path / "run" / name).write_text("mine")
    assert "is in the way" in refusal(job_of(SMALL_FBD))
    assert (tmp_path / "run" / name).read_text() == "mine"
