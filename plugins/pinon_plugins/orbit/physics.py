"""State vectors against orbital dynamics, whatever their source."""

import numpy as np

from pinon import journal
from pinon.arrays import Float64
from pinon.geometry.ellipsoid import norm
from pinon.geometry.trajectory import Trajectory
from pinon.products.data_take import DataTake
from pinon_plugins.orbit.coverage import describe, needed_span
from pinon_plugins.orbit.dynamics import free_flight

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
