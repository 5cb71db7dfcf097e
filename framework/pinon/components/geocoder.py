"""The Geocoder kind."""

from abc import abstractmethod
from typing import ClassVar, Literal

from pinon.arrays import Array, Float64
from pinon.components.base import Component

Projection = Literal["latlon", "utm"]


class Geocoder(Component):
    """Takes a layer from the radar's grid to a map's, once the place of each map pixel is known."""

    kind: ClassVar[str] = "geocoder"

    projection: Projection = "latlon"
    """`latlon`, or `utm` in the zone of the scene's middle (polar stereographic beyond 84 N and 80 S)."""

    @abstractmethod
    def resample(self, values: Array, line: Float64, sample: Float64, regions: Array) -> Array:
        """`values` at each line and sample, in the shape of `line` and the type of `values`.

        Whole indices are pixel centres. No data is NaN in float32 values and 0 in complex64 ones, and is
        also the result where the nearest pixel has none or lies outside, or the index is NaN. `regions`
        holds a uint16 label for each value: values with different labels must not be blended.
        Several threads may call this at once, each with a window that reaches 8 pixels beyond its points
        where the layer does.
        """
