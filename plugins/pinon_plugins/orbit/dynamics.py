"""A smooth track through a few rounded state vectors, which orbital dynamics carry on beyond them."""

import math

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S, GM_M3_S2, SEMI_MAJOR_M, norm
from pinon.geometry.trajectory import Trajectory

_J2 = 1.08262668e-3
_STEP_S = 10.0
_DEGREE = 8

# How far the real track may differ from the free flight. These are priors, so only their orders of magnitude matter.
_POSITION_ERROR_M, _VELOCITY_ERROR_M_S = 100.0, 1.0
# A smooth error in the force, as large as the whole effect of the Earth's flattening. It varies at twice the
# orbit's angular rate.
_SMOOTH_FORCE_M_S2, _SMOOTH_RATE_RAD_S = 2e-2, 2e-3
# The anomalies of real gravity, which are small but pass within minutes.
_ANOMALY_M_S2, _ANOMALY_RATE_RAD_S = 1e-4, 2e-2


def fit_track(vectors: Trajectory, start_s: float, stop_s: float) -> tuple[Trajectory, float]:
    """A track that covers these times, and its largest distance from a vector's position.

    It is a free flight from the middle vector, plus a polynomial for whatever that leaves out.
    """
    times = np.array(vectors.times_s)
    positions, velocities = np.array(vectors.positions_m), np.array(vectors.velocities_m_s)
    middle = len(times) // 2
    since_s = times - times[middle]
    before = math.ceil((times[middle] - min(start_s, times[0])) / _STEP_S)
    after = math.ceil((max(stop_s, times[-1]) - times[middle]) / _STEP_S)
    state = np.stack([positions[middle], velocities[middle]])
    states = np.array([*_fly(state, -_STEP_S, before)[::-1], state, *_fly(state, _STEP_S, after)])
    knots_s = _STEP_S * np.arange(-before, after + 1)
    flight = Trajectory.from_arrays(knots_s, states[:, 0], states[:, 1])

    position_miss, velocity_miss = positions - flight.position(since_s), velocities - flight.velocity(since_s)
    terms = _fit_terms(since_s, position_miss, velocity_miss)
    value, slope = _basis(knots_s)
    track = Trajectory.from_arrays(knots_s + times[middle], states[:, 0] + value @ terms, states[:, 1] + slope @ terms)
    return track, float(norm(track.position(times) - positions).max())


def free_flight(state: Float64, duration_s: float) -> Float64:
    """The state (position, velocity) some time after this one."""
    steps = math.ceil(duration_s / _STEP_S)
    return _fly(state, duration_s / steps, steps)[-1]


def _acceleration(position: Float64, velocity: Float64) -> Float64:
    """Gravity of the flattened Earth, and the centrifugal and Coriolis terms of the turning frame."""
    radius, spin = float(np.linalg.norm(position)), EARTH_ROTATION_RAD_S
    flattening = 1.5 * _J2 * (SEMI_MAJOR_M / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
    turning = [spin * position[0] + 2 * velocity[1], spin * position[1] - 2 * velocity[0], 0.0]
    return np.asarray(-GM_M3_S2 / radius**3 * position * (1 + flattening) + spin * np.array(turning))


def _fly(state: Float64, step_s: float, steps: int) -> list[Float64]:
    """The states (position, velocity) after each of some classical Runge-Kutta steps."""

    def rate(state: Float64) -> Float64:
        return np.stack([state[1], _acceleration(state[0], state[1])])

    states = []
    for _ in range(steps):
        first = rate(state)
        second = rate(state + step_s / 2 * first)
        third = rate(state + step_s / 2 * second)
        state = state + step_s / 6 * (first + 2 * second + 2 * third + rate(state + step_s * third))
        states.append(state)
    return states


def _basis(times_s: Float64) -> tuple[Float64, Float64]:
    """The terms t^k / k! of a Taylor series, and their derivatives."""
    value = np.column_stack([times_s**power / math.factorial(power) for power in range(_DEGREE + 1)])
    return value, np.column_stack([np.zeros(len(times_s)), value[:, :-1]])


def _fit_terms(times_s: Float64, position_miss: Float64, velocity_miss: Float64) -> Float64:
    """Least squares, with each term held to the size that physics allows, so that rounding cannot bend it."""
    seen_m_s2 = float(np.median(norm(velocity_miss) / np.maximum(np.abs(times_s), 1)))
    # The terms are the errors in position, in velocity, and in the force and its derivatives. The nth derivative of
    # a force that varies at some angular rate is its size times that rate to the nth power.
    order = np.arange(_DEGREE - 1)
    smooth = max(_SMOOTH_FORCE_M_S2, seen_m_s2) * _SMOOTH_RATE_RAD_S**order
    anomalies = _ANOMALY_M_S2 * _ANOMALY_RATE_RAD_S**order
    allowed = np.array([_POSITION_ERROR_M, _VELOCITY_ERROR_M_S, *(smooth + anomalies)])
    value, slope = (part * allowed for part in _basis(times_s))
    # The rounding of the vectors is not known, so it is estimated from what each fit leaves over.
    noise_m, noise_m_s = 1e-2, 1e-4
    for _ in range(8):
        design = np.vstack([value / noise_m, slope / noise_m_s, np.eye(_DEGREE + 1)])
        wanted = np.vstack([position_miss / noise_m, velocity_miss / noise_m_s, np.zeros((_DEGREE + 1, 3))])
        terms = np.linalg.lstsq(design, wanted)[0]
        noise_m = max(2 * float(np.sqrt(np.mean((position_miss - value @ terms) ** 2))), 1e-4)
        noise_m_s = max(2 * float(np.sqrt(np.mean((velocity_miss - slope @ terms) ** 2))), 1e-6)
    return np.asarray(terms * allowed[:, None])
