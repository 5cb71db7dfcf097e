"""A step is redone for whatever its result depends on, and for nothing else."""

from datetime import date
from pathlib import Path
from typing import Any, ClassVar

import pytest

import pinon
from pinon.model import JobPath, Model
from support.toy import Rows

NOTEBOOK = """
import numpy as np
import pinon

GAIN, TABLE, OPTIONS, calls = 2, np.arange(3), {"offset": 1}, []

def helper(value):
    return value + OPTIONS["offset"]

class Base(pinon.Orbit):
    def shift(self):
        return 10

class Mine(Base):
    name = "mine"

    def trajectory(self, acquisition):
        calls.append(acquisition)
        return GAIN * helper(self.shift()) + sum(each for each in TABLE if each in {1, 2})

def step(into, *, orbit):
    return {"value": orbit.trajectory(None) + 100}
"""


def nothing(into, **settings):
    return {"given": sorted(settings)}


class OneStep(pinon.Application):
    name: ClassVar[str] = "one"
    stages: ClassVar[tuple[str, ...]] = ("only",)
    keys: ClassVar[dict[str, Any]] = {}

    def steps(self, folder):
        yield [pinon.Step("only", **{"function": nothing, **self.keys})]


@pytest.fixture
def is_done(tmp_path, monkeypatch):
    def run(folder=tmp_path, **keys):
        monkeypatch.setattr(OneStep, "keys", keys)
        return pinon.run(OneStep(), folder / "run", quiet=True).steps[0].status == "done"

    return run


class Tables(Model):
    paths: dict[str, list[JobPath]]


class Tabled(Rows):
    tables: Tables


class Headed(Rows):
    path: JobPath

    @property
    def sources(self):
        return [*super().sources, self.path.with_suffix(".hdr")]


class Listed(Rows):
    sources: list[JobPath]


@pytest.mark.parametrize(
    "make",
    [
        lambda file: Tabled(tables={"paths": {"a": [file]}}),
        lambda file: Tabled(tables={"paths": {"a": [file.parent]}}),
        lambda file: Headed(path=file.with_suffix(".bin")),
        lambda file: Listed(sources=[file]),
    ],
)
def test_a_component_brings_its_own_files_wherever_its_project_lies(is_done, tmp_path, make):
    def is_done_in(project):
        return is_done(project, settings={"nested": [{"unwrapper": make(project / "data/table.hdr")}]})

    before, after = tmp_path / "before", tmp_path / "after"
    (before / "data").mkdir(parents=True)
    (before / "data/table.hdr").write_text("1")
    assert is_done_in(before)
    before.rename(after)
    assert not is_done_in(after)
    (after / "data/table.hdr").write_text("22")
    assert is_done_in(after)


def test_a_field_named_sources_is_still_required():
    assert Listed.model_fields["sources"].is_required()
    assert Listed(sources=["a"]).sources == [Path("a").resolve()]


def test_swapping_two_files_of_one_name_is_a_change(is_done, tmp_path):
    paths = [tmp_path / folder / "data" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_text(path.parent.name)
    assert is_done(settings={"paths": paths}, sources=paths)
    assert is_done(settings={"paths": paths[::-1]}, sources=paths)


def test_a_path_that_is_no_source_counts_by_its_place(is_done, tmp_path):
    assert is_done(settings={"path": tmp_path / "a/data"})
    assert is_done(settings={"path": tmp_path / "b/data"})


def test_a_mapping_may_have_keys_of_any_kind_in_any_order(is_done):
    delays = {date(2007, 2, 28): 0.1, (1, 2): 0.2, 3: 0.3}
    assert is_done(settings={"delays": delays})
    assert not is_done(settings={"delays": dict(reversed(delays.items()))})
    assert is_done(settings={"delays": delays | {date(2007, 2, 28): 0.4}})


def test_limits_reach_the_step_and_redo_nothing(is_done, tmp_path):
    assert is_done(limits={"memory_gb": 6})
    assert pinon.load_summary(tmp_path / "run").figures("only") == {"given": ["memory_gb"]}
    assert not is_done(limits={"memory_gb": 2})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN *", "GAIN /"),
        ("= 2,", "= 3,"),
        ("arange(3)", "arange(4)"),
        ('"offset": 1', '"offset": 2'),
        ("value +", "value -"),
        ("return 10", "return 11"),
        ("+ 100", "+ 101"),
    ],
)
def test_code_in_a_notebook_counts_by_itself(is_done, old, new):
    def cell(text):
        names = {"__name__": "__main__"}
        exec(text, names)
        return {"function": names["step"], "settings": {"orbit": names["Mine"]()}}

    first = cell(NOTEBOOK)
    assert is_done(**first)
    assert not is_done(**first)
    assert not is_done(**cell(f"# The same, further down.\n{NOTEBOOK}"))
    assert is_done(**cell(NOTEBOOK.replace(old, new)))


