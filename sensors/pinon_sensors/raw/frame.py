"""What a mission's reader makes of one product."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pinon import ProductFile, Radar, Trajectory
from pinon.kit import Array
from pinon.products.data_take import RANGE_TOLERANCE_M, TIME_TOLERANCE_S, OrbitClass

MAX_LINES = 2_000_000
MAX_SAMPLES = 65_536

MISSION_CHECK = "Headers against the mission"
TIME_CHECK = "Time sources against each other"

LINE = np.dtype(
    [
        ("frame", "i4"),  # which frame of a strip
        ("offset", "i8"),  # of the first sample in the frame's file
        ("samples", "i4"),
        ("pulse", "i8"),  # counts the pulses sent
        ("sent_s", "f8"),  # when its pulse was sent, by its own stamp, or NaN
        ("past_stamp_s", "f8"),  # what a finer clock adds to that, or NaN
        ("pri_s", "f8"),
        ("near_range_m", "f8"),
        ("gain", "i4"),  # the receiver's setting, in any unit
        ("usable", "?"),
    ]
)


@dataclass(frozen=True)
class Frame:
    file: ProductFile
    lines: Array
    """Of type `LINE`, by rising pulse, each pulse once."""
    epoch: datetime
    stamp_step_s: float
    """A line's stamp is early by up to this much."""
    mission: str
    mode: str
    polarisation: str
    scene_id: str
    radar: Radar
    trajectory: Trajectory | None
    records: int
    """How many records the file holds, scanned or not."""
    orbit_class: OrbitClass | None = None
    doppler_ambiguous: bool = False
    time_tolerance_s: float = TIME_TOLERANCE_S
    range_tolerance_m: float = RANGE_TOLERANCE_M
    sample_bytes: int = 2
    """From one sample's I to the next's. Its Q is the next byte."""
