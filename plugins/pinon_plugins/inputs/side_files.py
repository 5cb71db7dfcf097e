"""What HyP3's, LiCSAR's and GAMMA's side files say of the radar, its baselines and its line of sight."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from math import acos, cos, degrees, isfinite, radians, sin, sqrt
from pathlib import Path

import numpy as np

from pinon import InputError, note, warn
from pinon.geometry.map_grid import MapGrid
from pinon.insar.network import groups
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float32
from pinon.terminal import first_few
from pinon_plugins.inputs.delivery import DeliveredPair, File, has_clock, read_band

SENTINEL1_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 5.405000454e9
_EARTH_RADIUS_M = 6_371_000.0
# Sentinel-1's. Most other radars fly within a tenth of it, and it only scales the map of the DEM's error.
_USUAL_ORBIT_HEIGHT_M = 700_000.0
_HYP3_NAME, _LICSAR_FRAME = re.compile(r"S1[A-D]{0,2}_"), re.compile(r"\d{3}[AD]_\d{5}_\d{6}")
_ENTRY = re.compile(r"^([^:=\n]+)[:=](.*)$", re.MULTILINE)
_BASELINE_LINE = re.compile(r"[\s|]*(?:\d{1,6}[\s,;]+)?(\d{4}-?\d\d-?\d\d)([\s,;|_]+)(\d{4}-?\d\d-?\d\d)[\s,;|]+(.*)")
_DAY_S = 86_400
# Neighbouring tracks pass 8 minutes apart or more, and neighbouring frames under half a minute.
_MOST_CLOCK_SPREAD_S = 240

Link = tuple[str, str, float]
"""A reference date, a secondary date, and the perpendicular baseline from one to the other in metres."""


@dataclass(frozen=True)
class Track:
    """How the ground was seen. What is unknown is None."""

    wavelength_m: float | None = None
    mission: str | None = None
    heading_deg: float | None = None
    incidence_deg: float | None = None
    look_side: str = "right"
    orbit_height_m: float = _USUAL_ORBIT_HEIGHT_M
    clock_s: float | None = None
    """The time of day of the passes, in UTC."""

    def look_angle_rad(self, incidence_rad: Array | float) -> Array:
        return np.asarray(np.arcsin(np.sin(incidence_rad) * _EARTH_RADIUS_M / (_EARTH_RADIUS_M + self.orbit_height_m)))

    def range_sin_incidence_m(self, incidence_rad: Array) -> Array:
        """A baseline over this is the change of range for a metre of height."""
        return np.asarray(
            (_EARTH_RADIUS_M + self.orbit_height_m) * np.sin(incidence_rad - self.look_angle_rad(incidence_rad))
        )


@dataclass(frozen=True)
class GroundFiles:
    """The rasters that hold for all pairs."""

    height: File | None = None
    look: Mapping[str, File] = field(default_factory=dict)
    """By `e`, `n` and `u`, or by `theta` and `phi`."""

    @property
    def sources(self) -> list[Path]:
        return [*dict.fromkeys(file.path for file in (self.height, *self.look.values()) if file)]

    def heights_m(self, grid: MapGrid) -> Float32:
        return read_band(self.height, grid).values if self.height else np.full(grid.shape, np.nan, np.float32)

    def look_enu(self, grid: MapGrid, track: Track) -> Float32:
        """From the ground to the satellite. With no rasters, the middle of the scene stands for all of it."""
        parts = {name: read_band(file, grid).values for name, file in self.look.items()}
        if "u" in parts:
            vectors = np.array([parts[axis] for axis in "enu"])
        else:
            # GAMMA's angles, which HyP3 has too: above the horizon, and from east toward north.
            turn_deg = 180 if track.look_side == "right" else 0
            incidence_deg, heading_deg = np.array([track.incidence_deg, track.heading_deg], float)
            theta = parts.get("theta", np.full(grid.shape, np.radians(90 - incidence_deg)))
            phi = parts.get("phi", np.radians(turn_deg - heading_deg))
            vectors = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)])
        return np.where(vectors[2] > 0, vectors, np.nan).astype(np.float32)


class _Entries:
    """The lines `key: value` or `key=value` of a file."""

    def __init__(self, file: File | None) -> None:
        self.text = ""
        try:
            self.text = file.text() if file else ""
        except InputError as error:
            warn(f"Left out: {error}")
        self.values = {re.sub(r"[\s_]", "", key.lower()): value.split() for key, value in _ENTRY.findall(self.text)}

    def number(self, *keys: str, index: int = 0) -> float | None:
        """That of the first key that has one. Keys are in lower case, with no spaces or underscores."""
        for key in keys:
            with suppress(KeyError, IndexError, ValueError):
                if isfinite(value := float(self.values[key][index])):
                    return value
        return None


@dataclass(frozen=True)
class SideFiles:
    files: Sequence[File]
    pairs: Sequence[DeliveredPair]

    @cached_property
    def _hyp3(self) -> dict[DeliveredPair, _Entries]:
        """A product's parameters are in the text file whose name its rasters' names start with."""
        texts = {file.whole.with_suffix(""): file for file in self.files if file.name.endswith(".txt")}
        found = {}
        for pair in self.pairs:
            parts = pair.phase.name.split("_")
            stems = (pair.phase.whole.with_name("_".join(parts[:count]) or "_") for count in range(len(parts), 0, -1))
            if file := next((texts[stem] for stem in stems if stem in texts), None):
                found[pair] = _Entries(file)
        return found

    def track(self) -> Track:
        """From the first pair's files, so that a new date changes nothing."""
        first = self.pairs[0].phase
        licsar = _Entries(first.nearest(file for file in self.files if file.name == "metadata.txt"))
        images = (file for file in self.files if re.search(r"(slc|mli)[._]par$", file.name.lower()))
        gamma = _Entries(min(images, key=lambda file: (first.dates[0] not in file.dates, file.name), default=None))
        hyp3 = next(iter(self._hyp3.values()), _Entries(None))

        def stated(*keys: str) -> float | None:
            return next((value for each in (hyp3, licsar, gamma) if (value := each.number(*keys)) is not None), None)

        is_licsar = "master" in licsar.values or any(_LICSAR_FRAME.search(str(file)) for file in self.files)
        wavelength_m = SENTINEL1_WAVELENGTH_M if is_licsar or _HYP3_NAME.match(first.name) else None
        if (frequency_hz := gamma.number("radarfrequency") or 0) > 0:
            wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        range_m = stated("slantrangecenter", "centrerangem", "centerrangeslc")
        incidence_deg, height_m = stated("avgincidenceangle", "incidenceangle"), hyp3.number("spacecraftheight")
        if range_m and incidence_deg:
            across_m2 = 2 * _EARTH_RADIUS_M * range_m * cos(radians(incidence_deg))
            height_m = sqrt(_EARTH_RADIUS_M**2 + range_m**2 + across_m2) - _EARTH_RADIUS_M
        elif range_m and height_m and 0 < height_m < range_m:
            rise_m2 = (_EARTH_RADIUS_M + height_m) ** 2 - _EARTH_RADIUS_M**2 - range_m**2
            incidence_deg = degrees(acos(max(rise_m2 / (2 * _EARTH_RADIUS_M * range_m), 0)))
        clock_s = stated("utctime", "centertime")
        if clock := re.search(r"center_time\s*=\s*(\d+):(\d+):(\d+)", licsar.text):
            clock_s = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
        is_sentinel1 = wavelength_m is not None and abs(wavelength_m - SENTINEL1_WAVELENGTH_M) < 1e-7
        return Track(
            wavelength_m=wavelength_m,
            mission="Sentinel-1" if is_sentinel1 else " ".join(gamma.values.get("sensor", ())) or None,
            heading_deg=stated("heading"),
            incidence_deg=incidence_deg,
            look_side="left" if (gamma.number("azimuthangle") or 90) < 0 else "right",
            orbit_height_m=height_m or _USUAL_ORBIT_HEIGHT_M,
            clock_s=clock_s,
        )

    def looks(self, pair: DeliveredPair) -> float | None:
        """Sentinel-1's pixels are oversampled, so that about half of them are independent."""
        entries = self._hyp3.get(pair, _Entries(None))
        across, along = entries.number("rangelooks"), entries.number("azimuthlooks")
        return max(across * along / 2, 2) if across and along else None

    def times(self, track: Track) -> dict[str, datetime]:
        """Of each date, in order. Raises InputError if the names' times of day show two tracks."""
        named = {f"{t:%Y%m%d}": t for pair in self.pairs if has_clock(pair.phase) for t in pair.phase.times}
        first = min(named.values(), default=None)
        for time in named.values():
            apart_s = (time - (first or time)).total_seconds() % _DAY_S
            if min(apart_s, _DAY_S - apart_s) > _MOST_CLOCK_SPREAD_S:
                raise InputError(
                    f"The interferograms are of more than one track: one pass is at {first:%H:%M} UTC on "
                    f"{first:%Y%m%d}, and another at {time:%H:%M} on {time:%Y%m%d}. Give each track its own job."
                )
        clock = timedelta(seconds=_DAY_S / 2 if track.clock_s is None else track.clock_s % _DAY_S)
        return {
            date: named.get(date) or datetime.strptime(date, "%Y%m%d").replace(tzinfo=UTC) + clock
            for date in sorted({date for pair in self.pairs for date in pair.dates})
        }

    def ground(self) -> GroundFiles:
        rasters = [file for file in self.files if file.is_raster]

        def named(pattern: str) -> File | None:
            return self.pairs[0].phase.nearest(file for file in rasters if re.search(pattern, file.name, re.I))

        height = named(r"(^|[._])(dem|hgt)([._](clip\w*|seg|geo))*\.\w+$")
        for patterns in (
            {axis: rf"(^|\.){axis}(\.geo)?\.\w+$" for axis in "enu"},
            {angle: f"lv_{angle}" for angle in ("theta", "phi")},
        ):
            found = {name: file for name, pattern in patterns.items() if (file := named(pattern))}
            if len(found) == len(patterns) or "theta" in found:
                return GroundFiles(height, found)
        return GroundFiles(height)

    def baselines_m(self, track: Track) -> dict[str, float]:
        """Of each date from the first, or of none. Positive is toward the look side and up, as in GAMMA."""
        dates = sorted({date for pair in self.pairs for date in pair.dates})
        links = [link for link in (*self._listed_links(), *self._pair_links(track)) if isfinite(link[2])]
        joined = max(groups((link[:2] for link in links), dates), key=lambda group: len({*group} & {*dates}))
        if lacking := [date for date in dates if date not in joined]:
            if links:
                note(f"The baselines are not used, since the files give none that joins {first_few(lacking)}.")
            return {}
        links = [link for link in links if link[0] in joined]
        design = np.array([[(date == second) - (date == first) for date in joined] for first, second, _ in links])
        solved_m = dict(zip(joined, np.linalg.lstsq(design, [link[2] for link in links])[0].tolist(), strict=True))
        return {date: solved_m[date] - solved_m[dates[0]] for date in dates}

    def _listed_links(self) -> Iterator[Link]:
        """LiCSAR's `baselines`, and the table of GAMMA's base_calc, whose lines start with a count."""
        tables = (file for file in self.files if re.fullmatch(r"(baselines|bperp\w*)(\.txt|\.csv)?", file.name.lower()))
        table = self.pairs[0].phase.nearest(tables)
        for line in _Entries(table).text.replace('"', "").replace("\N{MINUS SIGN}", "-").splitlines():
            if found := _BASELINE_LINE.match(line):
                first, mark, second, rest = found.groups()
                try:
                    value_m = float(re.split(r"[\s,]" if "," in mark else r"[\s;|]", rest)[0].replace(",", "."))
                except ValueError:
                    warn(f"Left out: a line of {table} with no baseline after its two dates.")
                else:
                    yield first.replace("-", ""), second.replace("-", ""), value_m

    def _pair_links(self, track: Track) -> Iterator[Link]:
        found = {pair.phase.dates: each.number("baseline") for pair, each in self._hyp3.items()}
        # The tables of base_perp come last, and so replace the values from the vectors.
        for pattern in r"[._](base|baseline|base\.par)$", r"[._](base_perp|bperp|bperp\.par)$":
            for file in self.files:
                if re.search(pattern, file.name) and len(file.dates) == 2:
                    value_m = _gamma_baseline_m(_Entries(file), track)
                    found[file.dates] = found.get(file.dates) if value_m is None else value_m
        yield from ((dates[0], dates[1], value_m) for dates, value_m in found.items() if value_m is not None)


def _gamma_baseline_m(entries: _Entries, track: Track) -> float | None:
    """The mean of base_perp's column, or else the part of a (track, cross, nadir) vector across the line of sight."""
    if listed_m := [*_column(entries.text.partition("bperp")[2].splitlines(), 7, of=9)]:
        return float(np.mean(listed_m))
    for key in "precisionbaseline(tcn)", "initialbaseline(tcn)":
        cross_m, nadir_m = (entries.number(key, index=index) or 0.0 for index in (1, 2))
        if (cross_m or nadir_m) and track.incidence_deg:
            look_rad = float(track.look_angle_rad(radians(track.incidence_deg)))
            return cross_m * cos(look_rad) * (1 if track.look_side == "right" else -1) - nadir_m * sin(look_rad)
    return None


def _column(lines: Iterable[str], index: int, of: int) -> Iterator[float]:
    for line in lines:
        with suppress(ValueError):
            if len(numbers := [*map(float, line.split())]) == of:
                yield numbers[index]
