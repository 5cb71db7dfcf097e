"""Steps start when their inputs exist, plugins add steps at each scope, and a large run speaks once."""

import sys
import time
from typing import ClassVar

import numpy as np
import pytest

import pinon
from pinon import Step, registry
from support import toy
from support.cluster import loopback_cluster
from support.plugged import site
from support.stacks import DATES, products, stack_job

__all__ = ["site"]

PLUGIN = """
import numpy as np
import pinon

def constant(into, *, plan, scope):
    grid = pinon.load_model(plan, pinon.Plan).grid.looked(pinon.Looks(range=2, azimuth=8))
    layers = {"count": pinon.Layer(unit="1", meaning="The dates of the scope", by_date=scope.kind == "stack")}
    description = pinon.LayerSet(grid=grid, layers=layers, dates=("20010101", "20020202"))
    with pinon.create_layers(into / scope.layers("count"), description) as out:
        out["count"][:] = len(scope.dates)

@pinon.hookimpl
def pinon_steps(application, scope):
    name = scope.step_name("count") if scope.kind == "stack" or scope.name else "count:pair"
    yield pinon.Step(name, constant, {"plan": "plan.json"}, {"scope": scope}, outputs=[scope.layers("count")])
"""


def test_a_plugin_s_layers_are_made_and_mapped_at_every_scope(site, tmp_path):
    toy.install(site, "counter", "counter_plugin", PLUGIN)
    registry.installed.cache_clear()
    summary = pinon.run(stack_job(products(*DATES[1:3]), unwrapper=None), tmp_path, quiet=True)
    assert not summary.warnings
    run = pinon.open_run(tmp_path)
    assert np.nanmean(run.pairs[0].map("count").values) == pytest.approx(2)
    assert [(tmp_path / f"dates/{date}/geo/count.png").is_file() for date in DATES[1:3]] == [True, True]
    assert run.layers("count")["count"].shape[0] == 2
    by_date = run.map("count")
    assert (by_date.values.shape[0], np.nanmax(by_date.values), by_date.grid) == (2, 0, run.pairs[0].map("height").grid)


def write(into, *, name, after=(), waits_for=None, fails=False):
    deadline_s = time.monotonic() + 60
    while waits_for and not waits_for.exists():
        assert time.monotonic() < deadline_s, "the other chain never went on"
        time.sleep(0.02)
    if fails:
        raise pinon.InputError("It gave way.")
    (into / name).write_text(name)


class Chains(pinon.Application):
    """Two chains in one batch. The first step of one may wait for the end of the other."""

    name: ClassVar[str] = "chains"
    stages: ClassVar[tuple[str, ...]] = ("first", "second")

    waits: bool = False
    fails: bool = False

    def steps(self, folder):
        slow = {"waits_for": folder / "b2" if self.waits else None, "fails": self.fails}
        yield [
            Step("first:a", write, settings={"name": "a1", **slow}, optional=True),
            Step("first:b", write, settings={"name": "b1"}),
            Step("second:a", write, {"after": "a1"}, {"name": "a2"}, optional=True),
            Step("second:b", write, {"after": "b1"}, {"name": "b2"}),
        ]


def test_on_a_cluster_no_stage_waits_for_all_its_steps(tmp_path):
    from distributed.protocol.pickle import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with loopback_cluster(tmp_path / "scratch") as (address, _):
        summary = pinon.run(Chains(waits=True), tmp_path / "run", scheduler=address, quiet=True)
    assert [(step.name, step.status) for step in summary.steps] == [
        (name, "done") for name in ("first:a", "first:b", "second:a", "second:b")
    ]


def test_a_failure_takes_only_its_own_chain_and_counts_once(tmp_path):
    pinon.run(Chains(), tmp_path, quiet=True)
    summary = pinon.run(Chains(fails=True), tmp_path, quiet=True)
    assert [step.name for step in summary.failures] == ["first:a"]
    assert summary.warnings == ["Left out: second:a, for lack of the outputs of first:a."]
    assert (tmp_path / "a2").read_text() == "a2"


def measure(into, *, offset_m):
    pinon.check("Offset", "failed", f"It is {offset_m} m out.", figure=offset_m)
    pinon.check("Slope", "passed" if offset_m == 1 else "not measurable", "The ground is level.")


class Many(pinon.Application):
    name: ClassVar[str] = "many"
    stages: ClassVar[tuple[str, ...]] = ("measure", "report")

    def steps(self, folder):
        from pinon_plugins.applications.imaging import REPORT_STEP

        yield [Step(f"measure:{each}", measure, settings={"offset_m": each}) for each in range(1, 22)]
        yield [REPORT_STEP]


def test_many_steps_that_say_the_same_speak_once_with_the_worst_case(tmp_path, capsys):
    summary = pinon.run(Many(), tmp_path)
    printed = capsys.readouterr()
    assert printed.err.startswith("measure, 21 of 21 steps")
    [warning] = [line for line in printed.out.splitlines() if line.startswith("Warning")]
    assert warning.startswith("Warning (measure:21, measure:20, measure:19 and 18 more): It is 21 m out.")
    assert "the worst of 21" in warning
    assert sum(len(step.warnings) for step in summary.steps) == 21
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not measurable in 20 of 21" in page
    assert 'class="passed"' not in page
