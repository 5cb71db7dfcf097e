"""Simulated focused images as the products of a sensor that exists only in the tests."""

import json
from typing import ClassVar

import numpy as np

from pinon.components.sensor import Sensor
from pinon.products.image import Band, ImageAcquisition
from pinon_sensors.simulation import rasters, tables
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.image import SimulatedImage, image_of
from pinon_sensors.simulation.overpass import Overpass

MAGIC = b"TEST IMAGE\n"


class ArraySensor(Sensor):
    """Reads what `write_image` writes."""

    name: ClassVar[str] = "array"

    def recognises(self, product):
        return any(file.head.startswith(MAGIC) for file in self.files_used(product))

    def open(self, frames, polarisation):
        return [_image(file.read(0, file.size)) for frame in frames for file in self.files_used(frame)]


def _image(content):
    _, header, data = content.split(b"\n", 2)
    acquisition = ImageAcquisition.model_validate_json(header)
    return SimulatedImage(acquisition, np.frombuffer(data, np.complex64).reshape(acquisition.lines, -1))


def write_image(path, image, **stated):
    """The job's entry for the image, whose acquisition is stated with these changes."""
    header = image.acquisition.model_copy(update=stated).model_dump_json().encode()
    path.write_bytes(MAGIC + header + b"\n" + image.pixels.tobytes())
    return {"path": path, "sensor": ArraySensor()}


def images_of(scene, folder, *focusings):
    """An image of each pass. The DEM, the truth and the reflectors go into the folder."""
    ground = Ground(scene)
    overpasses = [Overpass(ground, index) for index in range(len(scene.passes))]
    rasters.write_dem(folder / "dem.tif", overpasses)
    rasters.write_truth(folder / "truth.tif", overpasses)
    (folder / "truth.json").write_text(json.dumps(tables.truth(overpasses)))
    (folder / "reflectors.csv").write_text(tables.reflectors_csv(ground))
    return [image_of(overpass, focusing) for overpass, focusing in zip(overpasses, focusings, strict=True)]


def sub_band(image, centre_hz, width_hz, rate_hz):
    """What a radar would have seen with this part of the image's flat band, counted from its carrier, at this rate."""
    take, radar = image.acquisition, image.acquisition.radar
    frequency_hz = np.fft.fftfreq(take.samples, 1 / radar.sampling_rate_hz)
    kept = np.abs(frequency_hz - centre_hz) < width_hz / 2
    delay_s = np.arange(int(take.samples * rate_hz / radar.sampling_rate_hz)) / rate_hz
    pixels = np.fft.fft(image.pixels)[:, kept] @ np.exp(2j * np.pi * np.outer(frequency_hz[kept], delay_s))
    pixels *= np.exp(-2j * np.pi * centre_hz * (2 * take.near_range_m / 299792458 + delay_s)) / take.samples
    own = {"wavelength_m": 299792458 / (radar.carrier_hz + centre_hz), "sampling_rate_hz": rate_hz}
    radar = radar.model_copy(update=own | {"range_band": Band(width_hz=width_hz)})
    return SimulatedImage(take.model_copy(update={"radar": radar, "samples": len(delay_s)}), pixels.astype("c8"))
