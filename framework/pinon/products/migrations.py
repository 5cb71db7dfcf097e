"""Brings the descriptions of stored products up to the present format as they are read. No file is rewritten.

To change a stored model after a release, raise `FORMAT_VERSION` and list the change in `MIGRATIONS`. The runs in
tests/stored must still open.
"""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

from pinon.model import models_in

FORMAT_VERSION = 3

Migration = Callable[[dict[str, Any]], dict[str, Any]]
"""From a model's keys in one format to its keys in the next."""

_FORMAT_1_DISPLAYS: dict[str, dict[str, Any]] = {
    "los_displacement": {"title": "Line-of-sight displacement", "rank": 10},
    "wrapped_phase": {"rank": 20},
    "coherence": {"colour_scale": "fraction", "rank": 30},
    "amplitude": {"colour_scale": "brightness", "rank": 40},
    "azimuth_displacement": {"title": "Along-track displacement"},
    "dem_error": {"title": "DEM error"},
    "components": {"title": "Connected components", "rank": 60, "supporting": True},
    "layover_shadow": {"title": "Layover and shadow", "rank": 70, "supporting": True},
    "height": {"colour_scale": "span", "rank": 80, "supporting": True},
}


def format_1_display(name: str) -> dict[str, Any]:
    """The keys of the `Display` of a layer or a map. Format 1 stored none, and went by the name."""
    if (measured := name.removesuffix("_sigma")) == name:
        return _FORMAT_1_DISPLAYS.get(name, {})
    title = format_1_display(measured).get("title", measured.replace("_", " ").capitalize())
    return {"title": f"{title}: uncertainty", "colour_scale": "span", "supporting": True}


def _describe_layers(layer_set: dict[str, Any]) -> dict[str, Any]:
    layers = {
        name: {**layer, "display": format_1_display(name), "divides": name == "components"}
        for name, layer in layer_set["layers"].items()
    }
    return {**layer_set, "layers": layers}


MIGRATIONS: dict[int, Mapping[str, Migration]] = {1: {"LayerSet": _describe_layers}}
"""By the format that they start from, and then by the name of the model's class."""


def migrated(content: Any, kind: type[BaseModel], version: int) -> Any:
    """The JSON of a model that was stored in format `version`, as it would be stored now."""
    for older in range(version, FORMAT_VERSION):
        content = _upgraded(content, kind, MIGRATIONS.get(older, {}))
    return content


def _upgraded(content: Any, kind: type[BaseModel], migrations: Mapping[str, Migration]) -> Any:
    """A model is migrated wherever it lies: alone, in another model's field, or in a list there."""
    if isinstance(content, list):
        return [_upgraded(item, kind, migrations) for item in content]
    if not isinstance(content, dict):
        return content
    content = migrations.get(kind.__name__, dict)(content)
    for name, field in kind.model_fields.items():
        if name in content and (inner := next(models_in(field.annotation), None)):
            content = {**content, name: _upgraded(content[name], inner, migrations)}
    return content
