"""`pinon simulate` and `pinon demo`."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

import pinon
from pinon import InputError, journal
from pinon.config.json_job import parse_json
from pinon.config.validation import explain
from pinon.errors import suggest
from pinon.io import layout
from pinon.io.text import read_text
from pinon.runner.progress import Display
from pinon.terminal import say, tell
from pinon_sensors.simulation.presets import PRESETS, QUAKE
from pinon_sensors.simulation.scene import Scene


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
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path("pinon-demo"),
) -> None:
    """Simulate an ALOS pair across an earthquake, process it to the usual maps, and compare them with the truth."""
    from pinon_sensors.simulation.comparison import compare, picture_png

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
