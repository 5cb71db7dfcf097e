"""The steps that apply any correction: they work out the screen, subtract it, store it and report on it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pinon import (
    Alignment,
    Area,
    Correction,
    DateCorrection,
    InputError,
    Layer,
    Layers,
    LayerSet,
    Pair,
    Pixels,
    RadarGrid,
    RadarPass,
    Scope,
    Screen,
    Terrain,
    UnwrappedPair,
    create_layers,
    journal,
    load_model,
    open_layers,
    open_terrain,
)
from pinon.geometry.region import Box
from pinon.insar.cells import Ground
from pinon.insar.unwrapped_pair import about_component_means
from pinon.io.layout import CELLS
from pinon.kit import Array, map_blocks
from pinon.plotting.panels import draw_radar, panel_colouring
from pinon.products.layers import load_layers
from pinon.products.slc import load_slc
from pinon_plugins.findings import KeptFindings, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A right correction can add a little, where it happened to cancel another error. More than both of these is a warning.
_HARMFUL_RATIO, _HARMFUL_RISE_M = 1.1, 0.001
SCREEN = Layer(unit="m", meaning="What was removed from los_displacement, positive toward the satellite")

DATE_SCREEN = Layer(unit="m", meaning="Apparent motion toward the satellite, from an arbitrary level", mapped=False)
_SIGMA_MEANING = "Standard error of what was removed from los_displacement"


class Effect(KeptFindings):
    """A scatter is the rms about each component's own mean, since that is arbitrary."""

    correction: str
    scatter_before_m: float
    scatter_removed_m: float
    scatter_after_m: float
    leaves_area_out: bool = False
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, correction: str, pixels: Pixels, removed_m: Array, excluded: Area | None = None) -> Self:
        labels = np.where(np.isfinite(removed_m) & pixels.in_region, pixels.components, 0)
        before, removed = (about_component_means(each, labels) for each in (pixels.displacement_m, removed_m))
        shown = {"Before": before, "Removed": removed, "After": before - removed}
        if excluded is not None:
            labels = np.where(excluded.contains(pixels.latitude_deg, pixels.longitude_deg), 0, labels)
        rms_m = [
            float(np.nanstd(about_component_means(each, labels))) if labels.any() else np.nan for each in shown.values()
        ]
        warnings = []
        if _is_harmful(rms_m[0], rms_m[2]) and _is_harmful(
            *(_scatter_about_plane_m(shown[key], labels) for key in ("Before", "After"))
        ):
            warnings.append(
                f"The correction '{correction}' raised the scatter from {format_number(1000 * rms_m[0])} to "
                f"{format_number(1000 * rms_m[2])} mm rms, and not only by a tilt. Check its inputs. If they are "
                "right, it may have uncovered real motion."
            )
        return cls(
            correction=correction,
            scatter_before_m=rms_m[0],
            scatter_removed_m=rms_m[1],
            scatter_after_m=rms_m[2],
            grid=pixels.grid,
            shown=shown,
            leaves_area_out=excluded is not None,
            warnings=warnings,
        )

    @property
    def name(self) -> str:
        return f"{self.correction}_correction"

    @property
    def title(self) -> str:
        return f"Correction: {self.correction}"

    def summary(self) -> list[str]:
        if np.isnan(self.scatter_before_m):
            return ["There is no displacement to correct."]
        before, after = (format_number(1000 * each) for each in (self.scatter_before_m, self.scatter_after_m))
        ground = "outside the excluded area" if self.leaves_area_out else "real motion included"
        change = "rose" if self.scatter_after_m > self.scatter_before_m and before != after else "went"
        return [f"The scatter of the displacement, {ground}, {change} from {before} to {after} mm rms."]

    def table(self) -> Table:
        scatters_m = self.scatter_before_m, self.scatter_removed_m, self.scatter_after_m
        row = [format_number(1000 * each) for each in scatters_m]
        return ["Before, mm rms", "Removed, mm rms", "After, mm rms"], [row]

    def draw(self, figure: "Figure") -> None:
        """On one colour scale, so that the panels can be compared."""
        colouring = panel_colouring(1000 * np.stack([*self.shown.values()]))
        for axes, (label, values_m) in zip(figure.subplots(1, 3), self.shown.items(), strict=True):
            draw_radar(axes, self.grid, values_m, label, colouring)


def _is_harmful(before_m: float, after_m: float) -> bool:
    return after_m > max(_HARMFUL_RATIO * before_m, before_m + _HARMFUL_RISE_M)


def _scatter_about_plane_m(values_m: Array, labels: Array) -> float:
    """A tilt tells nothing of a correction: the ground or the orbits may have the opposite one."""
    *terms, values_m = (
        about_component_means(each, labels)[labels > 0] for each in (*np.indices(labels.shape), values_m)
    )
    plane = np.column_stack(terms)
    return float(np.std(values_m - plane @ np.linalg.lstsq(plane, values_m)[0]))


def store_cells(into: Path, *, terrain: Path, grid: RadarGrid, radar_pass: RadarPass) -> None:
    """Store each cell's place, and its look vector to this pass, for all the corrections of all dates and pairs."""
    with open_terrain(terrain) as heights:
        Ground(grid, heights, radar_pass).store(into / CELLS)


