"""A Sensor for the plainest of focused formats.

A file holds the line `PLAIN IMAGE`, a header as one line of JSON, then little-endian float32: I, Q, I, Q, ...
"""

import json
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import pinon

MAGIC = b"PLAIN IMAGE\n"
_MOST_HEADER_BYTES = 2**20


class PlainImageSensor(pinon.Sensor):
    """Reads a zero-Doppler image under a JSON header."""

    name: ClassVar[str] = "plain-image"

    def recognises(self, product: pinon.Product) -> bool:
        return any(file.head.startswith(MAGIC) for file in self.files_used(product))

    def open(self, frames: Sequence[pinon.Product], polarisation: str | None) -> list[pinon.FocusedImage]:
        files = [file for frame in frames for file in self.files_used(frame) if file.head.startswith(MAGIC)]
        if polarisation not in (None, "HH"):
            raise pinon.InputError(f"{files[0].name} has no {polarisation} channel. Leave `polarisation` out.")
        return [PlainImage(file) for file in files]


class PlainImage(pinon.FocusedImage):
    def __init__(self, file: pinon.ProductFile) -> None:
        header = file.read(len(MAGIC), _MOST_HEADER_BYTES).partition(b"\n")[0]
        try:
            self.acquisition = describe(json.loads(header))
        except (ValueError, KeyError, TypeError) as error:
            raise pinon.InputError(f"{file.name} has a damaged header. Copy the file again.") from error
        self._file, self._start, self._line_bytes = file, len(MAGIC) + len(header) + 1, 8 * self.acquisition.samples
        if file.size < self._start + self.acquisition.lines * self._line_bytes:
            raise pinon.InputError(f"{file.name} is cut short. Copy the file again.")

    def read(self, lines: slice, samples: slice) -> NDArray[np.complex64]:
        count = lines.stop - lines.start
        data = self._file.read(self._start + lines.start * self._line_bytes, count * self._line_bytes)
        return np.frombuffer(data, "<c8").reshape(count, -1)[:, samples].astype(np.complex64)


def describe(header: dict[str, Any]) -> pinon.ImageAcquisition:
    return pinon.ImageAcquisition(
        mission="Plain",
        mode="stripmap",
        polarisation="HH",
        radar=pinon.ImageRadar(
            wavelength_m=header["wavelength_m"],
            sampling_rate_hz=header["sampling_rate_hz"],
            antenna_length_m=9.0,
            look_side=header["look_side"],
            range_band=pinon.Band(width_hz=header["range_band_hz"], window=header["hamming"]),
        ),
        epoch=header["epoch"],
        first_pulse_s=header["first_line_s"],
        prf_hz=header["line_rate_hz"],
        near_range_m=header["near_range_m"],
        lines=header["lines"],
        samples=header["samples"],
        header_trajectory=pinon.Trajectory.from_arrays(*header["orbit"]),
        azimuth_band=pinon.Band(width_hz=header["azimuth_band_hz"], window=header["hamming"]),
        doppler=pinon.Doppler.constant(header["doppler_centroid_hz"]),
    )
