"""Streams one pass's echoes into its products."""

import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path

from pinon import journal
from pinon.errors import InputError
from pinon_sensors.simulation.files.alos import ErsdacFrame, JaxaFrame
from pinon_sensors.simulation.files.ers import EnvisatFrame, ErsFrame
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
    if overpass.radar.look_side == "left":
        raise InputError('Raw ALOS and ERS files cannot say that a pass looks left. Set "look_side" to "right".')
    layout = _FRAMES.get(overpass.settings.layout, ErsFrame)
    names = product_names(overpass.scene, overpass.index)
    frames = {into / name.removesuffix(".zip"): layout(overpass, number) for number, name in enumerate(names)}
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

    if overpass.scene.zipped:
        for folder in frames:
            _zip(folder)


def _zip(folder: Path) -> None:
    with zipfile.ZipFile(f"{folder}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.iterdir()):
            archive.write(path, path.relative_to(folder.parent))
    shutil.rmtree(folder)
