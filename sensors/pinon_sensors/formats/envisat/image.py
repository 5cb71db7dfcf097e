"""An image-mode SLC in the Envisat container, from ERS or from Envisat."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from pinon import Band, Doppler, FocusedImage, ImageAcquisition, ImageRadar, Trajectory, journal
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float64, leaps_between
from pinon_sensors.focused import values
from pinon_sensors.focused.tie_points import TiePoints, check_tie_points
from pinon_sensors.focused.values import damaged, within
from pinon_sensors.formats.ceos.image_lines import RecordImage, Steady
from pinon_sensors.formats.ceos.signal import Fields, SignalFile
from pinon_sensors.formats.envisat.headers import Headers
from pinon_sensors.raw.frame import MAX_LINES
from pinon_sensors.raw.repair import PERSISTENCE

MAX_ANNOTATION_BYTES = 2**22
"""Of one data set. A frame's largest has 10 kB."""

_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
_TIME = ">3i4"
"""Days since 2000, negative before; seconds of the day; microseconds."""
_MAIN: Fields = {
    "first_line": (0, _TIME),
    "line_interval_s": (52, ">f4"),
    "samples": (60, ">u4"),
    "sampling_rate_hz": (983, ">f4"),
    "carrier_hz": (987, ">f4"),
    "range_window": (993, "S7"),
    "range_coefficient": (1000, ">f4"),
    "range_band_hz": (1024, ">f4"),
    "azimuth_band_hz": (1274, ">f4"),
    "azimuth_window": (1278, "S7"),
    "azimuth_coefficient": (1285, ">f4"),
    "height_m": (1541, ">f4"),
    "vectors": (1765, ">(5,9)i4"),
}
_CENTROID: Fields = {"time": (0, _TIME), "origin_ns": (13, ">f4"), "coefficients": (17, ">5f4")}
_GRID: Fields = {
    "line": (13, ">u4"),
    "samples": (25, ">11u4"),
    "delays_ns": (69, ">11f4"),
    "latitude": (157, ">11i4"),
    "longitude": (201, ">11i4"),
}
_PREFIX_BYTES, _SAMPLE_BYTES, _BLANK_FLAG_AT = 17, 4, 12
_STEADY = {"line number": Steady(13, step=1)}


def describe_image(headers: Headers, mission: str, wavelength_m: float | None = None) -> ImageAcquisition:
    """What the headers say, checked against their tie points. A `wavelength_m` replaces their rounded carrier."""
    file = headers.file
    if (headers.text("SAMPLE_TYPE"), headers.text("DATA_TYPE")) != ("COMPLEX", "SWORD"):
        raise damaged(file, "it is named as an SLC, but does not describe its samples as complex 16-bit integers")
    slices = _records(headers, "MAIN PROCESSING PARAMS ADS", _MAIN)
    grid = _records(headers, "GEOLOCATION GRID ADS", _GRID)
    main, lines = slices[0], headers.data_set("MDS1")
    samples = int(within(file, "number of samples", main["samples"], 1, values.MAX_SAMPLES))
    if lines.record_bytes != _PREFIX_BYTES + _SAMPLE_BYTES * samples or not 0 < lines.start < MAX_ANNOTATION_BYTES * 16:
        raise damaged(file, f"its header describes no image records that fit lines of {samples} samples")

    days, seconds, _ = main["first_line"].tolist()
    epoch = _ORIGIN + timedelta(within(file, "date", days, -4000, 12_000), within(file, "time", seconds, 0, 86_400))
    # The Doppler polynomial has an origin of its own, which is not the near range.
    near_range_m = within(file, "near range", _range_m(float(np.median(grid["delays_ns"][:, 0]))), 7e5, 1.3e6)
    late_s = values.flight_time_s(near_range_m)
    radar = ImageRadar(
        wavelength_m=wavelength_m or SPEED_OF_LIGHT_M_S / within(file, "carrier", main["carrier_hz"], 5.29e9, 5.34e9),
        sampling_rate_hz=within(file, "sampling rate", main["sampling_rate_hz"], 18e6, 20e6),
        antenna_length_m=10.0,
        range_band=_band(headers, main, "range", 1e6, 20e6),
    )
    ranges_m = values.centroid_ranges_m(near_range_m, samples, radar.sampling_rate_hz)
    acquisition = ImageAcquisition(
        mission=mission,
        mode=headers.text("SWATH") or "IM",
        polarisation=headers.text("MDS1_TX_RX_POLAR").replace("/", ""),
        scene_ids=(headers.product,),
        radar=radar,
        epoch=epoch,
        first_pulse_s=float(_seconds(main["first_line"], epoch)[0]) - late_s,
        prf_hz=1 / within(file, "line interval", main["line_interval_s"], 2e-4, 1e-3),
        near_range_m=near_range_m,
        lines=int(within(file, "number of lines", lines.records, PERSISTENCE, MAX_LINES)),
        samples=samples,
        header_trajectory=_trajectory(slices["vectors"], epoch),
        azimuth_band=_band(headers, main, "azimuth", 100, 5000),
        doppler=_centroid(headers, epoch, ranges_m),
    )
    # A part that was cut from a product keeps the numbers that its lines had there.
    tie_lines = grid["line"].astype(np.int64) - int(grid["line"][0])
    latitude_deg, longitude_deg = 1e-6 * grid["latitude"], 1e-6 * grid["longitude"]
    ties = TiePoints(tie_lines[:, None], grid["samples"] - 1.0, latitude_deg, longitude_deg, main["height_m"], late_s)
    check_tie_points(acquisition, ties)
    return acquisition