@pytest.mark.parametrize(
    "value",
    [
        "argparse.Namespace(slope={})",
        "types.SimpleNamespace(slope={})",
        "np.ma.masked_equal([1, 2], {})",
        "xarray.DataArray([5], dict(x=[{}]))",
        "pandas.DataFrame([[5]], columns=['a{}'])",
        "scipy.interpolate.CubicSpline([0, 1], [0, {}])",
        "collections.deque([{}])",
        "re.compile('a{}')",
        "np.random.default_rng({})",
    ],
)
def test_the_state_of_a_librarys_object_in_a_script_counts(is_done, value):
    def script(number):
        names = {"__name__": "__main__"}
        exec("import argparse, collections, re, types, numpy as np, pandas, scipy.interpolate, xarray", names)
        exec(f"given = {value.format(number)}\ndef step(into): given", names)
        return names["step"]

    assert [is_done(function=script(number)) for number in (1, 1, 2)] == [True, False, True]


def test_a_scripts_own_arguments_and_environment_count(is_done, monkeypatch):
    names = {"__name__": "__main__"}
    exec("import os, sys\ndef step(into): sys.argv[1:], os.environ.get('SLOPE')", names)
    assert [is_done(function=names["step"]) for _ in range(2)] == [True, False]
    monkeypatch.setattr("sys.argv", ["script.py", "0.02"])
    assert is_done(function=names["step"])
    monkeypatch.setenv("SLOPE", "2")
    assert is_done(function=names["step"])


@pytest.mark.parametrize("changed", ["water.bin", "water.hdr", "more.zip"])
def test_what_a_vrt_draws_on_counts(is_done, tmp_path, changed):
    names = '<SourceFilename relativeToVRT="1">water.bin</SourceFilename>'
    names += f"<SourceFilename>/vsizip/{tmp_path}/more.zip/a.tif</SourceFilename>"
    (tmp_path / "mask.vrt").write_text(f"<VRTDataset>{names}</VRTDataset>")
    for name in "water.bin", "water.hdr", "more.zip":
        (tmp_path / name).write_text("1")
    assert [is_done(sources=[tmp_path / "mask.vrt"]) for _ in range(2)] == [True, False]
    (tmp_path / changed).write_text("2")
    assert is_done(sources=[tmp_path / "mask.vrt"])


def focus(into, *, name):
    (into / "slc").mkdir()
    (into / f"slc/{name}.h5").write_text(name)


@pytest.mark.parametrize("is_gone", [False, True])
def test_an_image_that_could_not_be_made_again_is_not_deleted(tmp_path, monkeypatch, is_gone):
    for name in "old", "new":
        (product := tmp_path / f"{name}.zip").touch()
        step = pinon.Step(f"only:{name}", focus, settings={"name": name}, sources=[product])
        monkeypatch.setattr(OneStep, "steps", lambda self, folder, step=step: iter([[step]]))
        pinon.run(OneStep(), tmp_path / "run", quiet=True)
        if is_gone:
            product.unlink()
    assert not (tmp_path / "run/slc/old.h5").exists()
    assert (tmp_path / "run/withdrawn-1/slc/old.h5").exists() == is_gone
