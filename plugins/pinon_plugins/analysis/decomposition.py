"""East, north and up from runs that see the same ground from different sides (Sandwell 2008, II-C)."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field
from scipy import ndimage

from pinon import Display, InputError, Layer, Map, RunFolder, open_run
from pinon.errors import suggest
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.places import Place, check_place, east_north_m, on_lattice, pixel_size_m
from pinon.io.layout import TOP, series_map
from pinon.io.output_folder import new_draft, open_folder, stamp_files
from pinon.kit import Array, Bool, Float32, Float64
from pinon.model import StrPath, StrPaths, as_paths
from pinon.plotting.colours import Colouring
from pinon.plotting.panels import draw_map_panel, legend_below
from pinon.plotting.rasters import thinned
from pinon.products.maps import write_map
from pinon.signal.gaussian import SIGMA_PER_WAVELENGTH
from pinon_plugins.analysis.observations import (
    AXES,
    LARGEST_DILUTION,
    NOTABLE_SHARE,
    Observation,
    axis_tags,
    common_grid,
    dilution,
    observe,
    observe_term,
    onto,
    solve_maps,
)
from pinon_plugins.analysis.vector_series import VectorSeries
from pinon_plugins.analysis.weather import Weather
from pinon_plugins.findings import Findings, Record, Table, format_number
from pinon_plugins.fitted_series import FittedSeries, model_of
from pinon_plugins.timeseries.model import Term

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Five filter wavelengths by default: wide enough to average the phase noise, and narrow enough to be still.
_REFERENCE_SIDE_M = 500.0
# Under steady motion, runs that share less of their time than this differ by a fifth or more, as if by direction.
_LEAST_SHARED_TIME = 0.8
_NO_NORTH = (
    "No run has an along-track map, so only east and up are solved for, as if nothing moved north. "
    'For north, run the pairs with "azimuth_offsets": true.'
)
_REMEDY = "Give an ascending and a descending run, or assume a direction, as with --assume vertical."


class Source(Record):
    """One map that went in."""

    run: str
    kind: str
    dates: tuple[date, date]
    direction_enu: tuple[float, float, float]
    """At the reference point."""
    offset_m: float
    """Its value there, which was removed."""
    median_sigma_m: float
    turbulence_m: float | None = None
    """The weather in a pair's line of sight: the rms difference between places 1 km apart."""
    is_weather_assumed: bool = False


class VectorComponent(Record):
    """One map that came out."""

    lowest_m: float
    highest_m: float
    median_sigma_m: float


class Decomposition(Findings):
    name: ClassVar[str] = "decompose"
    title: ClassVar[str] = "Vector deformation"

    reference: Place
    sources: list[Source]
    components: dict[str, VectorComponent]
    assumption: str | None = None
    """In words, if the direction of the motion was assumed."""
    maps: dict[str, Map] = Field(exclude=True, repr=False)
    """`east`, `east_sigma` and so on."""
    unit: str = "m"
    """Of the maps and the figures. For velocities, read `_m` as metres a year."""
    series: VectorSeries | None = Field(None, exclude=True, repr=False)
    """It is solved as it is saved, a date at a time."""

    def summary(self) -> list[str]:
        lat, lon = self.reference
        return [
            f"Solved for {', '.join(self.components)}, relative to {lat:.5f}, {lon:.5f}, which is taken to be still.",
            *([f"It is assumed that {self.assumption}."] if self.assumption else []),
            *(
                f"{axis.capitalize()}: {format_number(1000 * one.lowest_m)} to "
                f"{format_number(1000 * one.highest_m)} m{self.unit}, "
                f"with a median uncertainty of {format_number(1000 * one.median_sigma_m)} m{self.unit}."
                for axis, one in self.components.items()
            ),
            "Each uncertainty is one sigma, relative to the reference point. It counts radar noise and weather.",
            *(
                f"In {one.run}, motion or noise hides the weather, so that of a usual day is assumed: "
                f"{format_number(1000 * (one.turbulence_m or 0))} mm rms between places 1 km apart."
                for one in self.sources
                if one.is_weather_assumed
            ),
            *([f"Each axis has a series of {len(self.series.times)} dates, in series/AXIS."] if self.series else []),
        ]

    def table(self) -> Table:
        return ["Run", "Map", "From", "To", "East", "North", "Up", f"Removed, m{self.unit}", f"Sigma, m{self.unit}"], [
            [
                one.run,
                one.kind,
                *map(str, one.dates),
                *(format_number(part, 3) for part in one.direction_enu),
                *(format_number(1000 * value) for value in (one.offset_m, one.median_sigma_m)),
            ]
            for one in self.sources
        ]

    def draw(self, figure: "Figure") -> None:
        figure.set_size_inches(5.4 * len(self.components), 8.5)
        # One scale for all directions, so that they can be compared.
        colouring = Colouring.of_values(
            np.stack([thinned(self.maps[axis].values) for axis in self.components]), "signed"
        )
        panels = figure.subplots(2, len(self.components), squeeze=False)
        for (top, bottom), axis in zip(panels.T, self.components, strict=True):
            draw_map_panel(top, self.maps[axis], axis.capitalize(), colouring)
            draw_map_panel(bottom, self.maps[f"{axis}_sigma"], f"{axis.capitalize()}: uncertainty (1 sigma)", "span")
            top.set_xlabel("")  # The panel beneath names the projection.
        legend_below(panels[0, 0])

    def save(self, folder: StrPath) -> Path:
        """Also write the maps, where a run has its own."""
        with open_folder(Path(folder).absolute(), wait_s=10) as output:
            draft = new_draft(output.drafts)
            displays = {f"{axis}_sigma": Display().of_uncertainty(axis) for axis in self.components}
            for name, one in self.maps.items():
                layer = Layer(unit=self.unit, meaning=one.tags["meaning"], display=displays.get(name, Display()))
                path = draft / TOP.map(name)
                path.parent.mkdir(exist_ok=True)
                write_map(path, one.grid, one.values, layer, one.tags)
            if self.series:
                self.series.write(draft, self.reference)
            output.publish(draft, written := stamp_files(draft))
            # An earlier solution's would pass for this one's.
            output.remove([TOP.map(axis + end) for axis in AXES if axis not in self.maps for end in ("", "_sigma")])
            dated = [name for name in output.ledger if any(Path(name).match(series_map(f"{axis}/*")) for axis in AXES)]
            output.remove(name for name in dated if name not in written)
        return super().save(folder)


