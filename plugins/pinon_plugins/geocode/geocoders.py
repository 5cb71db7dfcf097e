"""The built-in geocoders."""

from typing import ClassVar

from pinon import Geocoder
from pinon.kit import Array, Float64


class BilinearGeocoder(Geocoder):
    """Blends the four nearest cells, leaving out those with no data or in another component."""

    name: ClassVar[str] = "bilinear"

    def resample(self, values: Array, line: Float64, sample: Float64, regions: Array) -> Array:
        from pinon_plugins.geocode.resampling import bilinear, no_data

        return bilinear(values, line.ravel(), sample.ravel(), regions, no_data(values.dtype)).reshape(line.shape)


class NearestGeocoder(Geocoder):
    """Takes the nearest cell as it is."""

    name: ClassVar[str] = "nearest"

    def resample(self, values: Array, line: Float64, sample: Float64, regions: Array) -> Array:
        from pinon_plugins.geocode.resampling import nearest, no_data

        return nearest(values, line.ravel(), sample.ravel(), no_data(values.dtype)).reshape(line.shape)
