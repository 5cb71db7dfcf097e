"""`pinon simulate`, and `pinon demo` with its comparison against the truth."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from pydantic import ValidationError

import pinon
from pinon import InputError, Map, RunFolder, journal, open_raster, open_run
from pinon.config.json_job import parse_json
from pinon.config.validation import explain
from pinon.errors import suggest
from pinon.geometry.map_grid import MapGrid
from pinon.io import layout
from pinon.io.text import read_text
from pinon.kit import Bool, Float64
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.maps import Key, cropped, draw_map
from pinon.runner.progress import Display
from pinon.terminal import say, tell
from pinon_sensors.simulation.presets import PRESETS, QUAKE, SUBSIDENCE
from pinon_sensors.simulation.scene import Scene

_PICTURE_WIDTH, _PICTURE_HEIGHT = 1440, 470


@dataclass(frozen=True)
class Comparison:
    """On the truth's grid, toward the satellite. Each error loses one constant, since InSAR cannot know it."""

    run: RunFolder
    grid: MapGrid
    is_intact: Bool
    """Land that the rupture did not break. Nothing else has a phase to measure, so only this is scored."""
    motion_m: Float64
    weather_m: Float64
    measured_m: Float64

    @property
    def motion_error_m(self) -> Float64:
        """The error of one who takes the map for motion."""
        error_m = np.where(self.is_intact, self.measured_m - self.motion_m, np.nan)
        return error_m - float(np.nanmean(error_m))

    @property
    def motion_rms_m(self) -> float:
        return float(np.nanstd(self.motion_error_m))

    @property
    def weather_rms_m(self) -> float:
        return float(np.std(self.weather_m[np.isfinite(self.motion_error_m)]))

    @property
    def rms_m(self) -> float:
        """What is neither motion nor weather: noise, the DEM's error, and any fault of the processing."""
        return float(np.nanstd(self.motion_error_m - self.weather_m))

    @property
    def coverage(self) -> float:
        return float(np.isfinite(self.measured_m[self.is_intact]).mean())

    @property
    def span_m(self) -> float:
        return float(np.ptp(self.motion_m[self.is_intact]))


def _read_truth(scene: Path) -> tuple[MapGrid, dict[str, Float64]]:
    with open_raster(scene / "truth.tif") as file:
        bands = dict(zip(file.descriptions, file.read().astype(np.float64), strict=True))
        return MapGrid(file.crs.to_string(), file.transform[:6], file.shape), bands


def velocity_verdict(scene: Path, run: Path) -> str:
    """How far a time series is from a scene's steady motion, both being measured from the run's reference point."""
    (grid, truth), folder = _read_truth(scene), open_run(run)
    years = (folder.times[1] - folder.times[0]) / timedelta(days=365.25)
    assert folder.reference_point
    true = (truth["los"] - Map(grid, truth["los"], {}).sample(*folder.reference_point)) / years
    lat, lon = (angles[np.isfinite(true)] for angles in grid.lat_lon(*np.indices(grid.shape)))
    error = folder.map("velocity").sample(lat, lon) - true[np.isfinite(true)]
    is_within = (abs(error) <= 2 * folder.map("velocity_sigma").sample(lat, lon))[np.isfinite(error)]
    return (
        f"Error of the velocity: {1000 * np.sqrt(np.nanmean(error**2)):.1f} mm/yr rms, over "
        f"{np.isfinite(error).mean():.1%} of the land, in {1000 * (np.nanmax(true) - np.nanmin(true)):.0f} mm/yr of "
        f"motion. It is within two sigma at {is_within.mean():.0%} of the pixels."
    )


def compare(scene: Path, run: Path) -> Comparison:
    (grid, truth), folder = _read_truth(scene), open_run(run)
    measured_m = folder.map("los_displacement").sample(*grid.lat_lon(*np.indices(grid.shape)))
    return Comparison(folder, grid, truth["coherence"] > 0, truth["los"], truth["troposphere"], measured_m)


def picture_png(comparison: Comparison) -> bytes:
    """From the image to the displacement, and how far that is from the true motion."""
    displacement = comparison.run.map("los_displacement")
    error = replace(displacement, grid=comparison.grid, values=comparison.motion_error_m)
    panels = [
        ("Focused from raw echoes", "Amplitude", comparison.run.map("amplitude")),
        ("Interferogram", "Wrapped phase", comparison.run.map("wrapped_phase")),
        ("Displacement", "Toward the satellite", displacement),
        (f"Less the true motion: {1000 * comparison.motion_rms_m:.1f} mm rms", "Weather and noise", error),
    ]
    with new_figure(_PICTURE_WIDTH, _PICTURE_HEIGHT, layout="constrained") as figure:
        row = figure.subplots(1, len(panels))
        for axes, (title, label, whole) in zip(row, panels, strict=True):
            shown = cropped(whole)
            key = Key.of(shown)
            # The heading brings the flight and look arrows, which one panel is enough for.
            tags = {name: text for name, text in shown.tags.items() if name != "heading_deg" or whole is displacement}
            draw_map(axes, replace(shown, tags=tags), key.colouring)
            axes.set(xticks=[], yticks=[], xlabel="", xlim=row[0].get_xlim(), ylim=row[0].get_ylim())
            axes.set_title(title, size=14)
            key.bar.draw_bar(
                axes, ", ".join(filter(None, (label, key.unit))), orientation="horizontal", shrink=0.8, pad=0.02
            )
        return as_png(figure)


