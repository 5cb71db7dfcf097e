"""A Sensor for a focused image that comes as two files.

`NAME.hdr` holds the line `PLAIN IMAGE`, then a header in JSON. `NAME.slc` holds little-endian float32: I, Q, I, Q, ...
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
    """Reads a zero-Doppler image from a header file and a file of pixels."""

    name: ClassVar[str] = "plain-image"

    def recognises(self, product: pinon.Product) -> bool:
        return bool(headers_in(product))

    def files_used(self, product: pinon.Product) -> list[pinon.ProductFile]:
        header, *others = headers_in(product)
        if others:
            raise pinon.InputError(f"{product.path} holds several images. Give the path of one header.")
        pixels = [file for file in product.files if file.name == pixels_name(header)]
        if not pixels:
            raise pinon.InputError(f"{pixels_name(header)} is missing. Keep it beside its header.")
        return [header, pixels[0]]

    def open(self, frames: Sequence[pinon.Product], polarisation: str | None) -> list[pinon.FocusedImage]:
        if polarisation not in (None, "HH"):
            raise pinon.InputError(f"{frames[0].path} has no {polarisation} channel. Leave `polarisation` out.")
        return [PlainImage(*self.files_used(frame)) for frame in frames]


def headers_in(product: pinon.Product) -> list[pinon.ProductFile]:
    """All the headers in a folder or an archive. If the user named a file, only the header that belongs to it."""
    headers = [file for file in product.files if file.head.startswith(MAGIC)]
    if product.named:
        return [header for header in headers if product.named.name in (header.name, pixels_name(header))]
    return headers


def pixels_name(header: pinon.ProductFile) -> str:
    return header.name.removesuffix(".hdr") + ".slc"


class PlainImage(pinon.FocusedImage):
    def __init__(self, header: pinon.ProductFile, pixels: pinon.ProductFile) -> None:
        try:
            self.acquisition = describe(json.loads(header.read(len(MAGIC), _MOST_HEADER_BYTES)))
        except (ValueError, KeyError, TypeError) as error:
            raise pinon.InputError(f"{header.name} is damaged. Copy the file again.") from error
        self._pixels, self._line_bytes = pixels, 8 * self.acquisition.samples
        if pixels.size != self.acquisition.lines * self._line_bytes:
            raise pinon.InputError(f"{pixels.name} does not have the size that its header gives. Copy both again.")

    def read(self, lines: slice, samples: slice) -> NDArray[np.complex64]:
        count = lines.stop - lines.start
        data = self._pixels.read(lines.start * self._line_bytes, count * self._line_bytes)
        return np.frombuffer(data, "<c8").reshape(count, -1)[:, samples].astype(np.complex64)


def describe(header: dict[str, Any]) -> pinon.ImageAcquisition:
    times_s, positions_m, velocities_m_s = header["orbit"]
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
        header_trajectory=pinon.Trajectory.from_arrays(times_s, positions_m, velocities_m_s),
        azimuth_band=pinon.Band(width_hz=header["azimuth_band_hz"], window=header["hamming"]),
        doppler=doppler_of(header),
    )


def doppler_of(header: dict[str, Any]) -> pinon.Doppler:
    centroid_hz, sweep_hz_s = header["doppler_centroid_hz"], header.get("doppler_sweep_hz_s")
    if not sweep_hz_s:
        return pinon.Doppler.constant(centroid_hz)
    ends_s = header["first_line_s"] + np.array([0, header["lines"]]) / header["line_rate_hz"]
    return pinon.Doppler.sampled(
        lambda time_s, range_m: centroid_hz + sweep_hz_s * (time_s - ends_s.mean()), ends_s, header["near_range_m"]
    )
