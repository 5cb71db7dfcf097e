import numpy as np

from pinon.signal.bicubic import bicubic_at


def quadratic(row, column):
    return 3 + row - 2 * column + row * column / 2 + row**2 / 4 - column**2 / 8


def test_quadratic_surfaces_are_exact():
    row, column = np.random.default_rng(0).uniform(1, 6, (2, 50))
    values = quadratic(*np.indices((8, 9))).astype(np.float32)
    np.testing.assert_allclose(bicubic_at(values, row, column), quadratic(row, column), atol=1e-9)


def test_no_value_without_all_sixteen_pixels():
    values = np.ones((12, 8), np.float32)
    values[7, 4] = np.nan
    result = bicubic_at(values, [0.9, 1.0, 4.9, 5.1, 9.5, 10.0, np.nan, -1e300], 3.5)
    assert np.isfinite(result).tolist() == [False, True, True, False, True, False, False, False]
