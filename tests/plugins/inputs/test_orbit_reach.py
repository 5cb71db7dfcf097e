"""An orbit is not used where its state vectors say nothing."""

import numpy as np
import pytest

from pinon.errors import InputError
from pinon.geometry.trajectory import Trajectory

RADIUS_M, RATE_RAD_S = 7.07e6, 1.06e-3


def on_circle(time_s, radius_m=RADIUS_M):
    angle = RATE_RAD_S * np.asarray(time_s, float)
    return radius_m * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)


def circle(step_s, decimals):
    times_s = step_s * np.arange(-4, 5)
    velocities = RATE_RAD_S * on_circle(times_s + np.pi / 2 / RATE_RAD_S)
    return Trajectory.from_arrays(times_s, on_circle(times_s).round(decimals), velocities.round(decimals + 3))


@pytest.mark.parametrize(("step_s", "decimals", "least_reach_s"), [(10, 9, 100), (60, 3, 60), (10, 2, 5)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_extrapolation_is_refused_before_it_goes_far_wrong(step_s, decimals, least_reach_s, sign):
    track, errors_m = circle(step_s, decimals), []

    def extrapolate():
        for beyond_s in range(2000):
            time_s = sign * (4 * step_s + beyond_s)
            errors_m.append(np.linalg.norm(track.position(time_s) - on_circle(time_s)))

    with pytest.raises(InputError, match="too far beyond its state vectors"):
        extrapolate()
    assert len(errors_m) > least_reach_s
    assert max(errors_m) < 10


@pytest.mark.parametrize("times_s", [900, [0, 900]])
def test_a_point_that_the_orbit_does_not_pass_is_refused(times_s):
    with pytest.raises(InputError, match=r"does not pass latitude 0.000, longitude 54.660"):
        circle(10, 9).to_radar(on_circle(times_s, 6.378e6))


def test_points_just_beyond_the_vectors_are_found_and_missing_ones_stay_missing():
    times_s, _ = circle(10, 9).to_radar(on_circle([70, np.nan], 6.378e6))
    assert times_s == pytest.approx([70, np.nan], abs=1e-4, nan_ok=True)
