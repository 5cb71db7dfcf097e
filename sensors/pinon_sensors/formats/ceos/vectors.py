"""A leader's state vectors, made Earth-fixed and SI. The numbers decide their frame, not the labels."""

from datetime import UTC, datetime, timedelta

import numpy as np

from pinon import Trajectory, journal
from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S, GM_M3_S2
from pinon.kit import Float64, leap_steps, leaps_between, norm
from pinon.products.data_take import OrbitClass
from pinon_sensors.formats.ceos.records import Record
from pinon_sensors.raw.frame import TIME_CHECK

_SPIN = np.array([0.0, 0.0, EARTH_ROTATION_RAD_S])
_MAX_DISTANCE_S = 3600.0
_HOUR_ANGLE_SLACK_DEG = 0.01
"""UT1 is within 0.9 s of UTC, and apparent sidereal time within 1.2 s of the mean."""


def header_trajectory(record: Record | None, epoch: datetime) -> Trajectory | None:
    """None if the record is absent, or holds no usable series of vectors near the epoch."""
    if record is None or (start := _first_time(record)) is None:
        return None
    count, step_s = record.integer(140, 4), record.number(182, 22) or 0.0
    fields = [record.number(386 + 22 * index, 22) for index in range(6 * count)]
    vectors = np.array(fields, dtype=np.float64).reshape(count, 2, 3)
    present = np.all(norm(vectors) > 0, axis=1)
    if present.sum() < 2 or not 1e-3 < step_s < _MAX_DISTANCE_S:
        return None
    if abs((epoch - start).total_seconds()) > _MAX_DISTANCE_S + count * step_s:
        return None
    name = record.file.name
    positions = _in_si(vectors[present, 0], 7.1e6, f"{name}: the header orbit's positions", "m")
    velocities = _in_si(vectors[present, 1], 7.5e3, f"{name}: the header orbit's velocities", "m/s")
    if positions is None or velocities is None:
        return None

    times: Float64 = np.flatnonzero(present).astype(np.float64) * step_s
    spans_leap = leaps_between(start, start + timedelta(seconds=times[-1]))
    steps = leap_steps(positions, step_s) if spans_leap else np.zeros(len(times))
    times = times + steps
    positions, velocities = _earth_fixed(record, start, times, positions, velocities)
    if spans_leap and (steps.any() or record.integer(4100, 1)):
        journal.note(f"{name}: the header orbit spans a leap second, which is counted.")
        times -= leaps_between(start, epoch)
    return Trajectory.from_arrays(times + (start - epoch).total_seconds(), positions, velocities)


def alos_orbit_class(record: Record | None) -> OrbitClass | None:
    classes: dict[str, OrbitClass] = {"0": "predicted", "1": "determined", "2": "precise"}
    return classes.get(record.text(12, 32)) if record else None


def _first_time(record: Record) -> datetime | None:
    year, month, day = (record.integer(offset, 4) for offset in (144, 148, 152))
    second = record.number(160, 22)
    if second is None or not (0 <= second < 2 * 86_400 and 1980 < year < 2100):
        return None
    try:
        return datetime(year, month, day, tzinfo=UTC) + timedelta(seconds=second)
    except ValueError:
        return None


def _in_si(vectors: Float64, usual: float, subject: str, unit: str) -> Float64 | None:
    for prefix, scale in (("", 1.0), ("k", 1e3), ("c", 1e-2), ("m", 1e-3)):
        if abs(np.median(norm(vectors)) * scale / usual - 1) < 0.1:
            if prefix:
                journal.note(f"{subject} are in {prefix}{unit}, and were converted.")
            return vectors * scale
    return None


def _earth_fixed(
    record: Record, start: datetime, times_s: Float64, positions: Float64, velocities: Float64
) -> tuple[Float64, Float64]:
    # On a near-circular orbit the inertial speed is the circular one; the Earth-fixed one is 80 m/s more.
    circular, spin = np.sqrt(GM_M3_S2 / norm(positions)), np.cross(_SPIN, positions)
    if _miss(norm(velocities + spin) - circular) < _miss(norm(velocities) - circular):
        return positions, velocities

    def drift(rates: Float64) -> float:
        flown = np.diff(positions, axis=0) / np.diff(times_s)[:, None]
        return _miss(norm(flown - (rates[1:] + rates[:-1]) / 2))

    if drift(velocities - spin) < drift(velocities):
        journal.note(f"{record.file.name}: the header orbit's velocities are inertial, and were converted.")
        return positions, velocities - spin
    journal.note(f"{record.file.name}: the header orbit is inertial, and was turned to the Earth-fixed frame.")
    turn = np.exp(-1j * (_hour_angle_rad(record, start) + EARTH_ROTATION_RAD_S * times_s))

    def turned(vectors: Float64) -> Float64:
        equatorial = (vectors[:, 0] + 1j * vectors[:, 1]) * turn
        return np.column_stack([equatorial.real, equatorial.imag, vectors[:, 2]])

    return turned(positions), turned(velocities - spin)


def _miss(differences: Float64) -> float:
    return float(np.median(np.abs(differences)))


def _hour_angle_rad(record: Record, start: datetime) -> float:
    degrees = record.number(268, 22)
    days = (start - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    sidereal_deg = 280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36525) ** 2  # Meeus, 12.4
    if not degrees or degrees <= -99:
        journal.warn(
            f"{record.file.name} gives no hour angle for its inertial orbit, so mean sidereal time was used, "
            "with UTC for UT1. The map may lie up to 400 m too far east or west."
        )
        degrees = sidereal_deg
    elif abs(apart_deg := (degrees - sidereal_deg + 180) % 360 - 180) > _HOUR_ANGLE_SLACK_DEG:
        finding = (
            f"{record.file.name}: the header orbit's hour angle reads {degrees:.10g} degrees, but its time gives "
            f"{sidereal_deg % 360:.4f}. One of them is damaged, which misplaces the image unless another orbit is "
            "given with the key 'orbit'."
        )
        journal.check(TIME_CHECK, "failed", finding, figure=apart_deg, limit=_HOUR_ANGLE_SLACK_DEG, unit="degrees")
    return float(np.radians(degrees % 360))
