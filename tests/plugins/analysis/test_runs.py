"""What the analyses take for a run, and how they are reached from Python."""

import json
import shutil
from pathlib import Path

import h5py
import pytest

import pinon
from pinon.errors import InputError
from pinon.io.layout import NETWORK
from pinon.products.store import load_model
from pinon_plugins import analysis
from pinon_plugins.planning.network import Network
from pinon_plugins.report.scene import baseline_of
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, stack_run


def test_the_manual_lists_every_public_name():
    page = (Path(__file__).parents[3] / "docs/analyses.md").read_text("utf-8")
    for name in analysis.__all__:
        assert getattr(analysis, name).__name__ == name
        assert f"`{name}" in page


@pytest.mark.parametrize("status", ["partial", "stopped", "running"])
def test_the_maps_that_an_earlier_job_left_are_not_analysed(descending, status):
    summary = pinon.load_summary(descending)
    step = {"name": "inspect", "status": "done", "started": "2007-06-13T00:00Z"}
    step["outputs"] = ["passes/reference.json", "passes/secondary.json"]
    document = json.loads(summary.model_dump_json()) | {"status": status, "steps": [step]}
    (descending / "run.json").write_text(json.dumps(document))
    assert analysis.list_baselines([descending]).pairs[0].perpendicular_m == pytest.approx(300, abs=1)
    with pytest.raises(InputError, match=r"los_displacement\.tif may be left from an earlier job"):
        analysis.measure_noise(descending)


def test_a_pair_has_one_baseline_in_the_network_the_table_the_report_and_the_export(tmp_path):
    run = pinon.open_run(stack_run().folder)
    network_m = [link.perpendicular_m for link in load_model(run.file(NETWORK), Network).links]
    assert len(network_m) == 12
    assert [analysis.list_baselines([pair.path]).pairs[0].perpendicular_m for pair in run.pairs] == network_m
    assert [baseline_of(pair).perpendicular_m for pair in run.pairs] == network_m
    assert {pair.perpendicular_m for pair in analysis.list_baselines([run.path], all_pairs=True).pairs} > {*network_m}
    analysis.export_mintpy(run.path, tmp_path)
    with h5py.File(tmp_path / "inputs/ifgramStack.h5") as file:
        assert file["bperp"][:] == pytest.approx(network_m, rel=1e-7)  # single precision


def test_one_pair_of_a_stack_is_analysed_as_a_run_and_joins_its_report(tmp_path, pinon_command):
    run, name = shutil.copytree(stack_run().folder, tmp_path / "run", ignore=lambda *_: ["slc"]), "_".join(DATES[1:3])
    assert "one pair of a stack, such as" in pinon_command("gps", run, scene_folder(EIGHT_DATES) / "gps.csv").err
    found = json.loads(pinon_command("noise", run / "pairs" / name, "--json").out)
    assert (found["modes"], found["days"], found["perpendicular_m"]) == (
        "ALOS FBD-FBD",
        pytest.approx(46, abs=0.01),
        pytest.approx(450, abs=2),
    )
    assert (run / "pairs" / name / "analysis/noise.png").is_file()
    assert f"Line-of-sight noise, {name}" in (run / "report.html").read_text("utf-8")
