import os
from concurrent.futures import ThreadPoolExecutor

import pytest

import pinon
from support.cluster import loopback_cluster
from support.processes import wait_for


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(job, site, tmp_path, pinon_command):
    local = pinon.run(job(), tmp_path / "local")
    (tmp_path / "gate").touch()
    with loopback_cluster(tmp_path / "dask", site) as (address, workers), ThreadPoolExecutor() as thread:
        running = thread.submit(pinon.run, job(gate="gate", scheduler=address))
        try:
            wait_for(lambda: running.done() or len(list(tmp_path.glob("waiting-*"))) == 2)
            victim, survivor = workers.values()
            victim.kill()
            victim.wait()
        finally:
            (tmp_path / "gate").unlink()
        summary = running.result()

        (tmp_path / "b.txt").write_text("bad")
        with pytest.raises(pinon.InputError, match=r"b\.txt is bad"):
            pinon.run(job(), scheduler=address)

        (tmp_path / "b.txt").write_text("bug")
        answer = pinon_command("run", job(lenient=True), "--scheduler", address, "--output", tmp_path / "faulty")
        assert answer.status == 1
        assert "raise KeyError(word)" in answer.err
        assert "raise KeyError(word)" in pinon.load_summary(tmp_path / "faulty").failures[0].traceback

    assert summary.figures("repeat:a") == summary.figures("repeat:b") == {"process": survivor.pid}
    assert survivor.pid != os.getpid()
    for ours, theirs in zip(summary.steps, local.steps, strict=True):
        assert (ours.name, ours.notes, ours.outputs) == (theirs.name, theirs.notes, theirs.outputs)
        for name in ours.outputs:
            assert (summary.folder / name).read_bytes() == (local.folder / name).read_bytes()


def test_a_bad_address_is_refused(job, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(pinon.InputError, match="No dask scheduler answers"):
        pinon.run(job(), scheduler="nonsense://")
    assert not (tmp_path / "job").exists()
