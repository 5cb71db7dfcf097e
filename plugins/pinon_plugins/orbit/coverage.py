"""Which times a track must cover."""

from pinon.errors import InputError
from pinon.geometry.trajectory import Trajectory
from pinon.products.data_take import DataTake

MARGIN_S = 20.0
"""A squinted beam sees ground that is abreast of the satellite well before or after the echoes."""


def needed_span(acquisition: DataTake) -> tuple[float, float]:
    return acquisition.first_pulse_s - MARGIN_S, acquisition.first_pulse_s + acquisition.duration_s + MARGIN_S


def check_covers_echoes(trajectory: Trajectory, acquisition: DataTake, orbit_name: str) -> None:
    """Raise InputError unless there are state vectors before the first pulse and after the last."""
    first_s = acquisition.first_pulse_s
    last_s = first_s + (acquisition.lines - 1) / acquisition.prf_hz
    start_s, stop_s = trajectory.times_s[0], trajectory.times_s[-1]
    if start_s > first_s or stop_s < last_s:
        raise InputError(
            f"The orbit '{orbit_name}' does not cover the echoes of {describe(acquisition)}: its state vectors span "
            f"{start_s:.2f} to {stop_s:.2f} s from the pass's epoch, and the echoes {first_s:.2f} to {last_s:.2f} s. "
            f"Give an orbit for that time, best with {MARGIN_S:.0f} s to spare at each end, and check 'time_bias_s'."
        )


def describe(acquisition: DataTake) -> str:
    return f"{acquisition.mission} at {acquisition.utc(acquisition.first_pulse_s):%Y-%m-%d %H:%M:%S} UTC"
