"""Small Sentinel-1 scenes. A seam between bursts and one between subswaths cross in the middle of each."""

from datetime import datetime, timedelta

from pinon_sensors.simulation.scene import Motion, Pass, Scene, Terrain

LINE_S = 2.0555563e-3
LATE_LINES = 0.0, 0.03, -0.02, 0.2
"""The errors of the dates' clocks."""


def _pass(index, baseline_m, centroid_hz, **dialect):
    return Pass(
        time=datetime(2024, 3, 1, 14) + timedelta(days=12 * index),
        mode="IW",
        perpendicular_baseline_m=baseline_m,
        doppler_centroid_hz=centroid_hz,
        irregularities={"time_bias_s": -LATE_LINES[index] * LINE_S},
        dialect=dialect,
    )


_PASSES = (
    _pass(0, 0, 10, cross_polarised=True),
    _pass(1, 120, -25, slide_bursts=1, unit="C", orbit_file="eof"),
    _pass(2, -80, 30, slide_bursts=-1, unit="B"),
    _pass(3, 40, 0, unit="D"),
)
IW = Scene(
    passes=_PASSES[:2],
    length_km=4,
    width_km=2.5,
    terrain=Terrain(relief_m=200, lake=False),
    motions=[Motion(up_m=-0.02, width_m=600)],
    cropped=True,
)
IW_STACK = IW.but(passes=_PASSES, frames=2, zipped=False).with_pass(0, dialect={})


def of_mode(mode, **changes):
    passes = [dict(one) | {"mode": mode, "dialect": {}} for one in IW.passes]
    return IW.but(passes=passes, **changes)
