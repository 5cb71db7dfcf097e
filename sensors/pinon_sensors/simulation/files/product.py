"""Streams one pass's echoes, or its image, into its products."""

import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path

from pinon import InputError, journal
from pinon_sensors.simulation.files.alos import ErsdacFrame, JaxaFrame
from pinon_sensors.simulation.files.ers import EnvisatFrame, ErsFrame
from pinon_sensors.simulation.files.focused import write_focused
from pinon_sensors.simulation.files.frame import Frame
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import record
from pinon_sensors.simulation.scene import Scene

_FRAMES: dict[str, Callable[[Overpass, int], Frame]] = {
    "jaxa": JaxaFrame,
    "ersdac": ErsdacFrame,
    "envisat": EnvisatFrame,
}


def product_names(scene: Scene, index: int) -> list[str]:
    """The archive or folder of each frame of a pass."""
    name, suffix = scene.pass_names[index], ".zip" if scene.zipped else ""
    if scene.frames == 1:
        return [name + suffix]
    return [f"{name}-{number + 1}{suffix}" for number in range(scene.frames)]


def write_products(overpass: Overpass, into: Path) -> None:
    if overpass.radar.look_side == "left" and not overpass.mode.can_look_left:
        raise InputError(
            f'{overpass.mode.mission} files cannot say that a pass looks left. Set "look_side" to "right".'
        )
    folders = [into / name.removesuffix(".zip") for name in product_names(overpass.scene, overpass.index)]
    if overpass.settings.is_focused:
        write_focused(overpass, folders)
        journal.progress((overpass.index + 1) / len(overpass.scene.passes))
    else:
        _write_raw(overpass, folders)
    if overpass.scene.zipped:
        for folder in folders:
            _zip(folder)


def _write_raw(overpass: Overpass, folders: list[Path]) -> None:
    layout = _FRAMES.get(overpass.settings.layout, ErsFrame)
    frames = {folder: layout(overpass, number) for number, folder in enumerate(folders)}
    for folder, frame in frames.items():
        folder.mkdir()
        for name, content in frame.headers().items():
            (folder / name).write_bytes(content)

    count = max(frame.channels for frame in frames.values())
    for channels in zip(*(record(overpass, channel) for channel in range(count)), strict=True):
        lines = channels[0][0]
        for folder, frame in frames.items():
            for name, data in frame.image_data(lines, [codes for _, codes in channels]).items():
                with (folder / name).open("ab") as file:
                    file.write(data.data)
        journal.progress((overpass.index + lines.stop / overpass.lines) / len(overpass.scene.passes))


def _zip(folder: Path) -> None:
    with zipfile.ZipFile(f"{folder}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.iterdir()):
            archive.write(path, path.relative_to(folder.parent))
    shutil.rmtree(folder)
