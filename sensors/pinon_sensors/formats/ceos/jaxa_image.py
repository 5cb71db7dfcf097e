"""The level 1.1 layout that ALOS and ALOS-2 share."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.polynomial.polynomial import polyval

from pinon import Band, Doppler, ImageAcquisition, ImageRadar, journal
from pinon.io.product import file_name
from pinon.kit import Array, Float64
from pinon_sensors.focused.tie_points import TiePoints
from pinon_sensors.focused.values import centroid_ranges_m, centroid_table, within
from pinon_sensors.formats.ceos.image_lines import FIRST_RECORDS, RecordImage, Steady
from pinon_sensors.formats.ceos.jaxa import Channel
from pinon_sensors.formats.ceos.records import Leader, Record, damaged
from pinon_sensors.formats.ceos.signal import STAMP_FIELDS, Fields, calendar_stamps
from pinon_sensors.formats.ceos.vectors import alos_orbit_class, header_trajectory
from pinon_sensors.raw.repair import PERSISTENCE
from pinon_sensors.raw.timing import fit_start

STAMP_STEP_S = 1e-3

_FIELDS: Fields = {
    "length": (8, ">u4"),
    **STAMP_FIELDS,
    "prf_mhz": (56, ">i4"),
    "microseconds": (84, ">u8"),
    "near_range_m": (116, ">i4"),
    "latitude": (192, ">3i4"),
    "longitude": (204, ">3i4"),
}
_STEADY = {"line number": Steady(12, step=1), "PRF": Steady(56), "near range": Steady(116)}
_INVALID_LINE = 96, (1).to_bytes(4)
_SAMPLE_BYTES = 8
_LEAST_AGREEING = 0.8
"""Of the stamps, for a line rate to be believed. A rate that is 0.15% wrong leaves fewer."""
_SAME_PRF = 2e-5
"""ALOS-2's stamps run 9 ppm faster than its leader's PRF. This much moves the end of a frame by 2 m."""


@dataclass(frozen=True)
class JaxaImage:
    """One channel of a product, with the prefixes of its first lines."""

    leader: Leader
    channel: Channel
    samples: int
    line_numbers: Array
    """Of the lines whose prefix is intact, from 0."""
    prefixes: Array
    epoch: datetime
    stamps_s: Float64

    @classmethod
    def of(cls, leader: Leader, channel: Channel, prefix_bytes: int) -> "JaxaImage":
        signal, file = channel.signal, channel.signal.file
        descriptor = Record(file, file.head)
        if (form := descriptor.text(428, 4)) != "C*8":
            raise damaged(file, f"its samples are of the type '{form}', while its leader describes level 1.1 (C*8)")
        samples = descriptor.integer(248, 8)
        if signal.record_bytes != prefix_bytes + _SAMPLE_BYTES * samples:
            raise damaged(file, f"its records of {signal.record_bytes} bytes do not fit lines of {samples} samples")
        prefixes = signal.scan(_FIELDS, FIRST_RECORDS)
        stamps = calendar_stamps(prefixes, file.name)
        intact = np.flatnonzero((prefixes["length"] == signal.record_bytes) & np.isfinite(stamps[1] if stamps else 0))
        if stamps is None or len(intact) < PERSISTENCE // 2:
            raise damaged(file, "its lines have no valid time stamps")
        return cls(leader, channel, samples, intact, prefixes[intact], stamps[0], stamps[1][intact])

    @property
    def stated_near_range_m(self) -> float:
        """The lines' own, in whole metres."""
        return within(self.channel.signal.file, "near range", np.median(self.prefixes["near_range_m"]), 5e5, 2e6)

    @property
    def line_rate_hz(self) -> float:
        return self.leader.summary.required(934, 16, "PRF", 5e5, 1e7) / 1000

    def first_stamp_s(self) -> float:
        """The time tag of line 0, to microseconds, from stamps that are truncated to milliseconds."""
        name, rate_hz = self.channel.signal.file.name, self.line_rate_hz
        start_s, agreeing = fit_start(self.stamps_s - self.line_numbers / rate_hz, STAMP_STEP_S)
        lines_hz = float(np.median(self.prefixes["prf_mhz"])) / 1000
        if agreeing < _LEAST_AGREEING:
            raise damaged(self.leader.file, f"its PRF of {rate_hz:.3f} Hz does not fit the time stamps of {name}")
        if abs(lines_hz / rate_hz - 1) > _SAME_PRF:
            journal.warn(
                f"{name} gives a PRF of {lines_hz:.3f} Hz, and its leader {rate_hz:.3f} Hz, which is used. If that is "
                "wrong, the image is stretched along the track. Check that the two files belong together."
            )
        return start_s

    def centroids(self, near_range_m: float, sampling_rate_hz: float) -> tuple[Doppler, Doppler]:
        """The leader gives the centroid twice: by sample, and by slant range in km."""
        summary = self.leader.summary
        ranges_m = centroid_ranges_m(near_range_m, self.samples, sampling_rate_hz)
        by_sample = polyval(np.linspace(0, self.samples, len(ranges_m)), _coefficients(summary, 1478, 3))
        by_range = polyval(ranges_m / 1000, _coefficients(summary, 1734, 2))
        first, second = (centroid_table(summary.file, 0.0, ranges_m, row) for row in (by_sample, by_range))
        return first, second

    def radar(self, wavelength_m: float, sampling_rate_hz: float, antenna_length_m: float) -> ImageRadar:
        summary = self.leader.summary
        return ImageRadar(
            wavelength_m=wavelength_m,
            sampling_rate_hz=sampling_rate_hz,
            antenna_length_m=antenna_length_m,
            look_side="left" if summary.required(476, 8, "clock angle", -90, 90) < 0 else "right",
            range_band=Band(
                width_hz=1000 * summary.required(1254, 16, "range bandwidth", 1e3, 2e5), window=_window(summary, 1302)
            ),
        )

    def acquisition(
        self, mission: str, mode: str, radar: ImageRadar, first_line_s: float, near_range_m: float, doppler: Doppler
    ) -> ImageAcquisition:
        summary, signal = self.leader.summary, self.channel.signal
        return ImageAcquisition(
            mission=mission,
            mode=mode,
            polarisation=self.channel.polarisation,
            scene_ids=(summary.text(20, 32) or file_name(self.leader.file),),
            radar=radar,
            epoch=self.epoch,
            first_pulse_s=first_line_s,
            prf_hz=self.line_rate_hz,
            near_range_m=near_range_m,
            lines=signal.declared_records or signal.records,
            samples=self.samples,
            header_trajectory=header_trajectory(self.leader.position, self.epoch),
            header_orbit_class=alos_orbit_class(self.leader.position),
            azimuth_band=Band(
                width_hz=summary.required(1238, 16, "azimuth bandwidth", 100, 1e4), window=_window(summary, 1270)
            ),
            doppler=doppler,
        )

    @property
    def tie_points(self) -> TiePoints:
        """Each line gives the places of its first, middle and last sample, at a height of zero."""
        every = slice(None, None, max(len(self.prefixes) // 32, 1))
        latitude_deg, longitude_deg = (self.prefixes[name][every] * 1e-6 for name in ("latitude", "longitude"))
        samples = np.array([0, self.samples // 2 - 1, self.samples - 1])
        return TiePoints(self.line_numbers[every, None], samples, latitude_deg, longitude_deg)

    def opened(self, acquisition: ImageAcquisition) -> RecordImage:
        return RecordImage(acquisition, self.channel.signal, ">f4", _STEADY, blank_mark=_INVALID_LINE)


def _coefficients(summary: Record, offset: int, count: int) -> list[float]:
    return [summary.number(offset + 16 * index, 16) or 0.0 for index in range(count)]


def _window(summary: Record, offset: int) -> float | None:
    """The code 1 is for none. Any other window is left to be measured."""
    return 1.0 if summary.text(offset, 32) == "1" else None
