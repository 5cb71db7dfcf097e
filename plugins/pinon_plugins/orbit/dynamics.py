"""Orbital dynamics: a smooth track through a few rounded state vectors, and a check of any orbit against physics."""

import math

import numpy as np

from pinon import DataTake, Trajectory, journal
from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S, GM_M3_S2, SEMI_MAJOR_M
from pinon.kit import Float64, norm
from pinon_plugins.orbit.arcs import describe, needed_span

ORBIT_CHECK = "Orbit against dynamics"

_LOWEST_ORBIT_M = 6.55e6
"""From the Earth's centre. Below it is an aircraft."""
_MOST_MISS_M = 0.5
"""The coarsest files round positions to 0.12 m."""
_MOST_FORCE_M_S2 = 5e-3
"""The gravity that a flattened Earth leaves out is some 1e-4 m/s^2. A wrong frame adds about 1 m/s^2."""
_VELOCITY_ROUNDING_M_S = 0.01
_STRAY_M = 2e-3
"""A real ALOS vector lies within 0.1 mm of the curve through its neighbours."""
_LONE_RATIO = 20.0
"""Rounding is in every vector, so mending one gains a few times at most."""
_VELOCITY_LEVER_S = 10.0
"""Between vectors a minute apart, a wrong velocity moves the track by about this many seconds' worth."""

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


def check_dynamics(trajectory: Trajectory, acquisition: DataTake, orbit_name: str) -> None:
    """Check that each vector near the echoes is where the one before it would fly to."""
    near = _near(trajectory, acquisition, spare=1)
    times_s, states = np.array(trajectory.times_s)[near], _states(trajectory)[near]
    radius_m = norm(states[:, 0])
    if np.median(radius_m) < _LOWEST_ORBIT_M or (len(times_s) > 2 and np.ptp(radius_m) < 1e-3):
        finding = f"The track of {describe(acquisition)} is an aircraft's or an ideal circle, and no real orbit."
        journal.check(ORBIT_CHECK, "not measurable", finding)
        return
    steps_s = np.diff(times_s)
    misses = states[1:] - [free_flight(state, step_s) for state, step_s in zip(states, steps_s, strict=False)]
    force_m_s2 = float(np.max(np.maximum(norm(misses[:, 1]) - _VELOCITY_ROUNDING_M_S, 0) / steps_s))
    # A steady force that the flight leaves out moves the position by the mean of the velocity that it adds.
    miss_m = norm(misses[:, 0] - misses[:, 1] * steps_s[:, None] / 2)
    # What is left grows as the cube of the step, so wide steps are judged as if they were a minute.
    worst_m = float(np.max(miss_m / np.maximum(steps_s / 60, 1) ** 3))
    subject = f"The orbit '{orbit_name}' of {describe(acquisition)}"
    remedy = "Expect a ramp in the phase, or a misplaced image. Give another orbit with the key 'orbit'."
    if not worst_m <= _MOST_MISS_M:
        finding = (
            f"{subject} has a state vector {worst_m:.1f} m from where its neighbour would fly to: a vector or a time "
            f"is damaged, or the velocities are not those of the positions. {remedy}"
        )
        journal.check(ORBIT_CHECK, "failed", finding, figure=worst_m, limit=_MOST_MISS_M, unit="m")
    elif not force_m_s2 <= _MOST_FORCE_M_S2:
        finding = (
            f"{subject} accelerates by {force_m_s2:.2g} m/s^2 more than gravity explains: its state vectors may be "
            f"inertial and not Earth-fixed, or span a manoeuvre. {remedy}"
        )
        journal.check(ORBIT_CHECK, "failed", finding, figure=force_m_s2, limit=_MOST_FORCE_M_S2, unit="m/s^2")
    else:
        finding = "Each state vector near the echoes is where its neighbour would fly to."
        journal.check(ORBIT_CHECK, "passed", finding, figure=worst_m, limit=_MOST_MISS_M, unit="m")


def without_stray(vectors: Trajectory, acquisition: DataTake) -> Trajectory:
    """The vectors, with one replaced if it alone lies off the curve through the others, as from a wrong digit."""
    near = _near(vectors, acquisition, spare=5)
    times_s, states = np.array(vectors.times_s), _states(vectors)
    judged = range(near.start + 2, near.stop - 2)
    if len(judged) < 5:
        return vectors

    def expected(states: Float64, index: int) -> Float64:
        others = index + np.array([-2, -1, 1, 2])
        curve = Trajectory.from_arrays(times_s[others], states[others, 0], states[others, 1])
        return np.stack([curve.position(times_s[index]), curve.velocity(times_s[index])])

    def misses_m(states: Float64) -> Float64:
        return np.array([norm(expected(states, index) - states[index]) @ [1, _VELOCITY_LEVER_S] for index in judged])

    before_m = misses_m(states)
    if before_m.max() < _STRAY_M:
        return vectors
    # A stray vector bends the curves for its neighbours too, so it need not be the one that misses most.
    for suspect in np.argsort(-before_m)[:3]:
        index, mended = judged[suspect], states.copy()
        mended[index] = expected(states, index)
        if _LONE_RATIO * misses_m(mended).max() < before_m.max():
            position, velocity = (", ".join(f"{value:.12g}" for value in part) for part in states[index])
            finding = (
                f"The header orbit of {describe(acquisition)} is damaged: state vector {index + 1} reads "
                f"({position}) m and ({velocity}) m/s, {before_m[suspect]:.3g} m off the orbit of the others, "
                "which is used instead."
            )
            journal.check(ORBIT_CHECK, "corrected", finding, figure=before_m[suspect], limit=_STRAY_M, unit="m")
            return Trajectory.from_arrays(times_s, mended[:, 0], mended[:, 1])
    return vectors


def _states(trajectory: Trajectory) -> Float64:
    return np.stack([trajectory.positions_m, trajectory.velocities_m_s], axis=1)


def _near(trajectory: Trajectory, acquisition: DataTake, spare: int) -> slice:
    """The vectors that span the echoes and their margin, and some more at each end."""
    first, last = np.searchsorted(trajectory.times_s, needed_span(acquisition)).tolist()
    return slice(max(first - 1 - spare, 0), min(last + 1 + spare, len(trajectory.times_s)))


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
