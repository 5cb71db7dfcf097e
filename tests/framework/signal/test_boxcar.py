import numpy as np
import pytest
from scipy import ndimage

from pinon.signal.boxcar import boxcar


@pytest.mark.parametrize("shape", [(40, 31), (3, 5), (1, 1)])
@pytest.mark.parametrize("size", [(1, 1), (7, 3), (4, 6), (45, 45)])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_it_is_scipys_uniform_filter(shape, size, unit):
    values = np.random.default_rng(0).normal(size=shape) * unit
    np.testing.assert_allclose(boxcar(values, size), ndimage.uniform_filter(values, size), atol=1e-6)
