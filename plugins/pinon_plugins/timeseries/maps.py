"""The steps that map a time series: the model's terms together, and each date by itself."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinon import Layers, Scope, note, warn
from pinon.io import layout
from pinon.products.layers import load_blocks
from pinon.products.maps import read_map
from pinon_plugins.geocode.maps import map_layers
from pinon_plugins.timeseries.solving import Quality

_CAUSES = {
    Quality.DECORRELATED: "loses its coherence, as water, forest and fields do",
    Quality.INCONSISTENT: "has pairs that disagree",
    Quality.LAYOVER_OR_SHADOW: "lies in layover or shadow",
    Quality.MASKED: "is masked",
}
_NOTABLE_SHARE, _ALMOST_NONE = 0.02, 0.02


def map_model(into: Path, *, blocks: Sequence[Path], **settings: Any) -> dict[str, Any]:
    figures = map_layers(into, [load_blocks(blocks)], layout.TOP.map, has_own_look=False, **settings)
    return figures | tell_of_coverage(into / layout.TOP.map("quality"))


def map_date(into: Path, *, blocks: Sequence[Path], scope: Scope, **settings: Any) -> None:
    map_layers(
        into, [date_layers(load_blocks(blocks), scope.name)], lambda _: layout.series_map(scope.name), **settings
    )


def date_layers(series: Layers, date: str) -> Layers:
    """One layer, whose two bands are a date's displacement and its sigma."""
    described, index = series.description, series.description.dates.index(date)
    layers = {"displacement": described.layers["displacement"].model_copy(update={"mapped": True})}
    bands = np.array([series["displacement"][index], series["sigma"][index]])
    return Layers(
        described.model_copy(update={"layers": layers, "dates": ("displacement", "sigma")}), {"displacement": bands}
    )


def tell_of_coverage(quality: Path) -> dict[str, float]:
    """Say how much of the mapped ground has no series, and why."""
    counts = np.bincount(read_map(quality, 2000).values.ravel(), minlength=len(Quality))
    shares = counts / max(counts[1:].sum(), 1)
    covered = float(shares[Quality.SOUND] + shares[Quality.BRIDGED])
    if causes := [f"{shares[kind]:.0%} {words}" for kind, words in _CAUSES.items() if shares[kind] >= _NOTABLE_SHARE]:
        say = warn if covered < _ALMOST_NONE else note
        say(
            f"{covered:.0%} of the ground has a time series. Of all the ground, {'; '.join(causes)}. quality.tif "
            "shows where."
        )
    return {"covered_share": covered, "bridged_share": float(shares[Quality.BRIDGED])}
