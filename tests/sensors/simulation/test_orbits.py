from datetime import UTC, datetime

import numpy as np
import pytest

from pinon.errors import InputError
from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S, SEMI_MAJOR_M, dot, norm, to_geodetic, unit
from pinon_sensors.simulation.clock import Clock, sidereal_angle_rad
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.modes import ERS_TICK_S, ers_near_range_m, ers_window_code
from pinon_sensors.simulation.overpass import Overpass
from support.scenes import SMALL_ERS, SMALL_FBD


@pytest.mark.parametrize("direction", ["ascending", "descending"])
@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (78, 15), (-70, 180), (33.6, -116.5)])
def test_the_orbit_is_abeam_of_the_scene_with_the_real_inclination(lat, lon, direction):
    ground = Ground(SMALL_FBD.but(latitude_deg=lat, longitude_deg=lon, direction=direction))
    track = Overpass(ground, 0).trajectory
    position, velocity = track.position(0.0), track.velocity(0.0)
    pole = unit(np.cross(position, velocity + np.cross([0, 0, EARTH_ROTATION_RAD_S], position)))

    assert track.to_radar(ground.centre_m)[0] == pytest.approx(0, abs=1e-5)
    assert (velocity[2] > 0) == (direction == "ascending")
    assert np.cross(velocity, position) @ (ground.centre_m - position) > 0, "it looks right"
    assert np.degrees(np.arccos(pole[2])) == pytest.approx(98.16)
    assert 690e3 < to_geodetic(position)[2] < 730e3


@pytest.mark.parametrize("scene", [SMALL_FBD, SMALL_ERS])
def test_the_jacobi_integral_is_kept_between_state_vectors(scene):
    track, time = Overpass(Ground(scene), 0).trajectory, np.linspace(-1100, 1100, 51)
    position, radius = track.position(time), norm(track.position(time))
    legendre = 1.5 * (position[:, 2] / radius) ** 2 - 0.5
    potential = 3.986004418e14 / radius * (1 - 1.08262668e-3 * (SEMI_MAJOR_M / radius) ** 2 * legendre)
    spin = EARTH_ROTATION_RAD_S * np.hypot(position[:, 0], position[:, 1])
    assert np.ptp(norm(track.velocity(time)) ** 2 / 2 - potential - spin**2 / 2) < 0.01


def test_baselines_and_their_rates_have_the_stated_signs():
    scene = SMALL_FBD.with_pass(1, perpendicular_baseline_m=2000, parallel_baseline_m=600, parallel_rate_m_s=2)
    ground = Ground(scene)
    first, second = Overpass(ground, 0), Overpass(ground, 1)
    toward = unit(ground.centre_m - first.trajectory.position(0.0))
    baseline = second.trajectory.position([0.0, 1.0]) - first.trajectory.position([0.0, 1.0])

    assert dot(baseline, toward) == pytest.approx([600, 602], abs=0.01)
    assert norm(np.cross(baseline, toward)) == pytest.approx([2000, 2000.4], abs=0.01)
    assert second.incidence_rad < first.incidence_rad


def test_a_latitude_out_of_sight_is_refused():
    with pytest.raises(InputError, match="cannot see latitude -85"):
        Ground(SMALL_FBD.but(latitude_deg=-85))


def test_the_ers_window_code_gives_the_calibrated_range():
    assert ers_near_range_m(1032, 2822 * ERS_TICK_S) == pytest.approx(834_712.39, abs=0.01)
    assert ers_window_code(834_712.39, 2822 * ERS_TICK_S) == 1032


@pytest.mark.parametrize(("epoch", "leap_s"), [("2008-12-31T23:59:58Z", 2), ("2009-01-01T00:00:03Z", -4)])
def test_the_last_minute_of_2008_has_61_seconds(epoch, leap_s):
    day, second = Clock(datetime.fromisoformat(epoch)).day_and_second(leap_s + np.array([-0.5, 0.5, 1.5]))
    assert day.astype(str).tolist() == ["2008-12-31", "2008-12-31", "2009-01-01"]
    assert second == pytest.approx([86399.5, 86400.5, 0.5])


def test_sidereal_time_matches_meeus_example_12b():
    angle = sidereal_angle_rad(datetime(1987, 4, 10, 19, 21, tzinfo=UTC))
    assert np.degrees(angle) == pytest.approx(128.7378734, abs=1e-6)
