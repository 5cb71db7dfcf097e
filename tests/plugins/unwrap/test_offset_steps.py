import numpy as np
import pytest

from pinon.geometry.grid import Looks
from pinon_plugins.interferometry.coarse_grids import CHIP
from pinon_plugins.offsets.fields import GroundFilter, OffsetField, from_chips, from_chips_of_own_side
from support.geodesy import make_grid, make_pass

PIXELS = make_grid(make_pass(), (64 * 20, 32 * 20))
CHIPS, NODES = PIXELS.looked(CHIP), PIXELS.looked(Looks(azimuth=32, range=16))


def filtered(smooth, slip):
    values = slip * (np.indices(CHIPS.shape)[0] >= 10) + 0.05 * np.random.default_rng(0).standard_normal(CHIPS.shape)
    chips = OffsetField(values, np.full(CHIPS.shape, 0.05))
    return smooth(chips, np.ones(CHIPS.shape, bool), GroundFilter(CHIPS, 5000), NODES)


def test_range_offsets_keep_the_whole_slip_beside_a_rupture():
    plain, kept = (filtered(smooth, 0.7).value for smooth in (from_chips, from_chips_of_own_side))
    assert plain[20:24].mean() - plain[16:20].mean() < 0.65
    assert kept[20:24].mean() - kept[16:20].mean() == pytest.approx(0.7, abs=0.02)


def test_without_a_step_the_filter_is_the_plain_one():
    same = np.isclose(filtered(from_chips_of_own_side, 0), filtered(from_chips, 0))
    assert same.mean() > 0.98
