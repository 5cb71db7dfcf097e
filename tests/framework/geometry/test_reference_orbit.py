import numpy as np
import pytest
from pyproj import Transformer

from pinon.geometry.ellipsoid import dot, norm, to_geodetic, to_xyz, unit
from pinon.geometry.track import RangeParabola, Track
from pinon_plugins.planning.plan import reference_orbit
from pinon_sensors.simulation.exact import point_echoes
from support.point_targets import point_scene


def tracks_of(scene):
    passes = [point_echoes(scene, index).radar_pass for index in range(2)]
    orbit = reference_orbit(passes, 0.0)
    return orbit, [Track(orbit, each.trajectory, each.acquisition.middle_s) for each in passes]


def test_the_ellipsoid_agrees_with_proj():
    lat, lon, height = np.random.default_rng(0).uniform([-90, -180, -500], [90, 180, 8e5], (200, 3)).T
    xyz = np.transpose(Transformer.from_crs(4979, 4978).transform(lat, lon, height))
    np.testing.assert_allclose(to_xyz(lat, lon, height), xyz, atol=1e-6, rtol=0)
    np.testing.assert_allclose(to_xyz(*to_geodetic(xyz)), xyz, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("latitude", "direction"), [(0, "ascending"), (78, "descending"), (-70, "ascending")])
def test_the_circle_stays_within_metres_of_a_lone_track_over_a_frame(latitude, direction):
    orbit, (track, _) = tracks_of(point_scene().but(latitude_deg=latitude, direction=direction))
    times = track.middle_s + np.linspace(-8, 8, 17)
    assert norm(track.trajectory.position(times) - orbit.position(track.s_at(times))).max() < 2


def test_points_of_the_sphere_appear_at_their_own_place_and_others_where_focused_at_says():
    orbit, (track, _) = tracks_of(point_scene(perpendicular_baseline_m=3000, perpendicular_rate_m_s=8))
    s, slant = np.array([-3e4, 0, 3e4]), np.array([850e3, 866e3, 890e3])
    np.testing.assert_allclose(track.apparent(orbit.to_ground(s, slant, 0.0)), [s, slant], atol=1e-4, rtol=0)
    np.testing.assert_allclose(track.apparent(track.focused_at(s, slant, 4000.0)), [s, slant], atol=1e-4, rtol=0)


def test_exact_geometric_offsets_agree_with_equation_43_and_appendix_b():
    orbit, tracks = tracks_of(point_scene(perpendicular_baseline_m=2290))
    level, high = (orbit.to_ground(0.0, 866e3, height) for height in (0.0, 1000.0))
    exact_m = tracks[1].apparent(high)[1] - tracks[0].apparent(high)[1]
    first, second = (track.trajectory.position(track.time_at(0.0)) for track in tracks)
    turn = unit(high - orbit.position(0.0)) - unit(level - orbit.position(0.0))
    assert exact_m == pytest.approx(-dot(turn, second - first), rel=0.01)
    assert exact_m == pytest.approx(-4.26, rel=0.02)


def test_appendix_a_agrees_with_the_circular_orbit():
    orbit, (track, _) = tracks_of(point_scene())
    parabola = RangeParabola.fit(track.trajectory, orbit.to_ground(0.0, 866e3, 0.0), track.middle_s)
    rate = orbit.doppler_rate(866e3, 0.0, track.s_speed(track.time_at(0.0)), 0.236)
    # A parabola over 3 s either side reads the hyperbola's curvature 1.3e-4 too low.
    assert parabola.doppler_rate_hz_s(0.236) == pytest.approx(rate, rel=2e-4)
    assert 7173 < parabola.effective_speed_m_s < 7190


def test_a_climbing_track_shifts_the_centroid_by_its_speed_along_the_line_of_sight():
    _, tracks = tracks_of(point_scene(parallel_rate_m_s=6))
    shifts = [track.doppler_shift_hz(track.middle_s, 866e3, 0.236) for track in tracks]
    np.testing.assert_allclose(shifts, [2 * 3 / 0.236, -2 * 3 / 0.236], rtol=0.02)
