import numpy as np
import pytest
from scipy import ndimage

from pinon.products.alignment import Alignment
from pinon_plugins.coregistration.findings import Registration, Shift
from pinon_plugins.coregistration.onto_dem import _in_pixels
from pinon_plugins.coregistration.shading import BORDER, SEARCH, correlate


def test_a_patchwork_of_fields_does_not_hide_the_hills():
    random, side, errors = np.random.default_rng(0), 64 + 2 * BORDER, []
    for _ in range(30):
        hills = ndimage.gaussian_filter(random.standard_normal((side + 2 * SEARCH,) * 2), 2)
        hills *= 0.3 / hills.std()
        fields = np.kron(random.uniform(0.25, 1.75, (6, 6)), np.ones((15, 15)))[:side, :side]
        power = np.exp(np.roll(hills, (1, -2), (0, 1)))[SEARCH:-SEARCH, SEARCH:-SEARCH] * fields
        offset, _, _ = correlate(power * random.gamma(10, size=power.shape), hills).peak_near(np.array([1, -2]))
        errors.append(offset - (1, -2))
    assert np.sqrt(np.mean(np.square(errors))) < 0.13


def test_the_warp_has_the_offset_in_the_middle_and_the_stretch_at_the_ends():
    shift = Shift(offset_m=20, sigma_m=1, along_track_stretch_m=8, across_track_stretch_m=-4)
    alignment = Alignment(shared_line_warp=_in_pixels(shift, 4.0, (1000, 200)))
    assert 4 * alignment.shared_offsets([500, 1000, 500], [100, 100, 200])[0] == pytest.approx([20, 28, 16])


@pytest.mark.parametrize(("offset_m", "stretch_m", "significant"), [(8, 0, False), (12, 0, True), (0, 9, True)])
def test_an_offset_within_its_error_is_not_applied(offset_m, stretch_m, significant):
    shift = Shift(offset_m=offset_m, sigma_m=4, along_track_stretch_m=stretch_m, across_track_stretch_m=0)
    assert Registration.model_construct(azimuth=shift, range=shift).significant == significant