def simulate(
    scene: Annotated[str, typer.Argument(help=f"A JSON scene file, or one of: {', '.join(PRESETS)}.")] = "alos",
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path("simulated"),
    baseline: Annotated[float | None, typer.Option(help="The last pass's perpendicular baseline, m.")] = None,
    relief: Annotated[float | None, typer.Option(help="The terrain's rise across the scene, m.")] = None,
    latitude: Annotated[float | None, typer.Option(help="Of the centre, degrees north.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Of the centre, degrees east.")] = None,
    direction: Annotated[str | None, typer.Option(help="ascending or descending.")] = None,
    length: Annotated[float | None, typer.Option(help="Along the track, km.")] = None,
    width: Annotated[float | None, typer.Option(help="Across the track, km.")] = None,
    seed: Annotated[int | None, typer.Option(help="Another seed gives other hills, speckle and noise.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the scene as JSON to edit; write nothing.")] = False,
) -> None:
    """Write raw or focused products, a DEM, a job and the truth, for a ground whose shape and motion are known."""
    keys = _load(scene).model_dump(mode="json")
    for owner, key, value in [
        (keys["passes"][-1], "perpendicular_baseline_m", baseline),
        (keys["terrain"], "relief_m", relief),
        (keys, "latitude_deg", latitude),
        (keys, "longitude_deg", longitude),
        (keys, "direction", direction),
        (keys, "length_km", length),
        (keys, "width_km", width),
        (keys, "seed", seed),
    ]:
        if value is not None:
            owner[key] = value
    chosen = _validate(keys, "The options do not make a scene")
    if show:
        say(chosen.model_dump_json(indent=2))
    else:
        job = _write(chosen, output)
        say(f"Wrote the scene. Process it with: pinon run {shlex.quote(job.as_posix())}")


def demo(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder to write to: pinon-demo, or pinon-demo-stack.")
    ] = None,
    stack: Annotated[bool, typer.Option("--stack", help="Eight dates of sinking ground, as a time series.")] = False,
) -> None:
    """Simulate an ALOS pair across an earthquake, or a stack, process it, and compare the maps with the truth."""
    if stack:
        _demo_stack(output or Path("pinon-demo-stack"))
    else:
        _demo_pair(output or Path("pinon-demo"))


def _demo_stack(output: Path) -> None:
    tell(f"Simulating {len(SUBSIDENCE.passes)} dates of sinking ground, with weather. A first run also compiles, once.")
    job = _write(SUBSIDENCE, output / "scene")
    series_job = job.with_name("series.json")
    with pinon.writing(job.parent) as into:
        keys = parse_json(read_text(job), job) | {"time_series": "sbas"}
        (into / series_job.name).write_text(json.dumps(keys, indent=1) + "\n", "utf-8")
    pinon.run(series_job, output)
    say(velocity_verdict(job.parent, output))
    say(f"Open {output / layout.REPORT}, and click the map to plot a place's series. The job is {series_job}")


def _demo_pair(output: Path) -> None:
    tell(
        f"Simulating an earthquake in {QUAKE.length_km:g} x {QUAKE.width_km:g} km of mountains. "
        "A first run also compiles, once."
    )
    job = _write(QUAKE, output / "scene")
    pinon.run(job, output)
    comparison = compare(job.parent, output)
    with pinon.writing(output) as into:
        (into / "demo.png").write_bytes(picture_png(comparison))
    say(
        f"Line-of-sight error against the true motion and weather: {1000 * comparison.rms_m:.2f} mm rms, "
        f"over {comparison.coverage:.1%} of the intact land, in {1000 * comparison.span_m:.0f} mm of motion."
    )
    say(
        f"Against the motion alone it is {1000 * comparison.motion_rms_m:.2f} mm rms, "
        f"since the map holds {1000 * comparison.weather_rms_m:.2f} mm rms of weather, as a real one would."
    )
    say(f"The picture is {output / 'demo.png'}, and the run's report is {output / layout.REPORT}")
    say("For a time series, try: pinon demo --stack")


def _load(name_or_path: str) -> Scene:
    if name_or_path in PRESETS:
        return PRESETS[name_or_path]
    path = Path(name_or_path)
    if path.name == name_or_path and not path.suffix and not path.is_file():
        raise InputError(f"'{name_or_path}' is neither a scene file nor a preset. {suggest(path.name, PRESETS)}")
    keys = parse_json(read_text(path), path)
    if not isinstance(keys, dict):
        raise InputError(f"{path} holds no keys. `pinon simulate --show` prints a scene to start from.")
    return _validate(keys, str(path))


def _validate(keys: Mapping[str, Any], source: str) -> Scene:
    try:
        return Scene.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{source}:\n  " + "\n  ".join(explain(error, Scene, keys))) from None


def _write(scene: Scene, folder: Path) -> Path:
    from pinon_sensors.simulation import write

    with Display(quiet=False).bar("simulate") as move, journal.recording(journal.Journal(on_progress=move)) as said:
        job = write.simulate(scene, folder)
    for warning in said.warnings:
        journal.warn(warning)
    return job
