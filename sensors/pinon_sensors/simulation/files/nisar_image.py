"""A NISAR RSLC, with the groups that describe its geometry and its bands."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from pinon import FocusedImage
from pinon.io.hdf5 import create_file
from pinon.kit import SPEED_OF_LIGHT_M_S, Float64
from pinon_sensors.simulation.files.image_grid import ImageGrid, blocks

_BAND = "RSLC/swaths/frequencyA"
_PARAMETERS = "RSLC/metadata/processingInformation/parameters"
_CUBE = "RSLC/metadata/geolocationGrid"
_HEIGHTS_M = (-500.0, 4000.0)
_CHUNK = 512


def write_nisar_image(channels: Sequence[FocusedImage], folder: Path) -> None:
    image = channels[0].acquisition
    grid = ImageGrid(image, tags_reception=False)
    midnight = image.epoch.replace(hour=0, minute=0, second=0, microsecond=0)
    orbit_s = np.arange(-120.0, 121, 10)
    lines, samples = (np.linspace(0, size - 1, 4) for size in (image.lines, image.samples))
    # The orbit's times have an origin of their own.
    times: dict[str, tuple[Float64, datetime]] = {
        "RSLC/swaths/zeroDopplerTime": (grid.time_s(np.arange(image.lines)), midnight),
        f"{_PARAMETERS}/frequencyA/zeroDopplerTime": (grid.time_s(lines), midnight),
        f"{_CUBE}/zeroDopplerTime": (grid.time_s(lines), midnight),
        "RSLC/metadata/orbit/time": (orbit_s, image.epoch - timedelta(seconds=200.25)),
    }
    with create_file(folder / f"NISAR_L1_PR_RSLC_{grid.tag(0):%Y%m%dT%H%M%S}.h5") as file:
        group = file.create_group("science/LSAR")
        for path, value in _annotation(grid, orbit_s, lines, samples).items():
            group[path] = value
        for path, (times_s, origin) in times.items():
            group[path] = times_s + (image.epoch - origin).total_seconds()
            group[path].attrs["units"] = np.bytes_(f"seconds since {origin.replace(tzinfo=None).isoformat()}")
        for channel in channels:
            shape = image.lines, image.samples
            path, chunks = f"{_BAND}/{channel.acquisition.polarisation}", tuple(min(size, _CHUNK) for size in shape)
            stored = group.create_dataset(path, shape, np.complex64, chunks=chunks, compression=1, shuffle=True)
            for numbers, pixels in blocks(channel):
                stored[numbers[0] : numbers[-1] + 1] = pixels


def _annotation(grid: ImageGrid, orbit_s: Float64, lines: Float64, samples: Float64) -> dict[str, Any]:
    """`lines` and `samples` are the nodes of the Doppler table and of the cube of positions."""
    image, radar = grid.image, grid.image.radar
    times_s, ranges_m = grid.time_s(lines)[:, None], grid.range_m(samples)
    cube = np.array([grid.degrees(times_s, samples, height_m) for height_m in _HEIGHTS_M])
    frequencies_hz = (np.arange(256) / 256 - 0.5) * radar.sampling_rate_hz
    in_band = np.abs(frequencies_hz) <= radar.bandwidth_hz / 2
    return {
        "identification/productType": np.bytes_("RSLC"),
        "identification/missionId": np.bytes_(image.mission),
        "identification/lookDirection": np.bytes_(radar.look_side.title()),
        "RSLC/swaths/zeroDopplerTimeSpacing": 1 / image.prf_hz,
        f"{_BAND}/slantRange": grid.range_m(np.arange(image.samples)),
        f"{_BAND}/slantRangeSpacing": radar.range_spacing_m,
        f"{_BAND}/processedCenterFrequency": SPEED_OF_LIGHT_M_S / radar.wavelength_m,
        f"{_BAND}/processedRangeBandwidth": radar.bandwidth_hz,
        f"{_BAND}/processedAzimuthBandwidth": image.azimuth_band.width_hz,
        f"{_BAND}/validSamplesSubSwath1": np.tile([0, image.samples], (image.lines, 1)),
        "RSLC/metadata/orbit/position": grid.track.position(orbit_s),
        "RSLC/metadata/orbit/velocity": grid.track.velocity(orbit_s),
        f"{_PARAMETERS}/rangeChirpWeighting": radar.range_band.gain(frequencies_hz) * in_band,
        f"{_PARAMETERS}/frequencyA/slantRange": ranges_m,
        f"{_PARAMETERS}/frequencyA/dopplerCentroid": image.doppler.at(times_s, ranges_m),
        f"{_CUBE}/epsg": 4326,
        f"{_CUBE}/heightAboveEllipsoid": _HEIGHTS_M,
        f"{_CUBE}/slantRange": ranges_m,
        f"{_CUBE}/coordinateY": cube[:, 0],
        f"{_CUBE}/coordinateX": cube[:, 1],
    }
