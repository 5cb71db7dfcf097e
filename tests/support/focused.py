"""Tiny focused products for the readers' tests."""

import shutil
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from pinon import journal
from pinon.components.sensor import open_image
from pinon.products.doppler import Doppler
from pinon.products.image import Band, ImageAcquisition, ImageRadar
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.files.product import WRITERS
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.image import SimulatedImage
from pinon_sensors.simulation.overpass import Overpass

FORMATS = {
    "alos": (presets.ALOS_SLC, "jaxa"),
    "alos2": (presets.ALOS2.but(look_side="left"), "jaxa"),
    "ers": (presets.ERS_SLC, "esa"),
    "ers-container": (presets.ERS_SLC, "envisat"),
    "envisat": (presets.ENVISAT, "envisat"),
    "nisar": (presets.NISAR, "nisar"),
}


@cache
def _radar_pass(name):
    return Overpass(Ground(FORMATS[name][0].but(length_km=0.2, width_km=0.2)), 0).radar_pass


def noise_image(name, lines=300, samples=120, **changes):
    """Whole numbers, which every format keeps exactly, on the grid of a real pass."""
    raw = _radar_pass(name).acquisition
    window, near_m = 1.0 if name.startswith("alos") else 0.75, round(raw.near_range_m) + 0.3 * (name != "alos2")
    acquisition = ImageAcquisition(
        **raw.model_dump(include={"mission", "mode", "polarisation", "epoch", "prf_hz", "header_trajectory"}),
        radar=ImageRadar(
            **raw.radar.model_dump(exclude={"chirp_rate_hz_s", "pulse_length_s"}),
            range_band=Band(width_hz=raw.radar.bandwidth_hz, window=window),
        ),
        first_pulse_s=-0.0712345,
        near_range_m=near_m,
        lines=lines,
        samples=samples,
        azimuth_band=Band(width_hz=1200, window=window),
        doppler=Doppler(times_s=[0], ranges_m=[near_m, near_m + 1e4], centroids_hz=[[90, 60]]),
        geometry="skewed" if name == "alos" else "zero_doppler",
    ).model_copy(update=changes)
    values = np.random.default_rng(1).integers(-99, 99, (lines, 2 * samples))
    return SimulatedImage(acquisition, values.astype(np.float32).view(np.complex64))


@dataclass
class Written:
    path: Path
    truth: SimulatedImage

    @property
    def image(self):
        return max(sorted(self.path.iterdir()), key=lambda file: file.stat().st_size)

    @property
    def leader(self):
        """The file with the annotation."""
        return min(self.path.iterdir(), key=lambda file: file.stat().st_size)

    def copy(self, folder):
        shutil.rmtree(folder / "copy", ignore_errors=True)
        return replace(self, path=shutil.copytree(self.path, folder / "copy"))


def write(folder, name, *channels):
    channels = channels or [noise_image(name)]
    folder.mkdir(parents=True, exist_ok=True)
    WRITERS[FORMATS[name][1]](channels, folder)
    return Written(folder, channels[0])


@dataclass
class Read:
    acquisition: ImageAcquisition
    pixels: np.ndarray
    said: journal.Journal

    @property
    def tie_points(self):
        return next(check for check in self.said.checks if "tie points" in check.name)


def read(path, **keys):
    """The whole image, read in blocks that fit no boundary, in the units in which it was simulated."""
    with journal.recording() as said:
        image = open_image(path, **keys)
        lines, samples = image.acquisition.lines, slice(0, image.acquisition.samples)
        pixels = np.concatenate([image.read(slice(at, min(at + 93, lines)), samples) for at in range(0, lines, 93)])
    counts = 10 if image.acquisition.mission.startswith(("ERS", "Envisat")) else 1
    return Read(image.acquisition, (pixels.view(np.float32) / counts).view(np.complex64), said)