def open_image(headers: Headers, acquisition: ImageAcquisition) -> FocusedImage:
    return RecordImage(acquisition, _lines(headers), ">i2", _STEADY, blank_flag_at=_BLANK_FLAG_AT)


def preview_image(headers: Headers, acquisition: ImageAcquisition) -> ImageAcquisition:
    """Headers are worth showing even if the lines are gone."""
    if (lines := _lines(headers)).records >= PERSISTENCE:
        return open_image(headers, acquisition).acquisition
    journal.warn(
        f"{headers.file.name} is cut short (truncated): it holds {lines.records} of its {lines.declared_records} "
        "lines, too few to process. Download it again."
    )
    return acquisition


def _lines(headers: Headers) -> SignalFile:
    lines = headers.data_set("MDS1")
    return SignalFile(headers.file, lines.start, lines.record_bytes, lines.records)


def _records(headers: Headers, name: str, fields: Fields) -> Array:
    found, file = headers.data_set(name), headers.file
    offsets, formats = zip(*fields.values(), strict=True)
    layout: Any = {"names": list(fields), "offsets": offsets, "formats": formats}
    size = found.records * found.record_bytes
    if found.record_bytes < np.dtype(layout).itemsize or not 0 < size <= MAX_ANNOTATION_BYTES:
        raise damaged(file, f"its header describes no '{name}' within the limit of {MAX_ANNOTATION_BYTES >> 20} MiB")
    if len(data := file.read(min(found.start, 2**40), size)) < size:
        raise damaged(file, f"it is cut short (truncated) before the end of '{name}'")
    return np.frombuffer(data, np.dtype(layout | {"itemsize": found.record_bytes}))


def _seconds(times: Array, epoch: datetime) -> Float64:
    """Elapsed from the epoch, for rows of days, seconds and microseconds."""
    days, seconds, microseconds = np.reshape(times, (-1, 3)).astype(np.float64).T
    days_on = days - (epoch - _ORIGIN).days
    leaps = [leaps_between(epoch, epoch + timedelta(each)) if abs(each) == 1 else 0 for each in days_on]
    return np.asarray(86_400 * days_on + leaps + seconds - (epoch - _ORIGIN).seconds + 1e-6 * microseconds)


def _range_m(delay_ns: float) -> float:
    return 1e-9 * delay_ns * SPEED_OF_LIGHT_M_S / 2


def _band(headers: Headers, main: Array, axis: str, low_hz: float, high_hz: float) -> Band:
    width_hz = within(headers.file, f"{axis} bandwidth", float(main[f"{axis}_band_hz"]), low_hz, high_hz)
    window, coefficient = bytes(main[f"{axis}_window"]).strip(), float(main[f"{axis}_coefficient"])
    if window == b"HAMMING" and 0.5 <= coefficient <= 1:
        return Band(width_hz=width_hz, window=coefficient)
    return Band(width_hz=width_hz, window=1.0 if window == b"NONE" else None)


def _trajectory(by_slice: Array, epoch: datetime) -> Trajectory | None:
    """A long product has several slices, and the first vector of each all but repeats the last of the one before."""
    vectors = np.vstack([by_slice[0, :1], *by_slice[:, 1:]])
    return values.vectors(_seconds(vectors[:, :3], epoch), 1e-2 * vectors[:, 3:6], 1e-5 * vectors[:, 6:])


def _centroid(headers: Headers, epoch: datetime, ranges_m: Float64) -> Doppler:
    """Each record is a polynomial in two-way time, in seconds from an origin that is given in nanoseconds."""
    records = _records(headers, "DOP CENTROID COEFFS ADS", _CENTROID)
    times_s, first = np.unique(_seconds(records["time"], epoch), return_index=True)
    with np.errstate(all="ignore"):
        rows = [
            polyval(2 * (ranges_m - _range_m(float(record["origin_ns"]))) / SPEED_OF_LIGHT_M_S, record["coefficients"])
            for record in records[first]
        ]
    return values.centroid_table(headers.file, times_s, ranges_m, rows)
