"""One date's troposphere, as a one-way delay toward the zenith."""

import numpy as np
from scipy.special import j0

from pinon.arrays import Float64
from pinon_sensors.simulation.scene import Scene, Weather
from pinon_sensors.simulation.waves import Waves

_SHORTEST_M, _LONGEST_M = 250.0, 50_000.0
_LAYER_M = 1500.0  # Turbulence is three-dimensional below the thickness of the moist layer, and flat above it.
_LAG_M = 10_000.0
_MODELLED_M = 8000.0  # A weather model holds no wave shorter than this.
_SEA_LEVEL_DELAY_M, _SCALE_HEIGHT_M = 2.4, 7500.0


class Troposphere:
    """How a date's air differs from the standard atmosphere. Only that difference delays the echoes."""

    def __init__(self, scene: Scene, index: int) -> None:
        self._weather = scene.passes[index].weather or Weather(turbulence_m=0)
        self._level_m = scene.terrain.height_m
        waves = Waves.random([scene.seed, 9, index], _SHORTEST_M, _LONGEST_M, 96)
        # A profile's spectrum falls with the power 8/3 below the layer's thickness, and 5/3 above (Hanssen 2001).
        size = waves.wavelengths_m / _LAYER_M
        amplitudes = np.where(size < 1, size ** (5 / 6), size ** (1 / 3))
        difference = np.sqrt(amplitudes**2 @ (1 - j0(2 * np.pi * _LAG_M / waves.wavelengths_m)))
        self._turbulence = waves._replace(amplitudes=amplitudes * self._weather.turbulence_m / difference)

    def zenith_delay_m(self, place_m: Float64, height_m: Float64) -> Float64:
        return self._turbulence.at(place_m) + self._stratified_m(height_m)

    def modelled_total_m(self, place_m: Float64, height_m: Float64) -> Float64:
        """The total zenith delay as a weather model has it: all of the layering, and the longest waves."""
        waves = self._turbulence
        modelled = waves._replace(amplitudes=waves.amplitudes * (waves.wavelengths_m >= _MODELLED_M))
        standard_m = _SEA_LEVEL_DELAY_M * np.exp(-height_m / _SCALE_HEIGHT_M)
        return np.asarray(standard_m + modelled.at(place_m) + self._stratified_m(height_m))

    def _stratified_m(self, height_m: Float64) -> Float64:
        return self._weather.stratification_m_km * (height_m - self._level_m) / 1000
