"""Writes one pass's products: its echoes, or its image as its agency would make it."""

import shutil
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from pinon import FocusedImage, InputError, journal
from pinon_sensors.simulation.bursts import SimulatedSwath, subswaths
from pinon_sensors.simulation.clock import J2000
from pinon_sensors.simulation.files.alos import ErsdacFrame, JaxaFrame
from pinon_sensors.simulation.files.container_image import write_container_image
from pinon_sensors.simulation.files.ers import EnvisatFrame, ErsFrame
from pinon_sensors.simulation.files.ers_image import write_ers_image
from pinon_sensors.simulation.files.frame import Frame, frame_lines
from pinon_sensors.simulation.files.jaxa_image import write_jaxa_image
from pinon_sensors.simulation.files.nisar_image import write_nisar_image
from pinon_sensors.simulation.files.safe import write_safe
from pinon_sensors.simulation.image import Focusing, SimulatedImage, image_of
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import record
from pinon_sensors.simulation.scene import Scene

MOST_PIXELS = 60_000_000
"""An image is made whole, and one of this size takes 4 GB."""

WRITERS: dict[str, Callable[[Sequence[FocusedImage], Path], None]] = {
    "jaxa": write_jaxa_image,
    "esa": write_ers_image,
    "envisat": write_container_image,
    "nisar": write_nisar_image,
}
"""By layout. Each writes the channels of one frame into a folder."""

_ESA = Focusing(range_window=0.75, azimuth_window=0.75, centroid_slope_hz_km=-3.0)
_FOCUSING = {
    "ALOS": Focusing(geometry="skewed", centroid_slope_hz_km=-0.07),
    "ALOS-2": Focusing(centroid_slope_hz_km=-0.02),
    "ERS-2": _ESA,
    "Envisat": _ESA,
    "Sentinel-1": _ESA.model_copy(update={"azimuth_band": 0.73}),
    "NISAR": Focusing(range_window=0.8, centroid_slope_hz_km=1.5, centroid_drift_hz_s=0.5),
}
_FRAMES: dict[str, Callable[[Overpass, int], Frame]] = {
    "jaxa": JaxaFrame,
    "ersdac": ErsdacFrame,
    "envisat": EnvisatFrame,
}


def write_focused(overpass: Overpass, folders: Sequence[Path]) -> None:
    """One frame into each folder."""
    _check_size(overpass)
    if overpass.settings.layout == "safe":
        _write_sentinel1(overpass, folders)
        return
    channels = [_image(overpass, channel) for channel in range(1 + overpass.settings.dialect.cross_polarised)]
    lines, samples = channels[0].pixels.shape
    for number, folder in enumerate(folders):
        folder.mkdir()
        frame = frame_lines(lines, len(folders), number), slice(0, samples)
        WRITERS[overpass.settings.layout]([channel.cut(*frame) for channel in channels], folder)


def _write_sentinel1(overpass: Overpass, folders: Sequence[Path]) -> None:
    dialect, frames = overpass.settings.dialect, list[list[SimulatedSwath]]([] for _ in folders)
    for channel, polarisation in enumerate(("VV", "VH")[: 1 + dialect.cross_polarised]):
        for frame, swaths in zip(frames, _sentinel1_frames(overpass, channel, len(folders)), strict=True):
            for swath in swaths:
                described = swath.acquisition.model_copy(update={"polarisation": polarisation})
                frame.append(replace(swath, acquisition=described))
    for folder, frame in zip(folders, frames, strict=True):
        folder.mkdir()
        write_safe(frame, dialect.unit, folder)


def _sentinel1_frames(overpass: Overpass, channel: int, count: int) -> list[list[SimulatedSwath]]:
    """The swaths of each frame, with the biases that the pass asks for. Frames of bursts share none."""
    if overpass.mode.tops is None:
        image = _image(overpass, channel)
        lines, samples = image.pixels.shape
        cuts = [image.cut(frame_lines(lines, count, number), slice(0, samples)) for number in range(count)]
        name = overpass.settings.mode
        return [[SimulatedSwath(name, cut.acquisition, [(cut.acquisition.first_pulse_s, cut.pixels)])] for cut in cuts]
    faults, frames = overpass.irregularities, list[list[SimulatedSwath]]([] for _ in range(count))
    for swath in subswaths(overpass, overpass.mode.tops, channel):
        stated = swath.acquisition.with_biases(-faults.time_bias_s, -faults.range_bias_m)
        parts = [(start_s - faults.time_bias_s, pixels) for start_s, pixels in swath.parts]
        for frame, own in zip(frames, np.array_split(np.arange(len(parts)), count), strict=True):
            frame.append(replace(swath, acquisition=stated, parts=parts[own[0] : own[-1] + 1]))
    return frames


def _image(overpass: Overpass, channel: int) -> SimulatedImage:
    """With the faults that the pass asks for, and that of the mission's oscillator."""
    settings, faults = overpass.settings, overpass.irregularities
    focusing = _FOCUSING[overpass.mode.mission].model_copy(update={"phase_range": settings.dialect.phase_range})
    image = image_of(overpass, focusing, channel)
    stated = image.acquisition.with_biases(-faults.time_bias_s, -faults.range_bias_m)
    if channel:
        stated = stated.model_copy(update={"polarisation": "HV"})

    # The far side of the swath seems to come nearer, year by year.
    years = (settings.time - J2000) / timedelta(days=365.25)
    beyond_m = stated.radar.range_spacing_m * (np.arange(stated.samples) - stated.samples / 2)
    nearer_m = overpass.mode.oscillator_drift_per_year * years * beyond_m
    image.pixels *= np.exp(4j * np.pi * nearer_m / stated.radar.wavelength_m).astype(np.complex64)
    return SimulatedImage(stated, image.pixels)


def _check_size(overpass: Overpass) -> None:
    times_s, ranges_m = overpass.trajectory.to_radar(overpass.outline_m())
    pixels = np.ptp(times_s) / overpass.pulse_interval_s[0] * np.ptp(ranges_m) / overpass.radar.range_spacing_m
    pixels *= 4 if overpass.mode.tops else 1  # Each burst is made as an image of all the ground.
    if pixels > MOST_PIXELS:
        raise InputError(
            f"A focused image of this scene has {pixels / 1e6:.0f} million pixels, and the limit is "
            f"{MOST_PIXELS / 1e6:.0f} million. Make the scene smaller, or simulate it raw."
        )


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
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder.parent))
    shutil.rmtree(folder)
