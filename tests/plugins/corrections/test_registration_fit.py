import numpy as np
import pytest

from pinon.products.alignment import Alignment
from pinon_plugins.registration.findings import Registration, Shift
from pinon_plugins.registration.fit import fit_offsets
from pinon_plugins.registration.step import _in_pixels


@pytest.mark.parametrize("stretch", [0, 1])
def test_a_stretch_is_fitted_only_if_it_is_there_and_outliers_have_no_say(stretch):
    random = np.random.default_rng(3)
    places, planes = random.uniform(-1, 1, (60, 2)), np.array([[0.7, -0.4], [stretch, 0], [0, -0.5 * stretch]])
    offsets = planes[0] + places @ planes[1:] + 0.05 * random.standard_normal((60, 2))
    offsets[:6] += 2.5
    fit = fit_offsets(places, offsets, np.tile(np.eye(2) / 0.05**2, (60, 1, 1)))
    assert fit.planes == pytest.approx(planes, abs=0.03)
    assert fit.planes[1:].any() == bool(stretch)
    assert np.flatnonzero(~fit.used).tolist() == list(range(6))


def test_the_warp_has_the_offset_in_the_middle_and_the_stretch_at_the_ends():
    shift = Shift(offset_m=20, sigma_m=1, along_track_stretch_m=8, across_track_stretch_m=-4)
    alignment = Alignment(shared_line_warp=_in_pixels(shift, 4.0, (1000, 200)))
    assert 4 * alignment.shared_offsets([500, 1000, 500], [100, 100, 200])[0] == pytest.approx([20, 28, 16])


@pytest.mark.parametrize(("offset_m", "stretch_m", "significant"), [(8, 0, False), (12, 0, True), (0, 9, True)])
def test_an_offset_within_its_error_is_not_applied(offset_m, stretch_m, significant):
    shift = Shift(offset_m=offset_m, sigma_m=4, along_track_stretch_m=stretch_m, across_track_stretch_m=0)
    assert Registration.model_construct(azimuth=shift, range=shift).significant == significant