def decompose(
    runs: StrPaths,
    *,
    reference: Place | None = None,
    assume: str | float | None = None,
    map_name: str | None = None,
    series: bool = False,
) -> Decomposition:
    """Solve at each pixel of the first run's grid. All maps are first set to zero around the reference.

    `assume` fixes the motion's direction, so that one track is enough: "vertical", or a horizontal bearing in degrees.
    Time series give their velocity, or the step or decay of `map_name`. With `series` they also give each date.
    """
    runs = as_paths(runs)
    sources = [open_run(run) for run in runs]
    assumed, assumption = (None, None) if assume is None else _assumed_direction(assume)
    if len(sources) < (2 if assumed is None else 1):
        raise InputError(f"A decomposition needs two or more runs. {_REMEDY}")
    _check_times(sources)
    term = _chosen_term(sources, map_name, series)
    names, grid = " and ".join(map(str, sources)), common_grid(sources, term.name if term else "los_displacement")
    if term:
        observations = [observe_term(run, grid, term.name) for run in sources]
    else:
        observations = [one for run in sources for one in observe(run, grid)]
    area, reference = _reference_area(observations, grid, reference, names)
    # The rows of the basis are the directions that are solved for.
    has_azimuth = any(one.kind == "azimuth" for one in observations)
    basis = np.eye(3)[[0, 1, 2] if has_azimuth else [0, 2]] if assumed is None else assumed[None]
    directions = np.array([one.directions[:, area].mean(axis=1) for one in observations], dtype=np.float64)
    if dilution(directions @ basis.T) > LARGEST_DILUTION:
        if assumption:
            raise InputError(f"If {assumption}, {names} can hardly see it. Add a run from another track.")
        raise InputError(f"The look directions of {names} are too alike to separate east from up. {_REMEDY}")
    warnings = [] if term and term.name != "velocity" else _cautions(sources)
    if len(basis) == 2 and term:
        assumption = "nothing moves north, which a time series hardly sees"
    elif len(basis) == 2:
        warnings.insert(0, _NO_NORTH)
    offsets = [float(one.values_m[area].mean()) for one in observations]
    tied = [_tie(one, area, offset, warnings) for one, offset in zip(observations, offsets, strict=True)]
    weathers = [Weather.of_pair(one.run) if one.kind == "los" and not term else None for one in tied]
    errors = [_errors_m(one, grid, area, reference, weather) for one, weather in zip(tied, weathers, strict=True)]
    # The weather is smooth, and only roughly known. As a weight it would trade sharp phase for noisy along-track maps.
    vectors, sigmas = solve_maps(tied, basis, errors)
    tags = _tags(sources, reference) | ({"assumption": assumption} if assumption else {})
    unit, quantity = (
        (term.layer.unit, term.layer.display.title.replace("Line-of-sight v", "V")) if term else ("m", "Displacement")
    )
    tags |= {"unit": unit} | ({"term": term.name, "model": model_of(sources[0]).model_dump_json()} if term else {})
    maps, components = {}, {}
    height_path = sources[0].height_path
    for row, column in np.argwhere(basis):
        share = np.float32(basis[row, column])
        axis, vector, sigma = AXES[column], share * vectors[row], abs(share) * sigmas[row]
        maps[axis] = Map(grid, vector, tags | axis_tags(axis, quantity), height_path)
        maps[f"{axis}_sigma"] = Map(
            grid, sigma, tags | {"meaning": f"Standard error of {axis}.tif, from noise and weather"}, height_path
        )
        components[axis] = VectorComponent(
            lowest_m=np.nanmin(vector), highest_m=np.nanmax(vector), median_sigma_m=np.nanmedian(sigma)
        )
    listed = [
        Source(
            run=str(one.run),
            kind=one.kind,
            dates=(one.run.times[0].date(), one.run.times[1].date()),
            direction_enu=direction.tolist(),
            offset_m=offset,
            median_sigma_m=float(np.nanmedian(error[np.isfinite(one.values_m)])),
            turbulence_m=weather.turbulence_m if weather else None,
            is_weather_assumed=bool(weather and weather.is_assumed),
        )
        for one, direction, offset, error, weather in zip(tied, directions, offsets, errors, weathers, strict=True)
    ]
    return Decomposition(
        reference=reference,
        assumption=assumption,
        sources=listed,
        components=components,
        maps=maps,
        unit=unit,
        series=VectorSeries.of(tied, grid, area, basis) if series else None,
        warnings=warnings,
    )


