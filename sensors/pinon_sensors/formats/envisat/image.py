"""An image-mode SLC in the Envisat container, from ERS or from Envisat."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from pinon import Band, Doppler, FocusedImage, ImageAcquisition, ImageRadar, Trajectory, journal
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float64, leaps_between
from pinon_sensors.focused import values
from pinon_sensors.focused.flags import DOUBTFUL_AMBIGUITY, DOUBTFUL_CENTROID, MISSING_ECHOES, warn_of_quality_flags
from pinon_sensors.focused.redundancy import Statement, agreed
from pinon_sensors.focused.tie_points import TiePoints, check_tie_points
from pinon_sensors.focused.values import damaged, within
from pinon_sensors.formats.ceos.constants import Constant, check_constants
from pinon_sensors.formats.ceos.image_lines import FIRST_RECORDS, RecordImage, Steady
from pinon_sensors.formats.ceos.records import parse_utc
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
    "last_line": (13, _TIME),
    "range_spacing_m": (44, ">f4"),
    "line_interval_s": (52, ">f4"),
    "lines": (56, ">u4"),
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
    "time": (0, _TIME),
    "line": (13, ">u4"),
    "samples": (25, ">11u4"),
    "delays_ns": (69, ">11f4"),
    "latitude": (157, ">11i4"),
    "longitude": (201, ">11i4"),
}
_QUALITY = "MDS1 SQ ADS"
_QUALITY_FLAGS = {15: MISSING_ECHOES, 16: MISSING_ECHOES, 17: DOUBTFUL_CENTROID, 18: DOUBTFUL_AMBIGUITY}
"""By offset. The other flags, and the main header's PRODUCT_ERR, are set in good products too."""
_LINE: Fields = {"time": (0, _TIME), "number": (13, ">u4")}
_PREFIX_BYTES, _SAMPLE_BYTES, _BLANK_MARK = 17, 4, (12, b"\xff")
_FLOAT32_ROUNDING = 2e-7
_TIME_SLACK_S = 1e-5
"""Real products' times close to a microsecond."""
_STEADY = {"line number": Steady(13, step=1)}


def describe_image(headers: Headers, mission: str, wavelength_m: float) -> ImageAcquisition:
    """What the headers say, checked against each other and their tie points. The wavelength is the mission's."""
    file = headers.file
    if (headers.text("SAMPLE_TYPE"), headers.text("DATA_TYPE")) != ("COMPLEX", "SWORD"):
        raise damaged(file, "it is named as an SLC, but does not describe its samples as complex 16-bit integers")
    slices = _records(headers, "MAIN PROCESSING PARAMS ADS", _MAIN)
    grid = _records(headers, "GEOLOCATION GRID ADS", _GRID)
    main, lines = slices[0], headers.data_set("MDS1")
    samples = int(within(file, "number of samples", main["samples"], 1, values.MAX_SAMPLES))
    if lines.record_bytes != _PREFIX_BYTES + _SAMPLE_BYTES * samples or not 0 < lines.start < MAX_ANNOTATION_BYTES * 16:
        raise damaged(file, f"its header describes no image records that fit lines of {samples} samples")

    first_lines = _first_lines(headers)
    interval_s = _line_interval_s(headers, main, grid, first_lines)
    start = _start(headers, main, grid, first_lines)
    epoch = start.replace(microsecond=0)
    # The Doppler polynomial has an origin of its own, which is not the near range.
    near_range_m = within(file, "near range", _range_m(float(np.median(grid["delays_ns"][:, 0]))), 7e5, 1.3e6)
    late_s = values.flight_time_s(near_range_m)
    carrier = Constant("carrier", float(main["carrier_hz"]), SPEED_OF_LIGHT_M_S / wavelength_m, "Hz", 1e-5)
    check_constants(file, [carrier])
    radar = ImageRadar(
        wavelength_m=wavelength_m,
        sampling_rate_hz=_sampling_rate_hz(headers, main, grid, mission),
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
        first_pulse_s=1e-6 * start.microsecond - late_s,
        prf_hz=1 / interval_s,
        near_range_m=near_range_m,
        lines=int(within(file, "number of lines", lines.records, PERSISTENCE, MAX_LINES)),
        samples=samples,
        header_trajectory=_trajectory(slices["vectors"], epoch),
        header_orbit_class=headers.orbit_class,
        azimuth_band=_band(headers, main, "azimuth", 100, 5000),
        doppler=_centroid(headers, epoch, ranges_m),
    )
    # A part that was cut from a product keeps the numbers that its lines had there.
    tie_lines = grid["line"].astype(np.int64) - int(grid["line"][0])
    latitude_deg, longitude_deg = 1e-6 * grid["latitude"], 1e-6 * grid["longitude"]
    ties = TiePoints(tie_lines[:, None], grid["samples"] - 1.0, latitude_deg, longitude_deg, main["height_m"], late_s)
    check_tie_points(acquisition, ties)
    if headers.data_set(_QUALITY).records:
        quality = _records(headers, _QUALITY, {flag: (int(flag), "u1") for flag in map(str, _QUALITY_FLAGS)})
        warn_of_quality_flags(file, [cause for at, cause in _QUALITY_FLAGS.items() if (quality[str(at)] == 1).any()])
    return acquisition


