import pytest

from support.drawn_runs import ASCENDING, draw_run
from support.plugged import pinon_command  # noqa: F401


@pytest.fixture
def descending(tmp_path):
    return draw_run(tmp_path / "descending")


@pytest.fixture
def ascending(tmp_path):
    return draw_run(tmp_path / "ascending", ASCENDING)
