"""The benchmark's time series: zipped ALOS level 1.1 products of bare ground, fields and forest."""

from datetime import timedelta

import numpy as np

from pinon_sensors.simulation import presets
from pinon_sensors.simulation.scene import Cover, Motion, Pass, Terrain, Weather


def stack(dates, side_km, interval_days=69):
    """FBS and FBD, with baselines that span 4 km. A shorter stack is the start of a longer one."""
    passes = []
    for index in range(dates):
        random, elapsed = np.random.default_rng(index), timedelta(days=interval_days * index)
        baseline_m = 1500 * np.sin(index / 3) + random.uniform(-500, 500)
        passes.append(
            Pass(
                time=presets.STACK.passes[0].time + elapsed,
                mode="FBD" if index % 5 in (1, 2) else "FBS",
                focused=True,
                doppler_centroid_hz=random.uniform(-40, 80),
                perpendicular_baseline_m=baseline_m,
                parallel_baseline_m=0.4 * baseline_m,
                motion_scale=elapsed / timedelta(days=365.25),
                weather=Weather(),
            )
        )
    return presets.STACK.but(
        passes=passes,
        length_km=side_km,
        width_km=side_km,
        terrain=Terrain(relief_m=min(100 * side_km, 1000), river_width_m=50),
        cover=Cover(coherences=(0.8, 0.45, 0.25), patch_m=min(300 * side_km, 1500)),
        motions=[Motion(up_m=-0.04, width_m=side_km * 120)],
        dem_error_m=3,
        cropped=True,
    )


WARM_UP = stack(4, 0.8)
USUAL = stack(20, 6)
LONG = stack(300, 0.8, interval_days=12)
WIDE = stack(4, 19)
"""Ten times the usual area."""
