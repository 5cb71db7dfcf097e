"""Fixtures that install plugin packages for one test, and run the command line in this process."""

import json
import sys
from dataclasses import dataclass

import pytest

from pinon import registry
from pinon.cli import main
from support import toy


@dataclass
class Answer:
    status: int
    out: str
    err: str


@pytest.fixture
def pinon_command(capsys):
    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Answer(status, *capsys.readouterr())

    return call


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    """A folder of installed packages, which holds the toy application."""
    folder = tmp_path_factory.mktemp("site")
    toy.install(folder, "toy", "support.toy")
    monkeypatch.syspath_prepend(folder)
    registry.installed.cache_clear()
    yield folder
    registry.installed.cache_clear()
    for module in folder.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.fixture
def job(tmp_path, site):
    """Writes a toy job over a.txt and b.txt, whose results go to tmp_path / "job"."""
    for word in "ab":
        (tmp_path / f"{word}.txt").write_text(word)

    def write(**keys):
        document = {"application": "toy", "texts": [{"path": "a.txt"}, {"path": "b.txt"}], **keys}
        (tmp_path / "job.json").write_text(json.dumps(document))
        return tmp_path / "job.json"

    return write
