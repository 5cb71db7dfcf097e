"""Irregular pairs give the map that clean ones give."""

import pytest

from support.pairs import run_and_score
from support.scenes import SMALL_ERS, SMALL_FBD

CLEAN_COHERENCE = 0.875
"""Of both pairs without their irregularities: the ground's 0.9, less noise."""
LINES = {
    "missing_lines": [(0.45, 2)],
    "repeated_lines": [(0.5, 2)],
    "flagged_lines": [(0.55, 1)],
    "corrupt_prefixes": [0.4],
    "flipped_counter_bits": [(0.6, 7)],
    "window_moves": [(0.5, 1)],
    "gain_changes": [(0.48, -3)],
    "iq_gain_ratio": 0.9,
    "iq_skew_deg": 5,
}
ALOS = (
    SMALL_FBD.but(frames=2)
    .with_pass(0, irregularities={**LINES, "prf_changes": [(0.42, 2132.196), (0.7, 2100.84)]})
    .with_pass(1, irregularities={"interference": [(2.1e6, 3)]}, dialect={"layout": "ersdac"})
)
ERS = SMALL_ERS.with_pass(
    0, time="2002-03-06T18:24:10", doppler_centroid_hz=1930, irregularities=LINES, dialect={"layout": "ccrs"}
).with_pass(1, time="2002-04-10T18:24:08", doppler_centroid_hz=2060, dialect={"layout": "envisat", "orbit_file": "prc"})


@pytest.mark.parametrize(
    ("scene", "rms_mm", "words"),
    [(ALOS, 3, ["PRF", "interference", "joined"]), (ERS, 1, ["ambiguity", "PRC"])],
    ids=["alos", "ers"],
)
def test_the_map_loses_nothing(tmp_path, scene, rms_mm, words):
    lat, lon = scene.latitude_deg, scene.longitude_deg
    summary, score = run_and_score(scene, tmp_path, region=[lat - 0.012, lat + 0.012, lon - 0.014, lon + 0.014])
    assert score.rms_mm < rms_mm
    assert score.coverage > 0.98
    assert min(score.coherence_low_ground, score.coherence_high_ground) > CLEAN_COHERENCE - 0.006
    for word in ["missing", "repeated", "flagged", "corrupt", "window", "gain", "I/Q", *words]:
        assert word in str([step.notes for step in summary.steps])