def open_image(headers: Headers, acquisition: ImageAcquisition) -> FocusedImage:
    return RecordImage(acquisition, _lines(headers), ">i2", _STEADY, blank_mark=_BLANK_MARK)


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


def _first_lines(headers: Headers) -> Array:
    """The times and numbers of the first lines, if the file holds them and they count up."""
    lines = _lines(headers)
    with journal.recording():  # A file that is cut short is reported when it is opened.
        found: Array = lines.scan(_LINE, FIRST_RECORDS) if lines.records >= PERSISTENCE else np.zeros(0)
    if len(found) and np.mean(np.diff(found["number"]) == 1) > 0.5:
        return found
    # Where the lines do not vouch for their place in the file, its size must.
    size, end = headers.integer("TOT_SIZE"), lines.start + lines.declared_records * lines.record_bytes
    if len(found) and end not in (size, headers.file.size):
        raise damaged(headers.file, f"no image lines start at byte {lines.start}, where its header puts them")
    return found[:0]


def _line_interval_s(headers: Headers, main: Array, grid: Array, first_lines: Array) -> float:
    def between(source: str, times: Array, numbers: Array) -> Statement:
        """Over each half of the series, so that a damaged record does not count."""
        half = len(numbers) // 2
        lines = numbers[half : 2 * half].astype(np.float64) - numbers[:half]
        if not half or not np.median(lines) > 0 or (origin := _utc(times[half])) is None:
            return Statement(source, None, 0)
        times_s = _seconds(times, origin)
        interval_s = np.median((times_s[half : 2 * half] - times_s[:half]) / np.maximum(lines, 1))
        return Statement(source, float(interval_s), _TIME_SLACK_S / float(np.median(lines)))

    ends = np.array([main["first_line"], main["last_line"]]), np.array([1, main["lines"]])
    slack_s = 1e-3 * _FLOAT32_ROUNDING
    statements = [
        Statement("its processing parameters", float(main["line_interval_s"]), slack_s),
        Statement("its text header", headers.number("LINE_TIME_INTERVAL"), slack_s),
        between("the times of its first and last line", *ends),
        between("its geolocation grid", grid["time"], grid["line"]),
        *([between("the lines' own times", first_lines["time"], first_lines["number"])] if len(first_lines) else []),
    ]
    return within(headers.file, "line interval", agreed(headers.file, "line interval", "s", *statements), 2e-4, 1e-3)


def _start(headers: Headers, main: Array, grid: Array, first_lines: Array) -> datetime:
    """The first line's time tag."""
    times = {
        "its processing parameters": _utc(main["first_line"]),
        "its text header": parse_utc(headers.text("FIRST_LINE_TIME")),
        "its geolocation grid": _utc(grid["time"][0]),
        "the line itself": _utc(first_lines["time"][0]) if len(first_lines) else None,
    }
    known = {source: time for source, time in times.items() if time}
    if not known:
        raise damaged(headers.file, "it gives no time for the first line")
    midnight = next(iter(known.values())).replace(hour=0, minute=0, second=0, microsecond=0)
    statements = [Statement(source, (time - midnight).total_seconds(), _TIME_SLACK_S) for source, time in known.items()]
    return midnight + timedelta(seconds=agreed(headers.file, "first line's time of day", "s", *statements))


def _sampling_rate_hz(headers: Headers, main: Array, grid: Array, mission: str) -> float:
    def by_spacing(source: str, spacing_m: float | None, slack: float = _FLOAT32_ROUNDING) -> Statement:
        return Statement(source, SPEED_OF_LIGHT_M_S / (2 * spacing_m) if spacing_m else None, 2e7 * slack)

    with np.errstate(all="ignore"):
        samples, delays_ns = (
            float(np.median(np.diff(grid[name][:, [0, -1]].astype(np.float64)))) for name in ("samples", "delays_ns")
        )
    rate_hz = agreed(
        headers.file,
        "sampling rate",
        "Hz",
        Statement("its processing parameters", float(main["sampling_rate_hz"]), 2e7 * _FLOAT32_ROUNDING),
        by_spacing("their range spacing", float(main["range_spacing_m"])),
        by_spacing("its text header", headers.number("RANGE_SPACING")),
        Statement("the radar's design", 19_207_680 if mission == "Envisat" else 18_962_468, 2e7 * _FLOAT32_ROUNDING),
        # Each delay is rounded to half a nanosecond.
        by_spacing("its geolocation grid", _range_m(delays_ns) / max(samples, 1), 1 / max(delays_ns, 1)),
    )
    return within(headers.file, "sampling rate", rate_hz, 18e6, 20e6)


def _utc(time: Array) -> datetime | None:
    """None if it was never filled in, or is outside the missions' years."""
    days, seconds, microseconds = time.tolist()
    is_valid = time.any() and -4000 <= days <= 12_000 and 0 <= seconds <= 86_400 and 0 <= microseconds <= 10**6
    return _ORIGIN + timedelta(days, seconds, microseconds) if is_valid else None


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
