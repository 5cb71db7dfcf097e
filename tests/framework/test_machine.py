"""Faults of the machine either do no harm, or get a plain message."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import pytest
import rasterio

import pinon
from pinon.io import ledger
from support.processes import environment

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and fork")


def python(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment() | variables, timeout=300)


@linux_only
@pytest.mark.parametrize("limit_bytes", [500, 3000, 30_000])
def test_an_hdf5_file_that_cannot_be_finished_is_an_error_and_no_crash(tmp_path, limit_bytes):
    code = """import pathlib, resource, sys
from pinon.io.hdf5 import create_file
import h5py
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
try:
    with create_file(pathlib.Path(sys.argv[1])) as file:
        for name in "ab":
            file.create_dataset(name, (80, 80), "f4")[:] = 1
except OSError as error:
    print(error.errno)"""
    answer = python(code, tmp_path / "a.h5", limit_bytes)
    assert (answer.returncode, answer.stdout.strip(), answer.stderr) == (0, str(errno.EFBIG), "")


@linux_only
def test_init_on_a_full_disk_leaves_no_file(tmp_path):
    code = """import resource, sys, pinon.cli
resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
sys.exit(pinon.cli.main(["init", "--output", sys.argv[1]]))"""
    answer = python(code, tmp_path / "job.json", PYTHONDONTWRITEBYTECODE="1")
    assert answer.returncode == 2
    assert "job.json failed" in answer.stderr
    assert not list(tmp_path.iterdir())


def exhaust(into, *, kind):
    if kind == "wrapped":
        raise pinon.InputError("a.zip is damaged") from OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))
    raise {
        "numpy": MemoryError("Unable to allocate 3 GiB"),
        "thread": RuntimeError("can't start new thread"),
        "loader": ImportError("libgdal.so: failed to map segment from shared object"),
    }[kind]


@pytest.mark.parametrize("kind", ["numpy", "thread", "loader", "wrapped"])
def test_exhausted_memory_is_named_and_stops_even_an_optional_step(tmp_path, kind):
    class Greedy(pinon.Application):
        name: ClassVar[str] = "greedy"
        stages: ClassVar[tuple[str, ...]] = ("take",)

        def steps(self, folder):
            yield [pinon.Step("take", exhaust, settings={"kind": kind}, optional=True)]

    with pytest.raises(pinon.InputError, match=r"run out of memory.*memory_gb"):
        pinon.run(Greedy(), tmp_path, quiet=True)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_folder_with_no_locks_serves(job, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    summary = pinon.run(job(), quiet=True)
    assert summary.status == "finished"
    assert any("has no locks" in text for text in summary.notes)


@pytest.mark.parametrize("small_file_bytes", [ledger.SMALL_FILE_BYTES, 0])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cut_ledger_is_restored_from_the_receipts(job, tmp_path, monkeypatch, share, small_file_bytes):
    monkeypatch.setattr(ledger, "SMALL_FILE_BYTES", small_file_bytes)
    pinon.run(job(), quiet=True)
    file = tmp_path / "job/.pinon/ledger"
    os.truncate(file, int(share * file.stat().st_size))
    summary = pinon.run(job(), quiet=True)
    assert summary.warnings == []
    assert {step.status for step in summary.steps if step.outputs} == {"reused"}
    assert not list(tmp_path.rglob("*.kept-*"))


def test_a_lost_state_folder_is_named_and_nothing_is_replaced(job, tmp_path):
    pinon.run(job(), quiet=True)
    shutil.rmtree(tmp_path / "job/.pinon")
    with pytest.raises(pinon.InputError, match=r"hidden folder \.pinon is lost.*cp -a"):
        pinon.run(job(), quiet=True)
    assert pinon.load_summary(tmp_path / "job").status == "finished"


def test_another_programs_proj_is_forgotten_by_the_command_and_named_in_python(job, site, tmp_path):
    own = Path(rasterio.__file__).with_name("proj_data")
    if not own.is_dir():
        pytest.skip("needs rasterio's wheel")
    (tmp_path / "proj").mkdir()
    database = sqlite3.connect(shutil.copy(own / "proj.db", tmp_path / "proj"))
    with database:
        database.execute("update metadata set value = '0' where key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    database.close()
    foreign = {"PROJ_LIB": str(tmp_path / "proj"), "PYTHONPATH": environment(site)["PYTHONPATH"]}
    answer = python("import pinon, sys; pinon.run(sys.argv[1])", job(), **foreign)
    assert "InputError: The environment variable PROJ_LIB" in answer.stderr
    answer = python("import pinon.cli, sys; sys.exit(pinon.cli.console())", "run", job(), **foreign)
    assert answer.returncode == 0, answer.stderr


@linux_only
def test_a_forked_worker_unwraps_after_its_parent_has():
    code = """import multiprocessing, numpy as np
from pinon_plugins.unwrap.unwrappers import McfUnwrapper
noisy = np.exp(1j * np.random.default_rng(0).normal(0, 1, (64, 64))).astype(np.complex64)
def unwrap(_=None):
    return McfUnwrapper().unwrap(noisy, np.full(noisy.shape, 0.7, np.float32), 10.0)[0]
first = unwrap()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(np.array_equal(first, pool.apply_async(unwrap).get(120), equal_nan=True))"""
    assert python(code).stdout.strip() == "True"
