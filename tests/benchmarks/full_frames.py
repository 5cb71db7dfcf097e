"""The benchmark's scenes: zipped ALOS FBS frames over ground that is hard to unwrap."""

from pinon_sensors.simulation import presets

_ROUGH = presets.FRAME.but(
    coherence=0.35, terrain=presets.FRAME.terrain.model_copy(update={"roughness": 0.25}), zipped=True
)
_LATER = presets.FRAME.passes[1]

STACK = _ROUGH.but(
    passes=[
        *presets.FRAME.passes,
        *(
            dict(_LATER) | {"time": one.time, "perpendicular_baseline_m": baseline_m, "motion_scale": scale}
            for one, baseline_m, scale in zip(
                presets.STACK.passes[3:7], (400, -300, 700, -600), (1.2, 1.4, 1.6, 1.8), strict=True
            )
        ),
    ]
)
"""Its first two dates are the benchmark's pair, and its first is the frame."""

STRIP_LENGTH_IN_FRAMES = 4
"""Five frames that overlap by a quarter."""

STRIPS = _ROUGH.but(
    frames=5, length_km=STRIP_LENGTH_IN_FRAMES * _ROUGH.length_km, lines=STRIP_LENGTH_IN_FRAMES * _ROUGH.lines
)
