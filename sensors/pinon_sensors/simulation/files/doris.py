"""Half-hour arcs in the format of ESA's DORIS orbits."""

from datetime import datetime, timedelta

from pinon.geometry.trajectory import Trajectory
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.files.ceos import spelt_time

_MINUTES = 37
_HEADER_BYTES, _RECORD_BYTES = 1625, 129


def doris_file(trajectory: Trajectory, epoch: datetime, satellite: str) -> tuple[str, bytes]:
    """The name and the content. `satellite` is a code such as ENV1."""
    first = epoch.replace(second=0, microsecond=0) - timedelta(minutes=_MINUTES // 2)
    labels = [first + timedelta(minutes=count) for count in range(_MINUTES)]
    name = f"DOR_VOR_AXVF-P{epoch + timedelta(days=30):%Y%m%d_%H%M%S}_{first:%Y%m%d_%H%M%S}_{labels[-1]:%Y%m%d_%H%M%S}"
    header = [
        f'PRODUCT="{name:62}"',
        f'SENSING_START="{spelt_time(first)}"',
        f'SENSING_STOP="{spelt_time(labels[-1])}"',
        f'SPH_DESCRIPTOR="ORBITE POE_REST SAT {satellite:8}"',
        f'DS_NAME="{"DORIS PRECISE ORBIT":28}"',
        f"DS_OFFSET={_HEADER_BYTES:+021}<bytes>",
        f"NUM_DSR={len(labels):+011}",
        f"DSR_SIZE={_RECORD_BYTES:+011}<bytes>",
    ]
    lines = ["\n".join([*header, ""]).ljust(_HEADER_BYTES - 1)]
    for label in labels:
        time_s = Clock(epoch).seconds(label)
        position = " ".join(f"{metres:+012.3f}" for metres in trajectory.position(time_s))
        velocity = " ".join(f"{speed:+012.6f}" for speed in trajectory.velocity(time_s))
        lines.append(f"{spelt_time(label)} +.000000 +12250 {position} {velocity} {3:6}")
    return name, "\n".join([*lines, ""]).encode("ascii")