def _chosen_term(runs: list[RunFolder], name: str | None, by_date: bool) -> Term | None:
    """Which term of their model the time series give. None if the runs are pairs."""
    if not (name or by_date or any(run.series_dates for run in runs)):
        return None
    name = (name or "velocity").removesuffix(".tif")
    for run in runs:
        if not run.series_dates:
            raise InputError(
                f"{run} is no time series. Give only time series, or only pairs without --map and --series."
            )
        # The amplitude of a cycle has no sign, so it is no part of a vector.
        terms = {term.name: term for term in FittedSeries.of(run).terms if term.columns.shape[1] == 1}
        if name not in terms:
            raise InputError(f"{run} has no term '{name}' that can be decomposed. {suggest(name, terms)}")
    return terms[name]


def _assumed_direction(assume: str | float) -> tuple[Float64, str]:
    """As east, north and up, and in words."""
    if str(assume).lower() == "vertical":
        return np.array([0.0, 0.0, 1.0]), "all motion is vertical"
    try:
        bearing_deg = float(assume)
    except ValueError:
        bearing_deg = np.nan
    if not abs(bearing_deg) <= 360:
        raise InputError(f"{assume!r} is no assumption. Give 'vertical', or a bearing in degrees clockwise from north.")
    # Rounded, so that due east has no northward part to be mapped.
    direction = np.round([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg)), 0.0], 12)
    return direction, f"all motion is horizontal, along a bearing of {bearing_deg:g} degrees"


def _check_times(runs: list[RunFolder]) -> None:
    if len({run.times[0] < run.times[1] for run in runs}) > 1:
        raise InputError(
            f"{next(run for run in runs if run.times[0] > run.times[1])} goes back in time and another "
            "run goes forward, so their signs are opposite. Swap its reference and secondary."
        )


def _reference_area(
    observations: list[Observation], grid: MapGrid, place: Place | None, names: str
) -> tuple[Bool, Place]:
    """The pixels with data in every map, in a square around the place: by default a run's own, or the stillest."""
    complete = np.isfinite(sum(one.sigmas_m + one.values_m + one.directions[0] for one in observations))
    if not complete.any():
        raise InputError(f"The data of {names} do not overlap. Choose runs that are coherent on the same ground.")
    reach = np.maximum(np.rint(_REFERENCE_SIDE_M / 2 / pixel_size_m(grid)), 1).astype(int)
    labels = [one.components for one in observations if one.components is not None]
    if place is None:
        given = filter(None, (one.run.reference_point for one in observations))
        place = next((each for each in given if Map(grid, complete, {"kind": "label"}).sample(*each) == 1), None)
    if place is None:
        for label in labels:
            complete &= label == np.bincount(label[complete]).argmax()
        lat, lon = grid.lat_lon(*_stillest_pixel(observations, complete, 2 * reach + 1))
        place = float(lat), float((lon + 180) % 360 - 180)
    area = np.zeros_like(complete)
    if on_lattice(grid, *check_place(place, "The reference")):
        centre = np.rint(grid.pixel_at(*place)).astype(int)
        square = tuple(map(slice, np.maximum(centre - reach, 0), centre + reach + 1))
        area[square] = complete[square]
    if not area.any():
        raise InputError(
            f"The reference {place[0]:g}, {place[1]:g} is outside the ground where {names} all have data. "
            "Choose another, or leave it out."
        )
    for label in labels:
        area &= label == np.bincount(label[area]).argmax()
    return area, place


