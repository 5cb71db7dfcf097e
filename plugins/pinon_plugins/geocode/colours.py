"""How a map is coloured, alike in its quick look and in Google Earth."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from pinon.arrays import Array
from pinon.products.maps import Map

_TITLES = {
    "los_displacement": "Line-of-sight displacement",
    "azimuth_displacement": "Along-track displacement",
    "layover_shadow": "Layover and shadow",
    "components": "Connected components",
}


def title_of(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " ").capitalize())


@dataclass(frozen=True)
class Colouring:
    """A colour scale, and the label of its bar."""

    colours: Colormap
    limits: Normalize
    label: str

    @classmethod
    def of(cls, name: str, shown: Map) -> Self:
        unit = shown.tags.get("unit", "")
        label = "" if unit == "1" else unit
        if shown.kind == "label":
            count = max(int(shown.values.max()), 1)
            return cls(
                ListedColormap(colormaps["tab10"](np.arange(count) % 10)), Normalize(0.5, count + 0.5), ""
            )
        if shown.kind == "phasor":
            return cls(colormaps["twilight_shifted"], Normalize(-np.pi, np.pi), label)
        if "coherence" in name:
            return cls(colormaps["magma"], Normalize(0, 1), label)
        known = shown.values[np.isfinite(shown.values)]
        sample = known[:: known.size // 100_000 + 1] if known.size else [0.0]
        least, low, high, most = np.percentile(sample, [0.1, 1, 99, 99.9])
        if "amplitude" in name:
            return cls(colormaps["gray"], Normalize(0, high or 1), label)
        if name == "height" or any(word in name for word in ("sigma", "uncertainty")):
            return cls(colormaps["viridis"], Normalize(low, high if high > low else low + 1), label)
        reach = max(-least, most) or 1
        return cls(colormaps["RdBu_r"], Normalize(-reach, reach), label)

    def paint(self, shown: Map) -> Array:
        """Red, green, blue and opacity as bytes, clear where there is no data."""
        values = np.where(shown.values == 0, np.nan, shown.values) if shown.kind == "label" else shown.values
        return np.asarray(self.colours(self.limits(values), bytes=True))
