import json
import os
import shutil

import pytest

import pinon
from pinon.io import ledger
from pinon.runner import fingerprint

EVERYTHING = {"read:a", "read:b", "repeat:a", "repeat:b", "join", "report"}


def done(job, **options):
    return {step.name for step in pinon.run(job, quiet=True, **options).steps if step.status == "done"}


@pytest.fixture
def large_files(monkeypatch):
    """Anything over 20 kB counts as large, and reading such a file for a digest fails the test."""

    def digest(path, real=ledger.digest):
        assert path.stat().st_size <= 20_000
        return real(path)

    for module in ledger, fingerprint:
        monkeypatch.setattr(module, "SMALL_FILE_BYTES", 20_000)
        monkeypatch.setattr(module, "digest", digest)


def test_a_run_records_its_job_versions_and_steps(job, tmp_path):
    returned = pinon.run(job(unwrapper={"name": "rows", "passes": 3}), quiet=True)
    summary = pinon.load_summary(tmp_path / "job")
    assert summary == returned
    assert (tmp_path / "job/joined.txt").read_text() == "aa-bb"
    assert (tmp_path / "job/report.txt").read_text() == "read:a read:b repeat:a repeat:b join"
    assert summary.status == "finished"
    assert summary.job["unwrapper"] == {"name": "rows", "passes": 3, "direction": "forward"}
    assert summary.versions.keys() >= {"python", "pinon", "numpy", "toy"}
    assert summary.figures("read:a") == {"letters": 1, "nothing": None}
    assert done(summary.job) == set()


def test_reused_steps_keep_their_notes_and_warnings(job, pinon_command):
    assert done(job()) == EVERYTHING
    answer = pinon_command("run", job())
    assert answer.err.count("up to date") == len(EVERYTHING)
    assert "Note (read:b): b.txt was stripped" in answer.out
    assert "Warning (repeat:a, repeat:b): It is long" in answer.out


def test_a_change_redoes_only_what_depends_on_it(job, tmp_path):
    done(job())
    assert done(job(separator="+")) == {"join", "report"}
    (tmp_path / "b.txt").write_text("c")
    assert done(job(separator="+")) == {"read:b", "repeat:b", "join", "report"}
    assert (tmp_path / "job/joined.txt").read_text() == "aa+cc"


def test_an_output_that_comes_out_the_same_invalidates_nothing(job, tmp_path):
    done(job())
    (tmp_path / "b.txt").write_text("b\n")
    assert done(job()) == {"read:b", "report"}


@pytest.mark.parametrize("times", [2, 30_000])
def test_a_deleted_output_is_remade_alone(job, tmp_path, large_files, times):
    done(job(times=times))
    (tmp_path / "job/long/a.txt").unlink()
    assert done(job(times=times)) == {"repeat:a", "report"}


@pytest.mark.parametrize("times", [2, 30_000])
def test_an_altered_output_is_remade_and_the_edit_kept(job, tmp_path, large_files, times):
    done(job(times=times))
    output = tmp_path / "job/long/a.txt"
    output.write_text("x" * times)
    os.utime(output, (1e9, 1e9))
    assert done(job(times=times)) == {"repeat:a", "report"}
    assert output.read_text() == "a" * times
    assert (tmp_path / "job/long/a.txt.kept-1").read_text() == "x" * times


def test_a_changed_large_output_redoes_its_dependents(job, tmp_path, large_files):
    done(job(times=30_000))
    (tmp_path / "a.txt").write_text("z")
    assert done(job(times=30_000)) == {"read:a", "repeat:a", "join", "report"}


def test_a_large_input_is_known_to_have_changed_though_it_kept_its_time(job, tmp_path, monkeypatch):
    monkeypatch.setattr("pinon.runner.fingerprint.SMALL_FILE_BYTES", 0)
    for word in "a", "z":
        (tmp_path / "a.txt").write_text(word)
        os.utime(tmp_path / "a.txt", (1e9, 1e9))
        assert "read:a" in done(job())


def test_a_copied_run_resumes(job, tmp_path):
    done(job())
    shutil.copytree(tmp_path / "job", tmp_path / "copy", copy_function=shutil.copy)
    assert done(job(), output=tmp_path / "copy") == {"report"}


def test_a_source_folder_may_hold_the_job_and_its_results(site, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps({"application": "survey", "path": "."}))
    assert done(tmp_path / "job.json") == {"count"}
    os.utime(tmp_path / "job.json", (1e9, 1e9))
    assert done(tmp_path / "job.json") == set()
    (tmp_path / "new.txt").touch()
    assert done(tmp_path / "job.json") == {"count"}


def test_start_and_end_select_stages(job, tmp_path):
    assert done(job(), end="read") == {"read:a", "read:b"}
    assert pinon.load_summary(tmp_path / "job").status == "partial"
    with pytest.raises(pinon.InputError, match=r"repeat:a is missing or out of date.*Start at 'repeat'"):
        done(job(), start="join")
    done(job())
    assert done(job(), start="repeat", end="join") == {"repeat:a", "repeat:b", "join"}
    assert "report are from an earlier run" in pinon.load_summary(tmp_path / "job").warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"start": "jion"}, "Did you mean 'join'"), ({"start": "join", "end": "read"}, "comes after")],
)
def test_bad_stages_are_refused(job, options, message):
    with pytest.raises(pinon.InputError, match=message):
        done(job(), **options)


def test_outputs_of_steps_that_the_job_no_longer_has_are_removed(job, tmp_path):
    done(job(loud=True))
    assert (tmp_path / "job/loud/joined.txt").read_text() == "AA-BB"
    done(job())
    assert not (tmp_path / "job/loud").exists()


def test_an_optional_failure_stops_only_its_dependents(job, tmp_path, pinon_command):
    done(job(lenient=True))
    (tmp_path / "a.txt").write_text("bad")
    answer = pinon_command("run", job(lenient=True))
    assert answer.status == 2
    assert "a.txt is bad" in answer.out
    assert [step.name for step in pinon.load_summary(tmp_path / "job").failures] == ["read:a", "repeat:a"]
    assert (tmp_path / "job/joined.txt").read_text() == "bb"
