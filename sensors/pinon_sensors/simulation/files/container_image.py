"""An image-mode SLC of Envisat or ERS in the Envisat container."""

import struct
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from pinon import FocusedImage
from pinon.kit import SPEED_OF_LIGHT_M_S
from pinon_sensors.simulation.files.ceos import spelt_time
from pinon_sensors.simulation.files.image_grid import ImageGrid, blocks, integer_bytes

_MAIN_HEADER_BYTES, _SPECIFIC_HEADER_BYTES, _DESCRIPTOR_BYTES = 1247, 6099, 280
_TIE_HEIGHT_M = 250.0
_CENTROID_ORIGIN_SAMPLE = 25
"""As in real products, the Doppler polynomial's origin is not the first sample."""


def write_container_image(channels: Sequence[FocusedImage], folder: Path) -> None:
    image = channels[0].acquisition
    grid = ImageGrid(image, tags_reception=True)
    instrument, suffix = ("ASA", "N1") if image.mission == "Envisat" else ("SAR", f"E{image.mission[-1]}")
    name = f"{instrument}_IMS_1PNESA{grid.tag(0):%Y%m%d_%H%M%S}_000000162028_00172_12250_{grid.tag(0):%f}"[:59]
    name = f"{name}.{suffix}"
    edges = np.linspace(0, image.lines, 5, dtype=int)
    annotation = {
        "MAIN PROCESSING PARAMS ADS": [_main_record(grid)],
        "DOP CENTROID COEFFS ADS": [_centroid_record(grid, line) for line in (0, image.lines - 1)],
        "GEOLOCATION GRID ADS": [_grid_record(grid, *ends) for ends in pairwise(edges)],
    }
    sizes = {key: (len(records), len(records[0])) for key, records in annotation.items()}
    with (folder / name).open("wb") as file:
        file.write(_headers(grid, name, {**sizes, "MDS1": (image.lines, 17 + 4 * image.samples)}))
        file.writelines(record for records in annotation.values() for record in records)
        for lines, pixels in blocks(channels[0]):
            for line, row in zip(lines.tolist(), integer_bytes(pixels), strict=True):
                file.write(_binary_time(grid.tag(line)) + struct.pack(">bI", 0, line + 1) + row.tobytes())


def _headers(grid: ImageGrid, name: str, sizes: dict[str, tuple[int, int]]) -> bytes:
    """`sizes` has the number and the length of each data set's records."""
    first, last = (spelt_time(grid.tag(line)) for line in (0, grid.image.lines - 1))
    main = [f'PRODUCT="{name}"', f'SENSING_START="{first}"', f'SENSING_STOP="{last}"']
    main += [f"SPH_SIZE={_SPECIFIC_HEADER_BYTES:+011}<bytes>", f"NUM_DSD={len(sizes):+011}"]
    specific = [
        f'SPH_DESCRIPTOR="{"Image Mode SLC Image":28}"',
        'SWATH="IS2"',
        'SAMPLE_TYPE="COMPLEX "',
        f'MDS1_TX_RX_POLAR="{"/".join(grid.image.polarisation)}"',
        f"LINE_LENGTH={grid.image.samples:+06}<samples>",
        'DATA_TYPE="SWORD"',
    ]
    parts = [(main, _MAIN_HEADER_BYTES), (specific, _SPECIFIC_HEADER_BYTES - len(sizes) * _DESCRIPTOR_BYTES)]
    offset = _MAIN_HEADER_BYTES + _SPECIFIC_HEADER_BYTES
    for key, (count, length) in sizes.items():
        place = [f"DS_OFFSET={offset:+021}<bytes>", f"NUM_DSR={count:+011}", f"DSR_SIZE={length:+011}<bytes>"]
        parts.append(([f'DS_NAME="{key:28}"', *place], _DESCRIPTOR_BYTES))
        offset += count * length
    return "".join("\n".join([*lines, ""]).ljust(size - 1) + "\n" for lines, size in parts).encode("ascii")


def _main_record(grid: ImageGrid) -> bytes:
    image, radar = grid.image, grid.image.radar
    tags = [grid.tag(line) for line in np.linspace(0, image.lines - 1, 5)]
    states = grid.states([grid.clock.seconds(tag) for tag in tags]) * np.repeat([1e2, 1e5], 3)
    vectors = (_binary_time(tag) + np.rint(row).astype(">i4").tobytes() for tag, row in zip(tags, states, strict=True))
    fields = {
        0: _binary_time(tags[0]),
        13: _binary_time(tags[-1]),
        52: struct.pack(">fII", 1 / image.prf_hz, image.lines, image.samples),
        983: struct.pack(">ff", radar.sampling_rate_hz, SPEED_OF_LIGHT_M_S / radar.wavelength_m),
        993: struct.pack(">7sf", b"HAMMING", radar.range_band.window),
        1024: struct.pack(">f", radar.bandwidth_hz),
        1274: struct.pack(">f7sf", image.azimuth_band.width_hz, b"HAMMING", image.azimuth_band.window),
        1541: struct.pack(">f", _TIE_HEIGHT_M),
        1765: b"".join(vectors),
    }
    return _record(10_069 if image.mission == "Envisat" else 2009, fields)


def _centroid_record(grid: ImageGrid, line: int) -> bytes:
    near_hz, slope_hz_m = grid.centroid_line(float(grid.time_s(line)))
    origin_hz = near_hz + slope_hz_m * _CENTROID_ORIGIN_SAMPLE * grid.image.radar.range_spacing_m
    origin_ns, slope_hz_s = 1e9 * grid.delay_s(_CENTROID_ORIGIN_SAMPLE), slope_hz_m * SPEED_OF_LIGHT_M_S / 2
    return _record(55, {0: _binary_time(grid.tag(line)), 13: struct.pack(">fff", origin_ns, origin_hz, slope_hz_s)})


def _grid_record(grid: ImageGrid, line: int, stop: int) -> bytes:
    """The points are placed at the line's tag, with no allowance for the pulse's flight."""
    samples = np.linspace(0, grid.image.samples - 1, 11, dtype=int)
    degrees = np.array(grid.degrees(grid.time_s(line) + grid.late_s, samples, _TIE_HEIGHT_M))
    fields = {
        0: _binary_time(grid.tag(line)),
        13: struct.pack(">II", line + 1, stop - line),
        25: struct.pack(">11I11f", *(samples + 1), *(1e9 * grid.delay_s(samples))),
        157: np.rint(1e6 * degrees).astype(">i4").tobytes(),
    }
    return _record(521, fields)


def _record(length: int, fields: dict[int, bytes]) -> bytes:
    record = bytearray(length)
    for offset, data in fields.items():
        record[offset : offset + len(data)] = data
    return bytes(record)


def _binary_time(utc: datetime) -> bytes:
    since = utc - datetime(2000, 1, 1, tzinfo=UTC)
    return struct.pack(">iII", since.days, since.seconds, since.microseconds)
