"""An ERS SLC in CEOS, as ESA wrote it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinon import FocusedImage
from pinon_sensors.simulation.files import ceos
from pinon_sensors.simulation.files.ceos import Fields, put, text_record
from pinon_sensors.simulation.files.image_grid import ImageGrid, blocks, integer_bytes

_VECTORS = 5
_STATED_WAVELENGTH_M = 0.056666
"""Real leaders give this, which is 0.18% too long."""


def write_ers_image(channels: Sequence[FocusedImage], folder: Path) -> None:
    image = channels[0].acquisition
    grid, satellite = ImageGrid(image, tags_reception=True), image.mission.replace("-", "")
    windows = {1292: f"{image.radar.range_band.window:16.7f}{image.azimuth_band.window:16.7f}"}
    (folder / "LEA_01.001").write_bytes(
        text_record(1, (63, 192, 18, 18), 720, {**ceos.DESCRIPTOR_FIELDS, 44: f"   1{satellite}.SAR.SLCLEAD"})
        + text_record(2, (10, 10, 31, 20), 1886, {396: satellite, **_summary(grid)})
        + text_record(3, (10, 20, 31, 20), 1620, _map_projection(grid))
        + text_record(4, (10, 30, 31, 20), 1046, _positions(grid))
        + text_record(5, (10, 200, 31, 50), 12288, windows)
    )

    record_bytes = 12 + 4 * image.samples
    descriptor = {
        **ceos.image_descriptor_fields(image.lines, record_bytes, image.samples, 0, 4 * image.samples),
        44: f"   2{satellite}.SAR.SLCIMGY",
        216: f"{16:4}{2:4}{4:4}",
        400: "COMPLEX INTEGER*4",
        428: f"CI*4{0:4}{0:4}{32767:8}",
    }
    with (folder / "DAT_01.001").open("wb") as file:
        file.write(text_record(1, (63, 192, 18, 18), max(record_bytes, 720), descriptor))
        for lines, pixels in blocks(channels[0]):
            records = np.zeros((len(lines), record_bytes), np.uint8)
            records[:, 4:8], records[:, 12:] = (50, 11, 31, 20), integer_bytes(pixels)
            put(records, 0, lines + 2)
            put(records, 8, record_bytes)
            file.write(records.data)


def _summary(grid: ImageGrid) -> Fields:
    image, radar = grid.image, grid.image.radar
    near_hz, slope_hz_m = grid.centroid_line(image.middle_s)
    slope_hz_s = slope_hz_m * radar.range_spacing_m * radar.sampling_rate_hz
    tags = [grid.tag(line) for line in (0, image.lines // 2, image.lines - 1)]
    return {
        36: f"ORBIT={tags[1]:%y%j}-FRAME={tags[1]:%S%f}"[:22],
        68: ceos.compact_time(tags[1]),
        476: f"{90:8.3f}",
        492: f"{5.3:8.3f}{_STATED_WAVELENGTH_M:16.7f}",
        710: f"{radar.sampling_rate_hz / 1e6:16.7f}-9999999.9999999",
        934: f"{image.prf_hz:16.7f}",
        1046: f"{'ESRIN':16}PGS-ERS 4.01",
        1110: "SAR SINGLE LOOK COMPLEX IMAGE",
        1238: f"{image.azimuth_band.width_hz:16.7f}{radar.bandwidth_hz / 1e6:16.7f}{'HAMMING':32}HAMMING",
        1478: f"{near_hz:16.7f}{slope_hz_s:16.5f}-9999999.9999999INCREASEINCREASE",
        1766: "".join(f"{1e3 * delay:16.7f}" for delay in grid.delay_s([0, image.samples // 2, image.samples - 1])),
        1814: "".join(ceos.spelt_time(tag)[:24] for tag in tags),
    }


def _map_projection(grid: ImageGrid) -> Fields:
    """The corners are placed at the lines' tags, with no allowance for the pulse's flight."""
    last_line, last_sample = grid.image.lines - 1, grid.image.samples - 1
    times_s = grid.time_s([0, 0, last_line, last_line]) + grid.late_s
    corners = np.column_stack(grid.degrees(times_s, [0, last_sample, last_sample, 0]))
    return {
        28: "Slant range",
        60: f"{grid.image.samples:16}{grid.image.lines:16}",
        1072: "".join(f"{degrees:16.7f}" for degrees in corners.ravel()),
    }


def _positions(grid: ImageGrid) -> Fields:
    """They span the lines exactly."""
    first, spacing_s = grid.tag(0), (grid.image.lines - 1) / grid.image.prf_hz / (_VECTORS - 1)
    states = grid.states(grid.clock.seconds(first) + spacing_s * np.arange(_VECTORS))
    return ceos.position_fields(first, spacing_s, "Earth Centred Rotating", states)