def store_date_screen(
    into: Path,
    *,
    correction: DateCorrection,
    scope: Scope,
    radar_pass: Path,
    terrain: Path,
    cells: Path,
    region: Box | None,
) -> None:
    """Store what a correction puts down to one date."""
    name, date = correction.name, load_model(radar_pass, RadarPass)
    with open_layers(cells) as stored, open_terrain(terrain) as heights:
        ground = Ground(stored.grid, heights, date, region, stored)
        screen = correction.date_screen(date, ground.cells(*ground.overview_window))
        with create_layers(into / scope.layers(name), LayerSet(grid=ground.grid, layers={name: DATE_SCREEN})) as out:

            def fill(rows: slice) -> None:
                block = ground.cells(rows)
                out[name][rows] = np.broadcast_to(screen(block), block.grid.shape).astype(np.float32)

            map_blocks(fill, ground.row_blocks)


@contextmanager
def open_unwrapped_pair(
    displacement: Path,
    interferogram: Path,
    terrain: Path,
    passes: Sequence[Path],
    region: Box | None = None,
    cells: Path | None = None,
    date_screens: Sequence[Path] = (),
    slcs: Sequence[Path] = (),
    alignment: Path | None = None,
) -> Iterator[UnwrappedPair]:
    def open_images() -> Pair:
        if alignment is None:
            raise InputError("The correction opens the images, so its class must set `reads_images = True`.")
        reference, secondary = map(load_slc, slcs)
        return Pair(reference, secondary, Terrain(load_layers(terrain))).aligned(load_model(alignment, Alignment))

    with open_layers(displacement) as before, open_layers(interferogram) as wrapped, open_terrain(terrain) as ground:
        reference, secondary = (load_model(path, RadarPass) for path in passes)
        stored, screens = load_layers(cells) if cells else None, [*map(load_layers, date_screens)]
        yield UnwrappedPair(reference, secondary, before, wrapped, ground, open_images, region, stored, screens)


def correct(into: Path, *, correction: Correction, scope: Scope, **pair_files: Any) -> dict[str, float]:
    """Write the pair's layers again, with the correction's screen subtracted and stored beside them."""
    name = correction.name
    with open_unwrapped_pair(**pair_files) as pair:
        # A pair with no phase has nothing to fit to, and has said so already.
        screen = correction.estimate(pair) if pair.overview.components.any() else Screen(lambda pixels: np.nan)
        _subtract(name, screen, pair, into / scope.corrected(name))
        effect = Effect.of(name, pair.overview, _evaluated(screen.displacement_m, pair.overview), screen.excluded)
    effect.keep(into / scope.analysis(effect.name))
    if screen.layers:
        _store(screen.layers, into / scope.layers(name))
    if screen.write_analysis:
        screen.write_analysis(into / scope.analysis(name, suffix=""))
    return {"scatter_before_m": effect.scatter_before_m, "scatter_after_m": effect.scatter_after_m, **screen.figures}


def _subtract(name: str, screen: Screen, pair: UnwrappedPair, path: Path) -> None:
    source = pair.displacement
    added = {name: (SCREEN, screen.displacement_m)}
    if screen.sigma_m:
        sigma = Layer(unit="m", meaning=_SIGMA_MEANING, display=SCREEN.display.of_uncertainty(name))
        added[f"{name}_sigma"] = sigma, screen.sigma_m
    layers = {**source.description.layers, **{key: layer for key, (layer, _) in added.items()}}
    with create_layers(path, source.description.model_copy(update={"layers": layers})) as out:

        def fill(lines: slice) -> tuple[int, int]:
            pixels = pair.pixels(lines)
            values = {key: source[key][lines] for key in source.rasters}
            values |= {key: _evaluated(field, pixels) for key, (_, field) in added.items()}
            values["los_displacement"] -= values[name]
            lost = np.isfinite(pixels.displacement_m) & np.isnan(values["los_displacement"])
            values["components"][lost] = 0
            for key, block in values.items():
                out[key][lines] = block
            if lost.any():
                lost &= pixels.in_region
            return int(lost.sum()), int(np.isfinite(pixels.displacement_m).sum())

        lost, known = np.sum(map_blocks(fill, pair.ground.row_blocks, progress=(0.9, 1.0)), axis=0)
    if lost:
        journal.warn(
            f"The correction '{name}' has no value on {lost / known:.2%} of the unwrapped ground, "
            "which is now left out of los_displacement.tif."
        )


def _evaluated(field: Callable[[Pixels], ArrayLike], pixels: Pixels) -> Array:
    """NaN where there is no displacement, or the field is not finite."""
    values = np.broadcast_to(field(pixels), pixels.grid.shape)
    return np.where(np.isfinite(pixels.displacement_m) & np.isfinite(values), values, np.nan)


def _store(layers: Layers, path: Path) -> None:
    with create_layers(path, layers.description) as out:
        for name in layers.description.layers:
            out[name][:] = layers[name][:]
