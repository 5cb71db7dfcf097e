import numpy as np
import pytest

from pinon.signal.affine_fit import fit_affine


@pytest.mark.parametrize("stretch", [0, 1])
def test_a_stretch_is_fitted_only_if_it_is_there_and_outliers_have_no_say(stretch):
    random = np.random.default_rng(3)
    places, planes = random.uniform(-1, 1, (60, 2)), np.array([[0.7, -0.4], [stretch, 0], [0, -0.5 * stretch]])
    offsets = planes[0] + places @ planes[1:] + 0.05 * random.standard_normal((60, 2))
    offsets[:6] += 2.5
    fit = fit_affine(places, offsets, np.tile(np.eye(2) / 0.05**2, (60, 1, 1)), fewest_for_stretch=8, false_alarm=1e-3)
    assert fit.planes == pytest.approx(planes, abs=0.03)
    assert fit.planes[1:].any() == bool(stretch)
    assert np.flatnonzero(~fit.used).tolist() == list(range(6))


def test_without_outliers_it_is_weighted_least_squares():
    random = np.random.default_rng(0)
    places, sigma = random.uniform(-1, 1, (40, 2)), random.uniform(0.1, 0.5, (40, 1))
    offsets = sigma * random.uniform(-1, 1, (40, 2))
    fit = fit_affine(places, offsets, np.eye(2) / sigma[..., None] ** 2, fewest_for_stretch=8)
    design = np.column_stack([np.ones(40), places]) / sigma
    np.testing.assert_allclose(fit.planes, np.linalg.lstsq(design, offsets / sigma)[0])
    np.testing.assert_allclose(fit.sigmas[:, 0], np.sqrt(np.diag(np.linalg.inv(design.T @ design))))


def test_few_chips_give_a_constant_alone():
    places = np.random.default_rng(0).uniform(-1, 1, (7, 2))
    fit = fit_affine(places, places, np.tile(np.eye(2), (7, 1, 1)), fewest_for_stretch=8)
    np.testing.assert_allclose(fit.planes, [places.mean(axis=0), (0, 0), (0, 0)])
