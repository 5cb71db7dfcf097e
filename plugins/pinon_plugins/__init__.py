"""Pinon's built-in algorithms and applications."""

from pinon.released import keep_importable

keep_importable(
    __name__,
    {
        "applications.passes": "inputs.passes",
        "export.mintpy_closure": "export.mintpy",
        "focus.azimuth_filter": "slc.azimuth_filter",
        "focus.hyperbola": "slc.hyperbola",
        "focus.range_compression": "slc.range_compression",
        "focus.rcmc": "slc.range_doppler",
        "inputs.ambiguity": "inputs.doppler",
        "mocomp.sch": "slc.motion_compensation",
        "resampling.mapping": "slc.resampler",
        "unwrap.goldstein": "unwrap.unwrappers",
        "unwrap.mcf": "unwrap.unwrappers",
        "unwrap.snaphu": "unwrap.unwrappers",
    },
)
