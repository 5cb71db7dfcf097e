"""The demo, and then the tutorial and the notebook as their pages give them. All share one scene and its focusing."""

import json
import re
import shlex
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pinon
from pinon.cli import main
from pinon_sensors.simulation.commands import compare, velocity_verdict
from support.scenes import scene_folder
from support.stacks import EIGHT_DATES, series_run

DOCS = Path(__file__).parents[1] / "docs"


def code_blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def warnings_of(run):
    summary = pinon.load_summary(run)
    return [*summary.warnings, *(text for step in summary.steps for text in step.warnings)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Its folder, and what it printed."""
    folder = tmp_path_factory.mktemp("demo")
    with redirect_stdout(StringIO()) as printed:
        assert main(["demo", "--output", str(folder)]) == 0
    return folder, printed.getvalue()


@pytest.fixture
def in_empty_folder(demo, tmp_path, monkeypatch):
    """With the scene that the pages simulate, and a run to resume."""
    shutil.copytree(demo[0], tmp_path / "run")
    (tmp_path / "run/scene").rename(tmp_path / "scene")
    monkeypatch.chdir(tmp_path)


def test_the_demo_recovers_the_motion_and_leaves_a_picture(demo):
    folder, printed = demo
    rms_mm, motion_rms_mm, weather_mm = map(float, re.findall(r"([\d.]+) mm rms", printed))
    assert rms_mm < 3
    assert motion_rms_mm == pytest.approx(np.hypot(rms_mm, weather_mm), rel=0.1)
    assert float(re.search(r"over ([\d.]+)%", printed)[1]) > 98
    assert warnings_of(folder) == []
    assert np.isfinite(pinon.open_run(folder).map("amplitude").values).mean() > 0.98
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_scores_a_velocity():
    verdict = velocity_verdict(scene_folder(EIGHT_DATES), series_run().folder)
    rms_mm_yr, motion_mm_yr = map(float, re.findall(r"([\d.]+) mm/yr", verdict))
    assert rms_mm_yr < 2
    assert 20 < motion_mm_yr < 50


@pytest.mark.usefixtures("in_empty_folder")
def test_the_tutorial_ends_in_a_better_map(capsys):
    before = compare(Path("scene"), Path("run"))
    for language, text in code_blocks("tutorial.md"):
        if language == "json":
            job = Path("scene/job.json")
            job.write_text(json.dumps(json.loads(job.read_text()) | json.loads(text)))
        else:
            for line in text.replace("pinon simulate quake --output scene\n", "").splitlines():
                assert main(shlex.split(line)[1:]) == 0, line
    assert "Warning" not in "".join(capsys.readouterr())
    after = compare(Path("scene"), Path("run"))
    assert after.motion_rms_m < 0.9 * before.motion_rms_m
    assert after.run.map("los_displacement").sample(*after.run.reference_point) == pytest.approx(0, abs=0.005)


@pytest.mark.usefixtures("in_empty_folder")
def test_the_notebook_runs():
    cells = {"__name__": "__main__"}
    for _, text in code_blocks("notebook.md"):
        exec(text, cells)
    plt.close(cells["figure"])
    assert cells["south_m"] < -0.2
    assert cells["step_m"] == pytest.approx(compare(Path("scene"), Path("run")).span_m, rel=0.25)
    assert pinon.open_run("run").has_map("far-field")
    assert warnings_of("run") == []
