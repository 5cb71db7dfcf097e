"""How a map is coloured, alike in its quick look and in Google Earth."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pinon.arrays import Array
from pinon.products.maps import Map

SHADES = 222
"""Pictures have a palette: 0 is no data, these many shades follow, and the rest is free for lettering."""

_GREYS = "000000 ffffff"
_DARK_TO_BRIGHT = "000004 1d1147 51127c 832681 b73779 e75263 fc8961 fec488 fcfdbf"
_LOW_TO_HIGH = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
_BLUE_TO_RED = "053061 2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b 67001f"
_CYCLIC = "6b3a78 a8405a d9793f e6c863 a9d8a0 4fb0c6 3f6cb5 6b3a78"
_CLASSES = "4e79a7 f28e2b 3b3b3b 59a14f e15759 76b7b2 edc948 b07aa1 ff9da7 9c755f"
_TITLES = {
    "los_displacement": "Line-of-sight displacement",
    "azimuth_displacement": "Along-track displacement",
    "layover_shadow": "Layover and shadow",
    "dem_error": "DEM error",
    "components": "Connected components",
}


def title_of(name: str) -> str:
    if name.endswith("_sigma"):
        return f"{title_of(name.removesuffix('_sigma'))}: uncertainty"
    return _TITLES.get(name, name.replace("_", " ").capitalize())


@dataclass(frozen=True)
class Colouring:
    """A colour scale from `low` to `high`."""

    anchors: str
    """Evenly spaced colours, in hexadecimal."""
    low: float
    high: float
    unit: str = ""
    is_labels: bool = False

    @classmethod
    def of(cls, name: str, shown: Map) -> Self:
        unit = shown.tags.get("unit", "")
        unit = "" if unit == "1" else unit
        if shown.kind == "label":
            return cls(_CLASSES, 0.5, max(int(shown.values.max()), 1) + 0.5, unit, is_labels=True)
        if shown.kind == "phasor":
            return cls(_CYCLIC, -np.pi, np.pi, unit)
        if "coherence" in name:
            return cls(_DARK_TO_BRIGHT, 0, 1, unit)
        known = shown.values[np.isfinite(shown.values)]
        sample = known[:: known.size // 100_000 + 1] if known.size else [0.0]
        low, bright, high = np.percentile(sample, [0.05, 99, 99.95]).tolist()
        if "amplitude" in name:
            return cls(_GREYS, 0, bright or 1, unit)
        if name == "height" or name.endswith("_sigma"):
            return cls(_LOW_TO_HIGH, low, high if high - low > 1e-4 * abs(high) else low + 1, unit)
        reach = max(-low, high) or 1
        return cls(_BLUE_TO_RED, -reach, reach, unit)

    @property
    def palette(self) -> Array:
        """Red, green and blue of each shade."""
        anchors = np.array([list(bytes.fromhex(colour)) for colour in self.anchors.split()])
        if self.is_labels:
            return anchors[np.arange(SHADES) % len(anchors)].astype(np.uint8)
        along = np.linspace(0, len(anchors) - 1, SHADES)
        return np.transpose([np.interp(along, range(len(anchors)), part) for part in anchors.T]).astype(np.uint8)

    def shades(self, values: Array) -> Array:
        """Each value's place in a picture's palette."""
        if self.is_labels:
            labels = np.rint(values).astype(int)
            return np.where(labels > 0, (labels - 1) % SHADES + 1, 0).astype(np.uint8)
        scaled = np.clip((values - self.low) * (SHADES / (self.high - self.low)) + 1, 1, SHADES)
        return np.asarray(np.fmax(scaled, 0), np.uint8)
