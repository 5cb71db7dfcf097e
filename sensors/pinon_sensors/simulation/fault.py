"""An earthquake's displacement of the surface, from rectangular dislocations in an elastic half-space."""

import numpy as np

from pinon.arrays import Float64
from pinon_sensors.simulation.scene import Earthquake

_RECTANGLES = 8
_TOP_DEPTH_M = 2.0  # At the very surface, the displacement would be infinite at each rectangle's corners.
_RIGIDITY_SHARE = 0.5  # mu / (lambda + mu), for a Poisson's ratio of 1/4.
_STEEPEST_DEG = 89.9  # The equations divide by the cosine of the dip.


def from_trace_m(quake: Earthquake, place_m: Float64) -> tuple[Float64, Float64]:
    """How far places lie along the strike from the middle of the trace, and to the left of it."""
    along_m, left_m = np.moveaxis((place_m - quake.centre_m) @ _axes(quake).T, -1, 0)
    return along_m, left_m


def displacement_enu_m(quake: Earthquake, place_m: Float64) -> Float64:
    """Nested rectangles share the slip, so that it tapers like an ellipse toward the tips and with depth."""
    along_m, left_m = from_trace_m(quake, place_m)
    dip_rad, rake_rad = np.radians([min(quake.dip_deg, _STEEPEST_DEG), quake.rake_deg])
    slip_m = quake.slip_m / _RECTANGLES * np.array([np.cos(rake_rad), np.sin(rake_rad)])
    total = np.zeros((*along_m.shape, 3))
    for size in np.sqrt(1 - ((np.arange(_RECTANGLES) + 0.5) / _RECTANGLES) ** 2):
        length_m, width_m = 1000 * size * quake.length_km, 1000 * size * quake.width_km
        x_m, y_m = along_m + length_m / 2, left_m + width_m * np.cos(dip_rad)
        depth_m = _TOP_DEPTH_M + width_m * np.sin(dip_rad)
        total += rectangle(x_m, y_m, depth_m, dip_rad, (length_m, width_m), slip_m)
    return np.concatenate([total[..., :2] @ _axes(quake), total[..., 2:]], axis=-1)


def rectangle(
    x: Float64, y: Float64, depth: float, dip_rad: float, size: tuple[float, float], slip: Float64
) -> Float64:
    """Okada 1985, equations 24 to 30, in his frame and with his letters.

    x runs along the strike from the fault's lower corner, which lies at `depth`, and y to the left.
    `size` is the length and the width, and `slip` is along the strike and up the dip.
    """
    p = y * np.cos(dip_rad) + depth * np.sin(dip_rad)
    q = y * np.sin(dip_rad) - depth * np.cos(dip_rad)
    length, width = size
    corners = [(1, x, p), (-1, x, p - width), (-1, x - length, p), (1, x - length, p - width)]
    return np.asarray(sum(sign * _corner(xi, eta, q, dip_rad, slip) for sign, xi, eta in corners))


def _corner(xi: Float64, eta: Float64, q: Float64, dip_rad: float, slip: Float64) -> Float64:
    sin, cos = np.sin(dip_rad), np.cos(dip_rad)
    xi, q = (np.where(each == 0, 1e-6, each) for each in (xi, q))  # Both are divided by.
    y_tilde, d_tilde = eta * cos + q * sin, eta * sin - q * cos
    r, x = np.sqrt(xi**2 + eta**2 + q**2), np.hypot(xi, q)
    log_eta, angle = np.log(r + eta), np.arctan(xi * eta / (q * r))

    i5 = 2 * _RIGIDITY_SHARE / cos * np.arctan((eta * (x + q * cos) + x * (r + x) * sin) / (xi * (r + x) * cos))
    i4 = _RIGIDITY_SHARE / cos * (np.log(r + d_tilde) - sin * log_eta)
    i3 = _RIGIDITY_SHARE * (y_tilde / (cos * (r + d_tilde)) - log_eta) + sin / cos * i4
    i2 = -_RIGIDITY_SHARE * log_eta - i3
    i1 = -_RIGIDITY_SHARE * xi / (cos * (r + d_tilde)) - sin / cos * i5

    by_eta, by_xi = q / (r * (r + eta)), q / (r * (r + xi))
    strike_slip = [
        xi * by_eta + angle + i1 * sin,
        y_tilde * by_eta + q * cos / (r + eta) + i2 * sin,
        d_tilde * by_eta + q * sin / (r + eta) + i4 * sin,
    ]
    dip_slip = [
        q / r - i3 * sin * cos,
        y_tilde * by_xi + cos * angle - i1 * sin * cos,
        d_tilde * by_xi + sin * angle - i5 * sin * cos,
    ]
    return np.asarray(-(slip[0] * np.stack(strike_slip, -1) + slip[1] * np.stack(dip_slip, -1)) / (2 * np.pi))


def _axes(quake: Earthquake) -> Float64:
    """Along the strike and to its left, as east and north."""
    strike_rad = np.radians(quake.strike_deg)
    return np.array([[np.sin(strike_rad), np.cos(strike_rad)], [-np.cos(strike_rad), np.sin(strike_rad)]])
