"""Orbits that pass a given place, integrated with J2 on a rotating Earth."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from pinon import InputError, Trajectory
from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S, GM_M3_S2, SEMI_MAJOR_M, unit
from pinon.geometry.trajectory import LookSide
from pinon.kit import Float64, norm, to_geodetic
from pinon_sensors.simulation.modes import Mode
from pinon_sensors.simulation.scene import Pass

_J2 = 1.08262668e-3
_ECCENTRICITY = 0.001  # Both missions flew frozen orbits, with the perigee in the north.
_TIMES_S = np.arange(0.0, 1201.0, 30.0)

SPIN_RAD_S = np.array([0.0, 0.0, EARTH_ROTATION_RAD_S])


def state_abeam(
    target_m: Float64, mode: Mode, ascending: bool, look_side: LookSide = "right"
) -> tuple[Float64, Float64]:
    """The Earth-fixed position and velocity from which the target is at zero Doppler and the look angle."""
    to_the_right_rad = np.radians(mode.look_angle_deg if look_side == "right" else -mode.look_angle_deg)

    def mispointing_rad(angles_rad: Float64) -> list[float]:
        position, velocity = _state(mode, *angles_rad)
        ahead, sight = unit(velocity), unit(target_m - position)
        right = unit(np.cross(ahead, position))
        look = np.arctan2(sight @ right, sight @ np.cross(ahead, right))
        return [float(sight @ ahead), look - to_the_right_rad]

    inclination = np.radians(mode.inclination_deg)
    northward = np.arcsin(np.clip(unit(target_m)[2] / np.sin(inclination), -0.99, 0.99))
    from_node = northward if ascending else np.pi - northward
    east_of_node = np.arctan2(np.cos(inclination) * np.sin(from_node), np.cos(from_node))
    guess = [from_node, np.arctan2(target_m[1], target_m[0]) - east_of_node]
    solution = least_squares(mispointing_rad, guess, method="lm", xtol=1e-14)
    if solution.cost > 1e-16:
        raise InputError(
            f"{mode.mission} cannot see latitude {to_geodetic(target_m)[0]:.1f}. Move the scene away from the pole."
        )
    return _state(mode, *solution.x)


def integrate(position_m: Float64, velocity_m_s: Float64, target_m: Float64, one: Pass) -> Trajectory:
    """The track of a pass for 20 minutes either side of time 0, when it is offset from the given state."""
    parallel = unit(target_m - position_m)
    perpendicular = unit(np.cross(parallel, velocity_m_s))
    perpendicular *= np.sign(perpendicular @ position_m)  # Upward, on either side.
    start = np.concatenate(
        [
            position_m + one.perpendicular_baseline_m * perpendicular + one.parallel_baseline_m * parallel,
            velocity_m_s + one.perpendicular_rate_m_s * perpendicular + one.parallel_rate_m_s * parallel,
        ]
    )
    before, after = (
        solve_ivp(_rates, (0, times[-1]), start, "DOP853", times, rtol=1e-13, atol=1e-9).y.T
        for times in (-_TIMES_S, _TIMES_S)
    )
    states = np.vstack([before[:0:-1], after])
    return Trajectory.from_arrays(np.concatenate([-_TIMES_S[:0:-1], _TIMES_S]), states[:, :3], states[:, 3:])


def _state(mode: Mode, from_node_rad: float, node_rad: float) -> tuple[Float64, Float64]:
    inclination = np.radians(mode.inclination_deg)
    node = np.array([np.cos(node_rad), np.sin(node_rad), 0.0])
    apex = np.cos(inclination) * np.array([-node[1], node[0], 0.0]) + [0.0, 0.0, np.sin(inclination)]
    cos, sin = np.cos(from_node_rad), np.sin(from_node_rad)
    up, ahead = cos * node + sin * apex, cos * apex - sin * node
    position = mode.orbit_radius_m * (1 - _ECCENTRICITY * sin) * up
    speed = np.sqrt(GM_M3_S2 / mode.orbit_radius_m)
    inertial_velocity = speed * ((1 + _ECCENTRICITY * sin) * ahead - _ECCENTRICITY * cos * up)
    return position, inertial_velocity - np.cross(SPIN_RAD_S, position)


def _rates(_time_s: float, state: Float64) -> Float64:
    """Gravity with the Earth's oblateness, and the Coriolis and centrifugal terms of the rotating frame."""
    position, velocity = state[:3], state[3:]
    radius, spin = norm(position), EARTH_ROTATION_RAD_S
    oblateness = 1.5 * _J2 * (SEMI_MAJOR_M / radius) ** 2 * ([1, 1, 3] - 5 * (position[2] / radius) ** 2)
    gravity = -GM_M3_S2 / radius**3 * position * (1 + oblateness)
    apparent = spin * np.array([spin * position[0] + 2 * velocity[1], spin * position[1] - 2 * velocity[0], 0])
    return np.concatenate([velocity, gravity + apparent])
