"""`pinon clean`: what it frees, and what needs the SLCs again."""

import shutil

import numpy as np
import pytest

import pinon
from pinon.cli import main
from pinon.runner import executors
from support.scenes import SMALL_FBD, SMALL_STACK, scene_folder
from support.stored import unpacked


def job_of(folder):
    return pinon.load_job(folder / "job.json").as_job()


def focused(summary):
    return [step.name for step in summary.steps if step.status == "done" and step.name.startswith("focus:")]


def displacement(run):
    return pinon.open_run(run).pairs[-1].map("los_displacement").values


@pytest.mark.parametrize("scene", [SMALL_FBD, SMALL_STACK], ids=["pair", "stack"])
def test_slcs_are_made_again_only_for_a_step_that_reads_them(scene, tmp_path, capsys):
    job, run = job_of(scene_folder(scene)), tmp_path / "run"
    dates = focused(pinon.run(job, run, quiet=True))
    before = displacement(run)
    assert main(["clean", str(run)]) == 0
    assert f"{len(dates)} SLCs" in capsys.readouterr().out
    assert not list(run.glob("slc/*.h5"))

    again = pinon.run(job, run, quiet=True)
    assert {step.status for step in again.steps} == {"reused"}
    changed = pinon.run(job | {"posting": 40, "corrections": ["ramp"]}, run, quiet=True)
    assert not focused(changed)
    assert not changed.warnings and not changed.failures
    assert all(pair.has_map("ramp") for pair in pinon.open_run(run).pairs)
    assert main(["export", "text", str(pinon.open_run(run).pairs[0]), "-o", str(tmp_path / "text")]) == 0
    assert main(["export", "dolphin", str(run), "-o", str(tmp_path / "dolphin")]) == 2
    assert "freed by `pinon clean`" in capsys.readouterr().err

    remade = pinon.run(job, run, start="interferogram", quiet=True)
    assert sorted(focused(remade)) == sorted(dates)
    assert any("made again" in note for note in remade.notes)
    assert len(list(run.glob("slc/*.h5"))) == len(dates) and not list(run.glob("slc/*.freed"))
    np.testing.assert_array_equal(displacement(run), before)


def test_the_only_copy_of_an_image_is_freed_only_by_force(tmp_path, capsys):
    scene, run = shutil.copytree(scene_folder(SMALL_FBD), tmp_path / "scene"), tmp_path / "run"
    pinon.run(job_of(scene), run, end="focus", quiet=True)
    shutil.rmtree(scene)
    assert main(["clean", str(run)]) == 2
    assert "could not be made again" in capsys.readouterr().err
    assert len(list(run.glob("slc/*.h5"))) == 2

    with (run / "slc/secondary.h5").open("ab") as edited:
        edited.write(b"mine")
    assert main(["clean", str(run), "--force"]) == 0
    assert "has changed since Pinon wrote it" in capsys.readouterr().err
    assert [path.name for path in run.glob("slc/*.h5")] == ["secondary.h5"]
    with pytest.raises(pinon.InputError, match="--start focus"):
        pinon.open_run(run).slc("reference")


def test_what_is_not_a_whole_run_is_refused(tmp_path, capsys):
    stack = unpacked("stack", tmp_path)
    slcs = sorted(stack.glob("slc/*.h5"))
    assert main(["clean", str(next(stack.glob("pairs/*")))]) == 2
    assert "Clean the stack" in capsys.readouterr().err
    assert main(["clean", str(tmp_path / "nothing")]) == 2
    assert not (tmp_path / "nothing").exists()
    (stack / ".pinon").rename(tmp_path / "state")
    assert main(["clean", str(stack)]) == 2
    assert slcs and sorted(stack.glob("slc/*.h5")) == slcs


def test_a_run_frees_each_slc_after_its_last_reader_if_asked(tmp_path, monkeypatch):
    job, run, held = job_of(scene_folder(SMALL_STACK)) | {"time_series": "sbas", "keep_slcs": False}, tmp_path, {}
    perform = executors.perform

    def counting(task, *others):
        held[task.step.name] = len(list(run.glob("slc/*.h5")))
        return perform(task, *others)

    monkeypatch.setattr(executors, "perform", counting)
    first = pinon.run(job, run, end="level", quiet=True)
    forming = [count for name, count in held.items() if name.startswith("interferogram")]
    assert (forming[0], forming[-1], held["level"]) == (len(focused(first)), 2, 0)
    assert len(focused(first)) == len(set(focused(first))) == len(list(run.glob("slc/*.freed")))
    assert not first.failures and not any("made again" in note for note in first.notes)

    kept = pinon.run(job | {"keep_slcs": True}, run, end="level", quiet=True)
    assert {step.status for step in kept.steps} == {"reused"}
    again = pinon.run(job, run, start="interferogram", end="interferogram", quiet=True)
    assert focused(again) == focused(first) and not list(run.glob("slc/*.h5"))
