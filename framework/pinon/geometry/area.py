"""Areas and lines on the ground, as a job gives them."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, TypeAdapter, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from pinon.arrays import Bool, Float64
from pinon.errors import InputError
from pinon.geometry.region import Box, Region
from pinon.geometry.vector_files import WKT_START, Shapes, parse_wkt, read_shapes
from pinon.model import JobPath


@dataclass(frozen=True)
class _Drawn:
    """A job's value that stands for a geometry. A file is read once, when the job is."""

    forms: ClassVar[str]
    json_schema: ClassVar[dict[str, Any]] = {"type": "string"}

    given: Box | str | Path
    """What the job said, which is also what it is saved as."""
    wkb_hex: str = field(repr=False)
    """The geometry, as text so that a step's fingerprint covers it. Its longitudes run on across the antimeridian."""

    @classmethod
    def of(cls, value: Any) -> Self:
        """From anything that a job may give. Raises InputError."""
        try:
            return cls._validate(value, None)
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def sources(self) -> list[Path]:
        """Its file, if it has one."""
        return [self.given] if isinstance(self.given, Path) else []

    @cached_property
    def _geometry(self) -> Any:
        return shapely.from_wkb(self.wkb_hex)

    def touches_if_swapped(self, box: Box) -> bool:
        """Whether it would, were its latitudes taken for longitudes and the reverse."""
        return bool(self._geometry.intersects(shapely.box(box.south, box.west, box.north, box.east)))

    @classmethod
    def _from_shapes(cls, shapes: Shapes, name: str) -> Any:
        raise NotImplementedError

    @classmethod
    def _validate(cls, value: Any, context: Any) -> Self:
        if isinstance(value, cls):
            return value
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"expected {cls.forms}, but got {repr(value)[:80]}")
        try:
            if isinstance(value, str) and WKT_START.match(value):
                return cls(value, cls._from_shapes(parse_wkt(value, "The text"), "The text").wkb_hex)
            path = TypeAdapter(JobPath).validate_python(value, context=context)
            if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
                raise ValueError(f"expected {cls.forms}, but {str(value)[:200]!r} is no file in {path.parent}.")
            return cls(path, cls._from_shapes(read_shapes(path), str(path)).wkb_hex)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        except InputError as error:
            raise ValueError(str(error)) from None  # So that pydantic adds the key's place.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        def saved(value: _Drawn) -> Any:
            return list(value.given) if isinstance(value.given, Box) else str(value.given)

        return core_schema.with_info_plain_validator_function(
            lambda value, info: cls._validate(value, info.context),
            serialization=core_schema.plain_serializer_function_ser_schema(saved),
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: Any) -> dict[str, Any]:
        return dict(cls.json_schema)