def _stillest_pixel(observations: list[Observation], complete: Bool, square: Array) -> tuple[int, int]:
    """Where the maps are precise and nearest to their medians, which as a rule are those of still ground."""
    misfit = np.zeros(complete.shape, np.float32)
    for one in observations:
        values, sigmas = one.values_m[complete], one.sigmas_m[complete]
        misfit[complete] += ((values - np.median(values)) ** 2 + sigmas**2) / np.median(sigmas) ** 2
    misfit[~complete] = worst = misfit.max()
    mean = ndimage.uniform_filter(misfit, square.tolist(), float, "constant", worst)
    return divmod(int(np.argmin(np.where(complete, mean, np.inf))), int(complete.shape[1]))


def _tie(one: Observation, area: Bool, offset_m: float, warnings: list[str]) -> Observation:
    """Zero at the reference, and without the components whose cycles are not tied to it."""
    values = one.values_m - np.float32(offset_m)
    if one.components is not None:
        loose = np.isfinite(values) & (one.components != one.components[area][0])
        if (share := loose.sum() / np.isfinite(values).sum()) > NOTABLE_SHARE:
            warnings.append(f"{share:.0%} of {one.run} is left out: it was unwrapped apart from the reference.")
        values[loose] = np.nan
    return replace(one, values_m=values)


def _errors_m(one: Observation, grid: MapGrid, area: Bool, place: Place, weather: Weather | None) -> Float32:
    """The sigma of each pixel less the reference area: the noise of both, and the weather between them."""
    there_m2 = float(np.mean(one.sigmas_m[area] ** 2))
    if one.run.series_dates:
        # Its sigmas count the weather from its own reference point. From another, both legs are counted.
        own = one.run.reference_point
        is_own = own is not None and np.hypot(*east_north_m(place, *own)) <= _REFERENCE_SIDE_M / 2
        return one.sigmas_m if is_own else np.sqrt(one.sigmas_m**2 + np.float32(there_m2))
    # A Gaussian filter leaves one independent value of the noise in this much ground.
    pixel_m2 = float(pixel_size_m(grid).prod())
    patch_m2 = max(4 * np.pi * (SIGMA_PER_WAVELENGTH * one.noise_wavelength_m) ** 2, pixel_m2)
    variances_m2 = one.sigmas_m**2 + np.float32(there_m2 * patch_m2 / (patch_m2 + area.sum() * pixel_m2))
    if weather:
        distances_m = onto(grid, lambda lat, lon: np.linalg.norm(east_north_m(place, lat, lon), axis=-1))
        heights_m = onto(grid, one.run.map("height").sample) if one.run.has_map("height") else np.zeros(grid.shape)
        variances_m2 += weather.variance_m2(distances_m, heights_m - heights_m[area].mean())
    return np.asarray(np.sqrt(variances_m2))


def _cautions(runs: list[RunFolder]) -> list[str]:
    warnings = []
    starts, ends = zip(*(sorted(run.times) for run in runs), strict=True)
    shared, whole = min(ends) - max(starts), max(ends) - min(starts)
    if max(starts) >= min(ends):
        warnings.append("The runs share no span of time, so they may not have seen the same motion.")
    elif shared < _LEAST_SHARED_TIME * whole:
        warnings.append(
            f"The runs span different times: they share only {max(starts):%Y-%m-%d} to {min(ends):%Y-%m-%d}, "
            f"{shared / whole:.0%} of the whole. Motion outside those dates will be given a wrong direction."
        )
    return warnings


def _tags(runs: list[RunFolder], reference: Place) -> dict[str, str]:
    """With the dates of the first run."""
    return {
        "reference_date": f"{runs[0].times[0]:%Y-%m-%d}",
        "secondary_date": f"{runs[0].times[1]:%Y-%m-%d}",
        "reference_point": f"{reference[0]:.6f}, {reference[1]:.6f}",
    }
