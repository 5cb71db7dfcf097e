"""Pairs that another simulator made, pulse by pulse."""

import pytest

import pinon
from support.pairs import score


@pytest.mark.parametrize(
    ("name", "most_mm", "least_coherence"),
    [("alos-descending", 2.3, 0.72), ("alos-ascending", 2.6, 0.78), ("ers", 0.65, 0.76)],
)
def test_the_targets_are_met(shared, tmp_path, name, most_mm, least_coherence):
    pinon.run(shared / "scenes" / name / "job.json", tmp_path, quiet=True)
    result = score(shared / "scenes" / name, tmp_path)
    assert result.coverage >= 0.98
    assert result.rms_mm <= most_mm
    assert min(result.coherence_low_ground, result.coherence_high_ground) >= least_coherence