class Area(_Drawn):
    """`[south, north, west, east]` in degrees, WKT, or the polygons of a GeoJSON, KML or KMZ file."""

    forms = "[south, north, west, east] in degrees, WKT, or a GeoJSON, KML or KMZ file"
    json_schema: ClassVar[dict[str, Any]] = {
        "anyOf": [{"type": "array", "items": {"type": "number"}, "minItems": 4, "maxItems": 4}, {"type": "string"}]
    }

    @property
    def bounds(self) -> Box:
        west, south, east, north = self._geometry.bounds
        shift = 360 * ((west + 180) // 360)
        return Box(south, north, west - shift, east - shift)

    def contains(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Bool:
        """Whether each place is inside or on the edge. The two arrays broadcast, and NaN is outside."""
        lat, lon = np.broadcast_arrays(np.asarray(latitude_deg, float), np.asarray(longitude_deg, float))
        # A copy for each call, since threads cannot share a prepared geometry.
        geometry = shapely.from_wkb(self.wkb_hex)
        shapely.prepare(geometry)
        west, south, east, north = geometry.bounds
        lon = lon - 360 * np.floor((lon - west) / 360)
        inside = np.zeros(lat.shape, bool)
        for shift in range(0, int(east - west) + 1, 360):
            near = (south <= lat) & (lat <= north) & (lon + shift <= east)
            inside[near] |= shapely.intersects_xy(geometry, lon[near] + shift, lat[near])
        return inside

    @classmethod
    def _validate(cls, value: Any, context: Any) -> Self:
        if not isinstance(value, list | tuple):
            return super()._validate(value, context)
        try:
            box = TypeAdapter(Region).validate_python(value)
        except ValidationError:
            box = None
        if box is None or any(isinstance(each, bool) for each in value):
            raise ValueError(f"expected {cls.forms}, but got {repr(list(value))[:80]}")
        return cls(box, shapely.box(box.west, box.south, box.east, box.north).wkb_hex)

    @classmethod
    def _from_shapes(cls, shapes: Shapes, name: str) -> Any:
        parts = []
        for rings in shapes.polygons:
            outer = _continuous(rings[0], near=shapes.polygons[0][0])
            holes = [_filled(_continuous(ring, near=outer)) for ring in rings[1:]]
            parts.append(_filled(outer).difference(shapely.union_all(holes)))
        whole = shapely.union_all(parts)
        if not whole.area > 0:
            found = "lines, but no polygon" if shapes.lines else "no polygon"
            raise InputError(f"{name} holds {found} that encloses any ground. Draw the area as a polygon.")
        return whole


class Lines(_Drawn):
    """The lines of a GeoJSON, KML, KMZ, CSV or GMT text file, or of WKT."""

    forms = "WKT, or a GeoJSON, KML, KMZ, CSV or GMT text file"

    @property
    def parts(self) -> list[tuple[Float64, Float64]]:
        """The latitudes and longitudes of each line's points. Longitudes run on across the antimeridian."""
        lines = map(shapely.get_coordinates, self._geometry.geoms)
        return [(line[:, 1], line[:, 0]) for line in lines]

    @classmethod
    def _from_shapes(cls, shapes: Shapes, name: str) -> Any:
        if not shapes.lines:
            found = "polygons, but no line" if shapes.polygons else "no line"
            raise InputError(f"{name} holds {found}. Draw each as a line, which Google Earth calls a path.")
        return shapely.MultiLineString([_continuous(line, near=shapes.lines[0]) for line in shapes.lines])


def _continuous(chain: Float64, near: Float64) -> Float64:
    """With each edge going the short way round the Earth, and within half a circle of another chain."""
    lon, near_lon = _unwrapped_deg(chain[:, 0]), _unwrapped_deg(near[:, 0])
    apart_deg = (near_lon.min() + near_lon.max() - lon.min() - lon.max()) / 2
    return np.column_stack([lon + 360 * round(apart_deg / 360), chain[:, 1]])


def _unwrapped_deg(lon: Float64) -> Float64:
    circles = np.concatenate([[0], np.cumsum(np.round(np.diff(lon) / 360))])
    # A ring round a pole or round the whole map, as an inverted mask has, is meant as it is written.
    spans_the_map = (lon[0] == lon[-1] and circles[-1] != 0) or (np.abs(lon) == 180).all()
    return lon if spans_the_map else lon - 360 * circles


def _filled(ring: Float64) -> Any:
    """What a ring encloses, even if it crosses itself, as one drawn by hand may."""
    parts = shapely.get_parts(shapely.make_valid(shapely.Polygon(ring)))
    return shapely.union_all([part for part in parts if part.area > 0])


def _bounds_of_any_area(value: Any, info: ValidationInfo) -> Any:
    is_drawn = isinstance(value, str | os.PathLike | Area)
    return Area._validate(value, info.context).bounds if is_drawn else value


AreaBounds = Annotated[Region, BeforeValidator(_bounds_of_any_area, json_schema_input_type=Area)]
"""Any area in a job, kept as the box around it."""
