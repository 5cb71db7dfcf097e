"""The model of motion: its refusals, its fit and its sigmas."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import pinon
from pinon_plugins.timeseries.model import Epoch, Fit, MotionModel, Timeline


def timeline(count=20, days=46):
    times = [datetime(2007, 1, 10, 9, tzinfo=UTC) + timedelta(days=days * index) for index in range(count)]
    return Timeline(epochs=[Epoch(name=f"{time:%Y%m%d}", time=time) for time in times], wavelength_m=0.236)


@pytest.mark.parametrize(
    ("dates", "keys", "words"),
    [
        (timeline(2), {}, "needs 3 dates or more, and only 20070110, 20070225"),
        (
            timeline(),
            {"steps": "2012-01-01"},
            "step of 2012-01-01 .* outside the series. The dates run from 2007-01-10",
        ),
        (timeline(), {"steps": ["2007-01-10"]}, "outside the series"),
        (timeline(), {"steps": ["2008-01-20", "2008-01-25"]}, "cannot tell step_20080125 from"),
        (timeline(), {"steps": ["2008-01-20", "2008-01-20"]}, "cannot tell step_20080120 from"),
        (timeline(8, 365), {"annual": True}, "cannot tell annual_amplitude from"),
        (timeline(6, 6), {"annual": True}, "cannot tell annual_amplitude from"),
        (timeline(4), {"annual": True}, "has 4 unknowns"),
    ],
)
def test_a_model_that_the_dates_cannot_bear_is_refused(dates, keys, words):
    with pytest.raises(pinon.InputError, match=words):
        MotionModel(**keys).check(dates)


def test_every_term_and_the_dem_s_error_come_back_with_honest_sigmas():
    dates, random = timeline(40), np.random.default_rng(0)
    decay = {"date": "2010-03-01", "days": 60}
    model = MotionModel(annual=True, semiannual=True, acceleration=True, steps=["2008-06-01"], decays=[decay])
    model.check(dates)
    design, factors = model.design(dates), np.tile(random.normal(0, 2e-3, 40), (2000, 1))
    truth, noise_m = (
        np.array([0.1, -0.02, 0.003, 0.004, 0.002, 0.001, 0.0, 0.05, 0.01, 6.0]),
        random.uniform(1e-3, 8e-3, 40),
    )
    series_m = design @ truth[:-1] + truth[-1] * factors + noise_m * random.normal(size=factors.shape)
    series_m[random.random(series_m.shape) < 0.1] = np.nan
    variances_m2 = np.where(np.isfinite(series_m), noise_m**2, np.nan)
    fit = Fit.of(series_m, variances_m2, design, factors)
    scores = (fit.coefficients - truth) / fit.sigmas(variances_m2)
    assert np.abs(scores.mean(axis=0)).max() < 0.1
    assert scores.std(axis=0) == pytest.approx(0.96, abs=0.06)
    # Weather that is twice what was assumed shows in the misfit.
    assert np.median(fit.sigmas(variances_m2 / 4) / fit.sigmas(variances_m2)) == pytest.approx(1, abs=0.1)


def test_the_fit_is_that_of_plain_least_squares():
    random, design = np.random.default_rng(1), MotionModel(annual=True).design(timeline(9))
    series_m, factors = random.normal(0, 0.01, (2, 5, 9))
    variances_m2 = random.uniform(1e-6, 1e-4, (5, 9))
    series_m[1, 3], variances_m2[2, 0], series_m[4, 2:] = np.nan, np.nan, np.nan
    fit = Fit.of(series_m, variances_m2, design, factors)
    for pixel, known in enumerate(np.isfinite(series_m + variances_m2)):
        full, values_m = np.column_stack([design, factors[pixel]])[known], series_m[pixel, known]
        weighted = full.T / variances_m2[pixel, known]
        gains = np.linalg.solve(weighted @ full + np.diag(np.array([100.0] * 4 + [30]) ** -2), weighted)
        np.testing.assert_allclose(fit.coefficients[pixel], gains @ values_m, atol=1e-7)
        np.testing.assert_allclose(fit.residuals_m[pixel, known], values_m - full @ gains @ values_m, atol=1e-9)
        np.testing.assert_allclose(fit.leverages[pixel, known], np.diag(full @ gains), atol=1e-6)
        assert not fit.residuals_m[pixel, ~known].any()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"points": True}, '"points" needs a "time_series"'),
        ({"model": {"annual": True}}, '"model" needs a "time_series"'),
        ({"time_series": "sbas", "unwrapper": None}, 'needs an "unwrapper"'),
        ({"time_series": "sbass"}, "Did you mean 'sbas'"),
        ({"time_series": "sbas", "model": {"steps": ["June"]}}, "expected a date"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, words):
    with pytest.raises(pinon.InputError, match=words):
        pinon.load_job({"application": "stack", "acquisitions": ["products"], **keys})
