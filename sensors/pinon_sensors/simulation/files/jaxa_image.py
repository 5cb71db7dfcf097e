"""Level 1.1 products of ALOS and ALOS-2."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from pinon import FocusedImage
from pinon.kit import Array, Complex64
from pinon_sensors.simulation.files import ceos
from pinon_sensors.simulation.files.ceos import Fields, put, text_record
from pinon_sensors.simulation.files.image_grid import ImageGrid, blocks

_VECTORS = 28
_RANGE_GATE_US = 95.0
"""ALOS-2 counts it from the last pulse, so it is not the near range."""


def write_jaxa_image(channels: Sequence[FocusedImage], folder: Path) -> None:
    """One leader, and an image file for each channel."""
    layout = _Alos2(channels[0]) if channels[0].acquisition.mission == "ALOS-2" else _Alos(channels[0])
    (folder / f"LED-{layout.suffix}").write_bytes(layout.leader())
    for channel in channels:
        polarisation = channel.acquisition.polarisation
        with (folder / f"IMG-{polarisation}-{layout.suffix}").open("wb") as file:
            file.write(layout.image_descriptor())
            for lines, pixels in blocks(channel):
                file.write(layout.records(lines, pixels, polarisation).data)


class _Alos:
    prefix_bytes, file_name, tags_reception = 412, "AL1 PSRB", True

    def __init__(self, image: FocusedImage) -> None:
        self.image, self.grid = image.acquisition, ImageGrid(image.acquisition, tags_reception=self.tags_reception)
        self.centre = self.grid.tag(self.image.lines / 2)
        self.record_bytes = self.prefix_bytes + 8 * self.image.samples
        self.direction = "A" if self.grid.track.velocity(self.image.middle_s)[2] > 0 else "D"
        self.orbit_and_frame = f"{self.centre:%y%j}{self.centre.second * 100 + self.centre.microsecond // 10_000:04}"

    @property
    def suffix(self) -> str:
        return f"ALPSRP{self.orbit_and_frame}-H1.1__{self.direction}"

    def mission_fields(self) -> Fields:
        return {
            20: f"ALPSRP{self.orbit_and_frame}",
            396: f"{'ALOS':16}ALOS  -L -H 60-",
            726: f"{1e6 * self.grid.delay_s(0):16.7f}",
            1046: "EOC-ALOS-DPS    ALOS-DPS",
        }

    def leader(self) -> bytes:
        first = self.centre.replace(second=0, microsecond=0) - timedelta(minutes=_VECTORS // 2 - 1)
        times_s = [self.grid.clock.seconds(first + timedelta(minutes=count)) for count in range(_VECTORS)]
        descriptor = {**ceos.DESCRIPTOR_FIELDS, 44: f"   1{self.file_name}SARL"}
        return (
            text_record(1, (11, 192, 18, 18), 720, descriptor)
            + text_record(2, (18, 10, 18, 20), 4096, self._summary())
            + text_record(3, (18, 30, 18, 20), 4680, ceos.position_fields(first, 60, "ECR", self.grid.states(times_s)))
            + text_record(4, (18, 50, 18, 20), 9860, {20: f"{-83:16.7f}"})
        )

    def image_descriptor(self) -> bytes:
        lines, samples = self.image.lines, self.image.samples
        fields = {
            **ceos.image_descriptor_fields(lines, self.record_bytes, samples, self.prefix_bytes, 8 * samples),
            44: f"   1{self.file_name}IMOP",
            216: f"{32:4}{2:4}{8:4}",
            400: f"{'COMPLEX*8':28}",
            428: f"{'C*8':20}",
        }
        return text_record(1, (50, 192, 18, 18), 720, fields)

    def records(self, lines: Array, pixels: Complex64, polarisation: str) -> Array:
        samples, times_s = self.image.samples, self.grid.time_s(lines)
        records = ceos.signal_records(lines + 1, self.record_bytes, samples)
        ceos.put_stamps(records, self.grid.clock, times_s + self.grid.late_s)
        put(records, 52, "HV".index(polarisation[0]), ">u2")
        put(records, 54, "HV".index(polarisation[1]), ">u2")
        put(records, 56, round(1000 * self.image.prf_hz))
        put(records, 116, round(self.image.near_range_m))
        places = np.hstack(self.grid.degrees(times_s[:, None], [0, samples // 2 - 1, samples - 1]))
        for index, degrees in enumerate(places.T):
            put(records, 192 + 4 * index, np.rint(1e6 * degrees), ">i4")
        records[:, self.prefix_bytes :] = pixels.astype(">c8").view(np.uint8)
        return records

    def _summary(self) -> Fields:
        image, radar = self.image, self.image.radar
        near_hz, slope_hz_m = self.grid.centroid_line(image.middle_s)
        windows = (1 if band.window == 1 else 2 for band in (image.azimuth_band, radar.range_band))
        return {
            68: ceos.compact_time(self.centre),
            388: f"{1:4}",
            476: f"{90 if radar.look_side == 'right' else -90:8.3f}",
            500: f"{radar.wavelength_m:16.7f}",
            710: f"{radar.sampling_rate_hz / 1e6:16.7f}",
            934: f"{1000 * image.prf_hz:16.7f}",
            1094: f"{'1.1':16}BASIC IMAGE",
            1238: f"{image.azimuth_band.width_hz:16.7f}{radar.bandwidth_hz / 1e3:16.7f}",
            1270: "".join(f"{code:32}" for code in windows),
            1478: f"{near_hz:16.7f}{slope_hz_m * radar.range_spacing_m:16.7E}{0:16.7f}",
            1734: f"{near_hz - slope_hz_m * image.near_range_m:16.7f}{1000 * slope_hz_m:16.7f}",
            **self.mission_fields(),
        }


class _Alos2(_Alos):
    prefix_bytes, file_name, tags_reception = 544, "AL2 SARB", False

    @property
    def scene_id(self) -> str:
        return f"ALOS2{self.orbit_and_frame}-{self.centre:%y%m%d}"

    @property
    def suffix(self) -> str:
        return f"{self.scene_id}-FBD{self.image.radar.look_side[0].upper()}1.1__{self.direction}"

    def mission_fields(self) -> Fields:
        return {20: self.scene_id, 396: f"{'ALOS2':16}ALOS2 -L -0315-", 726: f"{_RANGE_GATE_US:16.7f}", 1046: "EICS"}

    def records(self, lines: Array, pixels: Complex64, polarisation: str) -> Array:
        records = super().records(lines, pixels, polarisation)
        put(records, 84, np.floor(1e6 * self.grid.clock.day_and_second(self.grid.time_s(lines))[1]), ">u8")
        return records
