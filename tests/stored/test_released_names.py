"""What a released manual showed can still be imported and set."""

import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest

import pinon


def test_every_dotted_name_in_a_released_manual_still_resolves():
    names = Path(__file__).with_name("released_names.txt").read_text().split()
    assert len(names) > 50
    assert all(resolve_name(name) is not None for name in names)


def test_a_moved_module_is_imported_in_a_fresh_process_and_holds_the_same_objects():
    code = (
        "from pinon_plugins.focus.rcmc import Rcmc; from pinon_plugins.slc import range_doppler;"
        "print(Rcmc is range_doppler.Rcmc)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"


def test_a_module_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import pinon_plugins.focus.nothing  # noqa: F401


def test_guide_strength_still_sets_the_goldstein_filter():
    job = pinon.load_job({"reference": {"path": "a"}, "secondary": {"path": "b"}, "guide_strength": 0.2})
    assert job.goldstein_alpha == job.guide_strength == 0.2
