"""A failed step loses no finished work, and a fault is told from bad input."""

from typing import ClassVar

import pytest
from pydantic import field_validator

import pinon
from pinon.io.output_folder import OutputFolder
from support.toy import Toy


def statuses(summary):
    return {step.name: step.status for step in summary.steps}


def test_earlier_outputs_of_a_failed_step_are_kept_apart_and_then_reused(job, tmp_path):
    pinon.run(job(lenient=True))
    (tmp_path / "a.txt").rename(tmp_path / "away")
    failed = pinon.run(job(lenient=True))
    assert [(step.name, step.traceback) for step in failed.failures] == [("read:a", None), ("repeat:a", None)]
    assert (tmp_path / "job/long/a.txt").read_text() == "aa"
    assert (tmp_path / "job/joined.txt").read_text() == "bb"
    run = pinon.open_run(tmp_path / "job")
    assert (run.has("long/a.txt"), run.has("long/b.txt")) == (False, True)

    (tmp_path / "away").rename(tmp_path / "a.txt")
    again = statuses(pinon.run(job(lenient=True)))
    assert again["read:a"] == again["repeat:a"] == "reused"


def test_what_a_killed_run_had_set_aside_is_put_back(job, tmp_path):
    pinon.run(job())
    OutputFolder(tmp_path / "job").set_aside(["long/a.txt"])
    assert not (tmp_path / "job/long/a.txt").exists()
    assert set(statuses(pinon.run(job())).values()) == {"reused"}


def test_leftovers_wait_for_a_run_with_no_failure(job, tmp_path):
    pinon.run(job(lenient=True, loud=True))
    (tmp_path / "a.txt").write_text("bad")
    assert "shout are from an earlier run" in pinon.run(job(lenient=True)).warnings[0]
    assert (tmp_path / "job/loud/joined.txt").exists()
    (tmp_path / "a.txt").write_text("a")
    pinon.run(job(lenient=True))
    assert not (tmp_path / "job/loud").exists()


def test_a_fault_in_an_optional_step_keeps_its_traceback(job, tmp_path, pinon_command):
    (tmp_path / "a.txt").write_text("bug")
    answer = pinon_command("run", job(lenient=True))
    assert answer.status == 1
    assert "raise KeyError(word)" in answer.err
    assert "raise KeyError(word)" in pinon.load_summary(tmp_path / "job").failures[0].traceback


def test_a_fault_that_stops_the_run_keeps_its_traceback(job, tmp_path):
    (tmp_path / "b.txt").write_text("bug")
    with pytest.raises(KeyError):
        pinon.run(job())
    assert "raise KeyError(word)" in pinon.load_summary(tmp_path / "job").traceback


def test_a_refusal_that_follows_a_fault_is_not_blamed_on_the_input(job, tmp_path):
    (tmp_path / "a.txt").write_text("bug")
    with pytest.raises(RuntimeError, match="a fault in read:a"):
        pinon.run(job(lenient=True, separator="refuse"))
    assert pinon.load_summary(tmp_path / "job").failures[0].traceback


def test_start_refuses_an_optional_step_that_is_out_of_date(job):
    pinon.run(job(lenient=True))
    with pytest.raises(pinon.InputError, match="repeat:a is missing or out of date"):
        pinon.run(job(lenient=True, times=3), start="join")


def test_start_passes_over_a_step_that_failed_in_the_last_run(job, tmp_path):
    (tmp_path / "a.txt").write_text("bad")
    pinon.run(job(lenient=True))
    summary = pinon.run(job(lenient=True), start="join")
    assert (statuses(summary)["read:a"], statuses(summary)["join"]) == ("failed", "done")
    assert "not tried again" in summary.notes[0]


def test_a_fault_in_a_validator_is_not_called_a_path(job, monkeypatch):
    class Faulty(Toy):
        name: ClassVar[str] = "faulty"

        @field_validator("times")
        @classmethod
        def _check(cls, times):
            raise RuntimeError("a fault")

    monkeypatch.setattr("pinon.config.job.find_application", lambda name: Faulty)
    with pytest.raises(RuntimeError, match="a fault"):
        pinon.run(job(times=3))
