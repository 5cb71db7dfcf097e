import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pinon
from pinon.io import disk
from support.processes import environment, wait_for


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".pinon" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def results(folder):
    return {name: data for name, data in contents(folder).items() if name != "run.json"}


def test_a_running_job_locks_its_folder_and_resumes_after_a_kill(job, site, tmp_path):
    (tmp_path / "gate").touch()
    command = [sys.executable, "-m", "pinon", "run", job(gate="gate")]
    with subprocess.Popen(command, env=environment(site)) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("waiting-*")))
            with pytest.raises(pinon.InputError, match="Another run is writing"):
                pinon.run(job())
        finally:
            process.kill()
    assert results(tmp_path / "job").keys() == {"words/a.txt", "words/b.txt"}
    (tmp_path / "gate").unlink()
    assert [step.status for step in pinon.run(job(gate="gate")).steps][:3] == ["reused", "reused", "done"]
    assert (tmp_path / "job/joined.txt").read_text() == "aa-bb"
    assert not (tmp_path / "job/.pinon/drafts").exists()


class Killed(BaseException):
    pass


def test_a_rerun_stopped_at_any_rename_resumes_to_either_job(job, tmp_path, monkeypatch):
    old, new = {"loud": True}, {"times": 3}
    for name, keys in ("old", old), ("new", new):
        pinon.run(job(**keys), tmp_path / name, quiet=True)
    real_replace, allowed = Path.replace, 0

    def replace(self, target):
        nonlocal renames
        if (renames := renames + 1) > allowed:
            raise Killed
        return real_replace(self, target)

    for allowed in range(100):
        pinon.run(job(**old), quiet=True)
        assert results(tmp_path / "job") == results(tmp_path / "old")
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            renames = 0
            try:
                pinon.run(job(**new), quiet=True)
                break
            except Killed:
                if allowed % 2:
                    patch.undo()
                    pinon.run(job(**new), quiet=True)
                    assert results(tmp_path / "job") == results(tmp_path / "new")
    assert 8 < allowed < 99


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "full"),
        RuntimeError("No space left on device"),
        OSError("TIFFAppendToStrip:Write error at scanline 0"),
    ],
)
def test_a_full_disk_stops_even_an_optional_step_and_is_resumed(job, tmp_path, monkeypatch, error):
    def warn(text):
        raise error

    with monkeypatch.context() as patch, pytest.raises(pinon.InputError, match="Free some space"):
        patch.setattr("pinon.journal.warn", warn)
        pinon.run(job(lenient=True))
    assert results(tmp_path / "job").keys() == {"words/a.txt", "words/b.txt"}
    pinon.run(job(lenient=True))
    assert (tmp_path / "job/joined.txt").read_text() == "aa-bb"


def test_space_is_checked_first_and_what_is_replaced_counts_as_free(job, tmp_path, monkeypatch):
    pinon.run(job(times=10**6))
    before = contents(tmp_path / "job")
    monkeypatch.setattr(disk, "free_bytes", lambda folder: 10**6)
    with pytest.raises(pinon.InputError, match=r"repeat stage needs 4 MB.*has 3 MB"):
        pinon.run(job(times=5, disk_bytes=2 * 10**6))
    assert contents(tmp_path / "job") == before
    assert pinon.run(job(times=5, disk_bytes=1_400_000)).status == "finished"


def test_what_would_stop_a_later_step_is_refused_before_the_heavy_ones(job, tmp_path):
    with pytest.raises(pinon.InputError, match=r"run needs 1,000,000,000,000 MB of disk space"):
        pinon.run(job(times=10**6, report_bytes=10**18))
    assert not (tmp_path / "job").exists()

    (tmp_path / "job").mkdir()
    (tmp_path / "job/report.txt").write_text("mine")
    with pytest.raises(pinon.InputError, match=r"report\.txt is in the way"):
        pinon.run(job(times=10**6))
    assert contents(tmp_path / "job") == {"report.txt": b"mine"}
    assert pinon.run(job(report_bytes=10**18), end="join").status == "partial"


@pytest.mark.parametrize("name", ["run.json", "joined.txt", "long"])
def test_a_file_that_pinon_did_not_write_is_left_alone(job, tmp_path, name):
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / name).write_text("mine")
    with pytest.raises(pinon.InputError, match=f"{name} is in the way"):
        pinon.run(job())
    assert [path.name for path in (tmp_path / "job").iterdir()] == [name]
    assert (tmp_path / "job" / name).read_text() == "mine"


def test_a_result_is_not_replaced_while_it_is_an_input(job):
    pinon.run(job())
    with pytest.raises(pinon.InputError, match="is an input of this job"):
        pinon.run(job(texts=[{"path": "job/joined.txt"}]))


def test_a_refused_job_leaves_no_litter(job, tmp_path):
    with pytest.raises(pinon.InputError, match="no separator"):
        pinon.run(job(separator="refuse"), tmp_path / "deep/down")
    assert not (tmp_path / "deep").exists()


def test_a_refusal_loses_neither_heavy_work_nor_an_earlier_run(job, tmp_path):
    with pytest.raises(pinon.InputError):
        pinon.run(job(separator="refuse", times=10**6))
    assert pinon.load_summary(tmp_path / "job").status == "stopped"
    assert [step.status for step in pinon.run(job(times=10**6)).steps] == 4 * ["reused"] + 2 * ["done"]
    before = contents(tmp_path / "job")
    with pytest.raises(pinon.InputError):
        pinon.run(job(separator="refuse", times=10**6))
    assert contents(tmp_path / "job") == before


def test_an_output_that_is_a_file_is_refused(job, tmp_path):
    with pytest.raises(pinon.InputError, match=r"a\.txt cannot be written to"):
        pinon.run(job(), tmp_path / "a.txt")


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="needs file permissions")
def test_a_read_only_folder_is_refused(job, tmp_path):
    (tmp_path / "job").mkdir(0o500)
    with pytest.raises(pinon.InputError, match="Permission denied"):
        pinon.run(job())


def test_writing_is_all_or_nothing_and_replaces_only_its_own(tmp_path):
    def write(**files):
        with pinon.writing(tmp_path) as into:
            for name, text in files.items():
                (into / name).write_text(text)

    (tmp_path / "notes").write_text("mine")
    write(figure="first")
    write(figure="second")
    with pytest.raises(pinon.InputError, match="notes is in the way"):
        write(figure="third", notes="ours")
    with pytest.raises(TypeError):
        write(figure="fourth", table=None)
    assert contents(tmp_path) == {"notes": b"mine", "figure": b"second"}


def test_a_refreshed_report_is_still_the_runs_to_replace(job, tmp_path):
    pinon.run(job())
    before = results(tmp_path / "job")
    with pinon.writing(tmp_path / "job") as into:
        (into / "report.txt").write_text("refreshed")
    pinon.run(job())
    assert results(tmp_path / "job") == before


def test_writing_removes_only_its_own_outdated_files(tmp_path):
    def write(*names):
        with pinon.writing(tmp_path, replacing=["*.tif"]) as into:
            for name in names:
                (into / name).write_text("ours")

    write("a.tif", "b.tif", "edited.tif", "a.txt")
    for name in "edited.tif", "mine.tif":
        (tmp_path / name).write_text("mine")
    write("a.tif")
    assert contents(tmp_path).keys() == {"a.tif", "a.txt", "edited.tif.kept-1", "mine.tif"}
