import numpy as np
import pytest

from pinon_plugins.analysis.weather import Weather
from support.drawn_runs import turbulence_m

SHAPE, PIXEL_M = (160, 160), np.array([125.0, 125.0])
NORTH_M, EAST_M = 125.0 * (np.indices(SHAPE) - 80)


@pytest.mark.parametrize("strength_m", [0.001, 0.008])
def test_the_weather_is_measured_under_a_bowl_a_fault_and_a_lake(strength_m):
    heights_m = 400 * np.sin(EAST_M / 700) * np.cos(NORTH_M / 900)
    weather_m = turbulence_m(3, SHAPE, PIXEL_M, strength_m) - 2e-5 * heights_m
    motion_m = 0.1 * np.exp(-(EAST_M**2 + NORTH_M**2) / 3000**2) + 0.5 * (EAST_M > 4000) + 1e-5 * NORTH_M
    found = Weather.of(np.where(NORTH_M > 7000, np.nan, weather_m + motion_m), PIXEL_M, heights_m)
    assert not found.is_assumed
    assert found.turbulence_m == pytest.approx(strength_m, rel=0.25)
    assert found.stratification == pytest.approx(-2e-5, rel=0.3)


def test_a_usual_day_is_assumed_where_the_map_cannot_tell():
    rough_m = 0.3 * np.sin(EAST_M / 900) * np.sin(NORTH_M / 1100) + np.random.default_rng(0).normal(0, 0.01, SHAPE)
    for values_m in rough_m, rough_m[:6, :6], np.full(SHAPE, np.nan):
        assert Weather.of(values_m, PIXEL_M) == Weather(0.0025, 0.0, is_assumed=True)
