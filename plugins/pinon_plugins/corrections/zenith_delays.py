"""Finds and reads rasters of zenith delay: GACOS's `.ztd` with its `.rsc`, and GeoTIFF."""

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer
from rasterio import Affine
from scipy import ndimage

from pinon import InputError, ProductFile, files_in, open_raster
from pinon.io.text import decode

Floats = NDArray[np.float64]

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")
# Weather models are hourly at best, so a delay may fairly be for the whole hour before or after the pass.
_MOST_HOURS_OFF = 1.0
# The total delay is 0.7 m on the highest summits, and under 2.9 m in the wettest lowland.
_TOTAL_DELAY_M = 0.5, 3.2
# Round the places that a window is cut for, about 2 km: they are a sample of the scene's, which reach a little further.
_MARGIN_DEG = 0.02
_MOST_HEADER_BYTES = 65_536
_KEY = re.compile(r'^[ \t"]*+(\w++)[ \t"=:;,]++([^\s";#]+)', re.MULTILINE)
_KEYS_USED = "FILE_LENGTH", "WIDTH", "X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP", "TIME_OF_DAY"


@dataclass(frozen=True)
class ZenithDelay:
    """The part of a raster that a scene needs."""

    values_m: Floats
    """NaN where there is no data."""
    transform: Any
    """From column and row, counted from the outer corner."""
    crs: Any

    def at(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        """Bilinear, and NaN outside."""
        shape = self.values_m.shape
        row, column = _pixel_at(self.transform, self.crs, shape, latitude_deg, longitude_deg)
        inside = (row >= -0.5) & (row <= shape[0] - 0.5) & (column >= -0.5) & (column <= shape[1] - 0.5)
        at, known = np.where(inside, [row, column], 0), np.isfinite(self.values_m)
        total, weight = (
            ndimage.map_coordinates(each, at, order=1, mode="nearest")
            for each in (np.nan_to_num(self.values_m), known.astype(float))
        )
        return np.asarray(total / np.where(inside & (weight >= 0.5), weight, np.nan))


@dataclass(frozen=True)
class DelayFile:
    file: ProductFile
    header: Mapping[str, str]
    """The keys of the `.rsc` beside it, if there is one."""
    origins: tuple[Path, ...]
    """The user's files, or archives, that hold the two."""

    @property
    def hour_utc(self) -> float | None:
        """From 18.4UTC, 18:24 or 1824."""
        text = self.header.get("TIME_OF_DAY", "")
        if found := re.match(r"(\d\d?):(\d\d)|(\d\d)(\d\d)", text):
            return int(found[1] or found[3]) + int(found[2] or found[4]) / 60
        return float(found[0]) if (found := re.match(r"\d+(\.\d*)?", text)) else None

    def read(self, latitude_deg: Floats, longitude_deg: Floats) -> ZenithDelay:
        """The window that holds these places."""
        read = self._read_ztd if self.file.name.lower().endswith(".ztd") else self._read_geotiff
        delay = read(latitude_deg, longitude_deg)
        delay.values_m[(delay.values_m == 0) | ~np.isfinite(delay.values_m)] = np.nan  # GACOS writes 0 for no data.
        known_m = delay.values_m[np.isfinite(delay.values_m)]
        if known_m.size and not _TOTAL_DELAY_M[0] <= known_m.min() <= known_m.max() <= _TOTAL_DELAY_M[1]:
            raise InputError(
                f"{self.file.name} has values from {known_m.min():.4g} to {known_m.max():.4g}, but a zenith total "
                "delay is about 2.4 m at sea level. Give one-way total delays in metres, with 0 or NaN for no data: "
                "not millimetres, radians, slant delays or differences."
            )
        return delay

    def _read_ztd(self, latitude_deg: Floats, longitude_deg: Floats) -> ZenithDelay:
        name = self.file.name
        if not self.header:
            raise InputError(f"{name} has no {PurePath(name).name}.rsc beside it. Keep the two together.")
        try:
            shape = int(self.header["FILE_LENGTH"]), int(self.header["WIDTH"])
            x, y, x_step, y_step = (float(self.header[key]) for key in ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP"))
            if min(shape) < 1 or not np.isfinite([x, y, x_step, y_step]).all() or x_step * y_step == 0:
                raise ValueError("its grid is empty")
        except (KeyError, ValueError) as error:
            raise InputError(f"{name}.rsc lacks a key or has a bad value ({error}). Download it again.") from None
        row_bytes = 4 * shape[1]
        if self.file.size != row_bytes * shape[0]:
            raise InputError(
                f"{name} has {self.file.size} bytes, and its .rsc describes {row_bytes * shape[0]}. Download it again."
            )
        # The first pixel's centre is given, as GMTSAR and LiCSBAS take it.
        transform = Affine(x_step, 0, x - x_step / 2, 0, y_step, y - y_step / 2)
        (top, bottom), (left, right) = _window(transform, None, shape, latitude_deg, longitude_deg)
        rows = np.frombuffer(self.file.read(top * row_bytes, (bottom - top) * row_bytes), "<f4").reshape(-1, shape[1])
        return ZenithDelay(rows[:, left:right].astype(float), _moved(transform, top, left), None)

    def _read_geotiff(self, latitude_deg: Floats, longitude_deg: Floats) -> ZenithDelay:
        with _on_disk(self.file) as path, open_raster(path, "a zenith delay") as raster:
            if raster.transform.is_identity or raster.count != 1:
                raise InputError(f"{self.file.name} is not a georeferenced raster of one band. Save it as one.")
            crs = raster.crs.to_wkt() if raster.crs and not raster.crs.is_geographic else None
            window = _window(raster.transform, crs, raster.shape, latitude_deg, longitude_deg)
            stored = raster.read(1, window=tuple(window), masked=True).astype(float).filled(np.nan)
            transform = _moved(raster.transform, window[0][0], window[1][0])
            return ZenithDelay(stored * raster.scales[0] + raster.offsets[0], transform, crs)


def with_headers(paths: Sequence[Path]) -> list[Path]:
    """The paths, and the `.rsc` beside any that is a file."""
    names = ([Path(f"{path}.rsc"), Path(f"{path}.RSC")] for path in paths)
    return [*paths, *(header for pair in names for header in [*filter(Path.is_file, pair)][:1])]


def find_delays(paths: Sequence[Path], times: Sequence[datetime]) -> list[DelayFile]:
    """The file for each time, by the date in its name."""
    files = {file.name: file for path in with_headers(paths) for file in files_in(path)}
    in_any_case = {name.lower(): file for name, file in files.items()}
    by_day: dict[str, list[DelayFile]] = {}
    for file in files.values():
        name = file.name.lower()
        base = PurePath(name).name
        days = _DATE.findall(base)
        # GACOS may deliver both forms, and macOS adds a hidden twin to each file of an archive.
        is_twin = base.startswith(".") or (base.endswith(".ztd.tif") and name[: -len(".tif")] in in_any_case)
        if len(days) == 1 and base.endswith((".ztd", ".tif", ".tiff")) and not is_twin:
            header = in_any_case.get(f"{name}.rsc") or in_any_case.get(f"{name.rpartition('.')[0]}.rsc")
            origins = tuple(each.origin for each in (file, header) if each)
            by_day.setdefault("".join(days[0]), []).append(DelayFile(file, _keys_of(header) if header else {}, origins))
    if missing := [f"{time:%Y%m%d at %H:%M} UTC" for time in times if f"{time:%Y%m%d}" not in by_day]:
        raise InputError(
            f"{', '.join(map(str, paths[:3]))} has no zenith delay for {', '.join(missing)}. It has "
            f"{', '.join(sorted(by_day)) or 'none'}. Add files named YYYYMMDD.ztd or YYYYMMDD.ztd.tif, by UTC date."
        )
    return [_only_one(by_day[f"{time:%Y%m%d}"], time) for time in times]


def _only_one(candidates: list[DelayFile], time: datetime) -> DelayFile:
    hour = time.hour + time.minute / 60
    timely = [each for each in candidates if each.hour_utc is None or abs(each.hour_utc - hour) <= _MOST_HOURS_OFF]
    if not timely:
        raise InputError(
            f"{candidates[0].file.name} is for {candidates[0].hour_utc:.2f} h UTC, but the pass was at "
            f"{time:%H:%M} UTC ({hour:.2f} h). Order the delays for that time."
        )
    # An archive often lies beside the files that were unpacked from it.
    distinct = {(each.file.size, each.file.head, each.hour_utc): each for each in reversed(timely)}
    first, *others = distinct.values()
    if others:
        raise InputError(f"{first.file.name} and {others[0].file.name} are both for {time:%Y%m%d}. Give only one.")
    return first


def _keys_of(header: ProductFile) -> dict[str, str]:
    text = decode(header.read(0, _MOST_HEADER_BYTES), header.name).replace("\N{MINUS SIGN}", "-")
    keys: dict[str, str] = {}
    for key, value in _KEY.findall(text):
        value = value.replace(",", ".").rstrip(".")
        if keys.setdefault(key.upper(), value) != value and key.upper() in _KEYS_USED:
            raise InputError(f"{header.name} gives {key} twice, as {keys[key.upper()]} and {value}. Keep one.")
    return keys


@contextmanager
def _on_disk(file: ProductFile) -> Iterator[Path]:
    if file.name == str(file.origin) and not file.compressed:
        yield file.origin
        return
    with TemporaryDirectory() as folder:
        path = Path(folder, PurePath(file.name).name)
        with path.open("wb") as copy:
            shutil.copyfileobj(file.stream(), copy)
        yield path


def _pixel_at(transform: Any, crs: Any, shape: tuple[int, ...], lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Rows and columns, whole at pixel centres. With no `crs`, the raster is in degrees, on any turn of the globe."""
    if crs is None:
        middle_deg = transform.c + transform.a * shape[1] / 2
        x, y = lon_deg - 360 * np.round((lon_deg - middle_deg) / 360), lat_deg
    else:
        x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(lon_deg, lat_deg)
    a, b, c, d, e, f = (~transform)[:6]
    return np.array([d * x + e * y + f - 0.5, a * x + b * y + c - 0.5])


def _window(
    transform: Any, crs: Any, shape: tuple[int, int], lat_deg: Floats, lon_deg: Floats
) -> list[tuple[int, int]]:
    """The start and stop of the rows, and of the columns. It has at least one pixel."""
    shifts = _MARGIN_DEG * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None]
    indices = np.nan_to_num(_pixel_at(transform, crs, shape, lat_deg.ravel() + shifts[0], lon_deg.ravel() + shifts[1]))
    return [
        (int(np.clip(index.min(), 0, size - 1)), int(np.clip(index.max() + 2, 1, size)))
        for index, size in zip(indices, shape, strict=True)
    ]


def _moved(transform: Any, row: int, column: int) -> Any:
    """The transform of a window that starts at this pixel."""
    a, b, c, d, e, f = transform[:6]
    return Affine(a, b, c + a * column + b * row, d, e, f + d * column + e * row)
