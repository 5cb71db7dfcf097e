"""Exact time-domain echoes of one reflector, through motion compensation and each focuser."""

import numpy as np
import pytest

from pinon_plugins.slc.backprojection import BackprojectionFocuser
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from support.point_targets import focus_point, point_scene

# The reference orbit lies midway, so each pass is compensated over 1500 m.
ACROSS, ALONG_SIGHT = {"perpendicular_baseline_m": 3000}, {"parallel_baseline_m": 3000}


def assert_sharp_and_in_place(response, range_width_m=4.9, azimuth_width_m=4.1, error_m=0.06, error_rad=0.0012):
    assert response.range_width_m <= range_width_m
    assert response.azimuth_width_m <= azimuth_width_m
    assert np.hypot(response.range_error_m, response.azimuth_error_m) < error_m
    assert abs(response.phase_error_rad) < error_rad


@pytest.mark.parametrize("baseline", [ACROSS, ALONG_SIGHT])
@pytest.mark.parametrize("height_m", [0, 4000])
def test_fbs_at_a_1500_m_baseline(tmp_path, baseline, height_m):
    assert_sharp_and_in_place(focus_point(tmp_path, point_scene(height_m, **baseline), above_sphere_m=height_m))


def test_a_baseline_that_drifts_by_metres_a_second_does_not_blur_the_end_of_a_patch(tmp_path):
    scene = point_scene(2000, perpendicular_rate_m_s=10, parallel_rate_m_s=10, **ACROSS).but(length_km=60)
    assert_sharp_and_in_place(focus_point(tmp_path, scene, above_sphere_m=2000, lines_before=9000), error_rad=0.0022)


@pytest.mark.parametrize(
    ("mode", "doppler_hz", "limits"),
    [
        ("FBD", -60, (9.7, 4.1)),
        ("ERS", 300, (8.8, 5.1)),
        ("ERS", -6000, (8.8, 5.1, 0.06, 0.021)),
        ("FBS", 5000, (4.9, 4.1, 0.25, 0.021)),
    ],
)
def test_other_modes_and_centroids_of_several_prfs(tmp_path, mode, doppler_hz, limits):
    scene = point_scene(2000, mode, doppler_hz, perpendicular_baseline_m=400)
    assert_sharp_and_in_place(focus_point(tmp_path, scene, above_sphere_m=2000), *limits)


@pytest.mark.parametrize(
    ("baseline", "without"),
    [
        (ALONG_SIGHT, {"compensator": SchCompensator(rate_correction=False)}),
        (ACROSS, {"compensator": SchCompensator(migration_correction=False)}),
        (ACROSS, {"focuser": RangeDopplerFocuser(follow_terrain=False)}),
    ],
)
def test_leaving_out_a_focus_correction_blurs_the_target(tmp_path, baseline, without):
    assert focus_point(tmp_path, point_scene(4000, **baseline), above_sphere_m=4000, **without).azimuth_width_m > 4.6


def test_leaving_out_secondary_range_compression_spoils_phase_and_peak(tmp_path):
    scene, without = point_scene(doppler_hz=1000), RangeDopplerFocuser(secondary_range_compression=False)
    right, wrong = focus_point(tmp_path, scene), focus_point(tmp_path, scene, without)
    assert abs(right.phase_error_rad) < 0.01 < 0.2 < abs(wrong.phase_error_rad)
    assert wrong.peak < 0.98 * right.peak


def test_a_hamming_taper_widens_the_response_by_the_textbook_factor(tmp_path):
    response = focus_point(tmp_path, point_scene(), RangeDopplerFocuser(taper=0.46))
    assert response.range_width_m == pytest.approx(1.30 * 299792458 / 56e6, rel=0.03)


def test_back_projection_gives_the_same_image(tmp_path):
    scene = point_scene(3000, "ERS", perpendicular_baseline_m=600)
    fast, exact = (
        focus_point(tmp_path, scene, focuser, above_sphere_m=3000).chip
        for focuser in (RangeDopplerFocuser(), BackprojectionFocuser())
    )
    assert np.linalg.norm(fast - exact) < 0.05 * np.linalg.norm(exact)
