"""Reads the annotation of one subswath: its orbit, bands and bursts, and the sweep of their Doppler centroid."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from pinon import Band, Doppler, ImageAcquisition, ImageRadar, InputError, ProductFile, Trajectory
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float64, to_xyz
from pinon_sensors.focused import values
from pinon_sensors.focused.tie_points import TiePoints
from pinon_sensors.raw.frame import MAX_LINES

_MOST_BYTES = 2**26
_ANTENNA_M = 12.3
# Sound products differ by a tenth of a millisecond, and by what the air adds to the range.
_TIME_TOLERANCE_S, _RANGE_TOLERANCE_M = 0.002, 10.0
# A row of tie points across a subswath. An error of 10 m in its ranges would part their heights by over this much.
_FEWEST_TIES, _SAME_HEIGHT_M = 20, 0.3
_INFORMATION = "imageAnnotation/imageInformation"
_PROCESSING = "imageAnnotation/processingInformation"
_PRODUCT = "generalAnnotation/productInformation"


@dataclass(frozen=True)
class Part:
    """The valid pixels of a burst, or a whole stripmap image."""

    acquisition: ImageAcquisition
    first_line: int
    first_sample: int
    """Where it starts in the subswath's TIFF."""


class Annotation:
    """Any value that is missing or impossible raises InputError."""

    def __init__(self, file: ProductFile, scene_id: str) -> None:
        self._file, self._scene_id = file, scene_id
        try:
            self._root: Element = fromstring(file.read(0, _MOST_BYTES))
        except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
            raise self._damaged(f"it is not whole XML ({error})") from None
        self.start = self._time(self._root, f"{_INFORMATION}/productFirstLineUtcTime")
        self.shape = (
            int(self._number(f"{_INFORMATION}/numberOfLines", 1, MAX_LINES)),
            int(self._number(f"{_INFORMATION}/numberOfSamples", 1, values.MAX_SAMPLES)),
        )
        self.is_tops = self._number("swathTiming/linesPerBurst", 0, MAX_LINES) > 0

    def parts(self, epoch: datetime) -> list[Part]:
        """With times from this epoch."""
        whole = self._whole(epoch)
        if not self.is_tops:
            return [Part(whole, 0, 0)]
        bursts = self._root.findall("swathTiming/burstList/burst")
        lines = int(self._number("swathTiming/linesPerBurst", 1, MAX_LINES))
        if bursts and len(bursts) * lines != whole.lines:
            raise self._damaged(f"its {len(bursts)} bursts of {lines} lines do not make its {whole.lines} lines")
        parts = (self._burst(burst, whole, index * lines, lines) for index, burst in enumerate(bursts))
        return [part for part in parts if part]

    def _whole(self, epoch: datetime) -> ImageAcquisition:
        unit = re.fullmatch(r"S1([A-Z])", self._text(self._root, "adsHeader/missionId"))
        if unit is None:
            raise self._damaged("its missionId is not that of a Sentinel-1 satellite")
        sampling_hz = self._number(f"{_PRODUCT}/rangeSamplingRate", 1e6, 5e8)
        near_m = SPEED_OF_LIGHT_M_S / 2 * self._number(f"{_INFORMATION}/slantRangeTime", 3e-3, 1e-2)
        ranges_m = values.centroid_ranges_m(near_m, self.shape[1], sampling_hz)
        estimates = self._centroids_hz(epoch, ranges_m)
        is_downlinked = self._root.findtext(f"{_PROCESSING}/orbitSource") == "Downlink"
        return ImageAcquisition(
            mission=f"Sentinel-1{unit[1]}",
            mode=self._text(self._root, "adsHeader/mode"),
            polarisation=self._text(self._root, "adsHeader/polarisation"),
            scene_ids=(self._scene_id,),
            radar=ImageRadar(
                wavelength_m=SPEED_OF_LIGHT_M_S / self._number(f"{_PRODUCT}/radarFrequency", 5.3e9, 5.5e9),
                sampling_rate_hz=sampling_hz,
                antenna_length_m=_ANTENNA_M,
                range_band=self._band("range", 1e5, 5e8),
            ),
            epoch=epoch,
            first_pulse_s=(self.start - epoch).total_seconds(),
            # The field `prf` is the radar's, which is not the rate of the image's lines.
            prf_hz=1 / self._number(f"{_INFORMATION}/azimuthTimeInterval", 1e-4, 1e-2),
            near_range_m=near_m,
            lines=self.shape[0],
            samples=self.shape[1],
            header_trajectory=self._trajectory(epoch),
            header_orbit_class="determined" if is_downlinked else None,
            time_tolerance_s=_TIME_TOLERANCE_S,
            range_tolerance_m=_RANGE_TOLERANCE_M,
            azimuth_band=self._band("azimuth", 10, 1e4),
            doppler=values.centroid_table(self._file, list(estimates), ranges_m, list(estimates.values())),
        )

    def _burst(self, burst: Element, whole: ImageAcquisition, first_line: int, lines: int) -> Part | None:
        """None if it has no valid pixel."""
        firsts, lasts = (self._numbers(burst, tag) for tag in ("firstValidSample", "lastValidSample"))
        if not len(firsts) == len(lasts) == lines or lasts.max() >= whole.samples:
            raise self._damaged("the valid samples of a burst do not fit its lines and samples")
        valid = np.flatnonzero((firsts >= 0) & (lasts > firsts))
        if not len(valid) or (left := int(firsts[valid].max())) >= (right := int(lasts[valid].min()) + 1):
            return None
        start_s = (self._time(burst, "azimuthTime") - whole.epoch).total_seconds()
        values.within(self._file, "time of a burst, from the first line's,", start_s - whole.first_pulse_s, -60, 3000)
        own = {
            "first_pulse_s": start_s + int(valid[0]) / whole.prf_hz,
            "lines": int(valid[-1] - valid[0]) + 1,
            "near_range_m": whole.near_range_m + left * whole.radar.range_spacing_m,
            "samples": right - left,
            "doppler": self._sweep(whole, start_s, lines / whole.prf_hz),
        }
        return Part(whole.model_copy(update=own), first_line + int(valid[0]), left)

    def _sweep(self, whole: ImageAcquisition, start_s: float, duration_s: float) -> Doppler:
        """A burst's centroid, by ESA's definition of the deramping function (COPE-GSEG-EOPG-TN-14-0025)."""
        middle_s, ranges_m = start_s + duration_s / 2, np.array(whole.doppler.ranges_m)
        centroid_hz = np.array(whole.doppler.centroids_hz[_nearest(whole.doppler.times_s, middle_s)])
        records = self._records("generalAnnotation/azimuthFmRateList/azimuthFmRate", whole.epoch)
        record = list(records.values())[_nearest(list(records), middle_s)]
        # Early products give the terms one by one.
        tags = ["c0", "c1", "c2"] if record.find("c0") is not None else ["azimuthFmRatePolynomial"]
        fm_rate_hz_s = self._polynomial(record, tags, ranges_m)
        for extreme in fm_rate_hz_s.min(), fm_rate_hz_s.max():
            values.within(self._file, "azimuth FM rate", extreme, -4000, -1000)
        steering_rad_s = np.radians(self._number(f"{_PRODUCT}/azimuthSteeringRate", 0.1, 20))
        steering_hz_s = 2 * self._speed_m_s() * steering_rad_s / whole.radar.wavelength_m
        sweep_hz_s = fm_rate_hz_s * steering_hz_s / (fm_rate_hz_s - steering_hz_s)
        beam_s = -centroid_hz / fm_rate_hz_s
        times_s = np.array([start_s, start_s + duration_s])
        table = centroid_hz + sweep_hz_s * (times_s[:, None] - middle_s - (beam_s - beam_s[len(beam_s) // 2]))
        return values.centroid_table(self._file, times_s, ranges_m, table)

    def _speed_m_s(self) -> float:
        """It changes by a part in ten thousand over a product."""
        velocities = self._states()[:, 3:]
        return values.within(self._file, "speed", float(np.median(np.hypot.reduce(velocities, axis=1))), 7000, 8000)

    def _centroids_hz(self, epoch: datetime, ranges_m: Float64) -> dict[float, Float64]:
        """The estimates that the image was focused with, by their times."""
        by_geometry = self._root.findtext(f"{_PROCESSING}/dcMethod") == "Orbit and Attitude"
        tags = ["geometryDcPolynomial" if by_geometry else "dataDcPolynomial"]
        records = self._records("dopplerCentroid/dcEstimateList/dcEstimate", epoch)
        return {time_s: self._polynomial(record, tags, ranges_m) for time_s, record in records.items()}

    def _band(self, axis: str, low_hz: float, high_hz: float) -> Band:
        path = f"{_PROCESSING}/swathProcParamsList/swathProcParams/{axis}Processing"
        kind = self._text(self._root, f"{path}/windowType").lower()
        window = self._number(f"{path}/windowCoefficient", 0.5, 1) if kind == "hamming" else None
        width_hz = self._number(f"{path}/processingBandwidth", low_hz, high_hz)
        return Band(width_hz=width_hz, window=1.0 if kind == "none" else window)

    def _trajectory(self, epoch: datetime) -> Trajectory | None:
        vectors, states = self._root.findall("generalAnnotation/orbitList/orbit"), self._states()
        times_s = [(self._time(vector, "time") - epoch).total_seconds() for vector in vectors]
        times, first = np.unique(times_s, return_index=True)  # Products that were joined may repeat vectors.
        return values.vectors(times, states[first, :3], states[first, 3:])

    def _states(self) -> Float64:
        """Rows of position and velocity."""
        paths = [f"{kind}/{axis}" for kind in ("position", "velocity") for axis in "xyz"]
        return self._table("generalAnnotation/orbitList/orbit", paths, required=True)

    @staticmethod
    def tie_points(annotations: Sequence["Annotation"], image: ImageAcquisition) -> TiePoints | None:
        """Those of all the subswaths, by the lines and samples of the image that spans them."""
        rows = np.vstack([_with_true_heights(each._tie_points(image.epoch), image) for each in annotations])
        time_s, delay_s, latitude_deg, longitude_deg, height_m = rows.T
        lines = (time_s - image.first_pulse_s) * image.prf_hz
        samples = (SPEED_OF_LIGHT_M_S / 2 * delay_s - image.near_range_m) / image.radar.range_spacing_m
        return TiePoints(lines, samples, latitude_deg, longitude_deg, height_m) if len(rows) else None

    def _tie_points(self, epoch: datetime) -> Array:
        path = "geolocationGrid/geolocationGridPointList/geolocationGridPoint"
        times_s = [(self._time(point, "azimuthTime") - epoch).total_seconds() for point in self._root.iterfind(path)]
        return np.column_stack([times_s, self._table(path, ["slantRangeTime", "latitude", "longitude", "height"])])

    def _table(self, path: str, tags: Sequence[str], required: bool = False) -> Float64:
        rows = [[self._numbers(record, tag)[0] for tag in tags] for record in self._root.iterfind(path)]
        if required and not rows:
            raise self._damaged(f"it has no {path}")
        return np.array(rows, np.float64).reshape(-1, len(tags))

    def _records(self, path: str, epoch: datetime) -> dict[float, Element]:
        """By their times, in order."""
        found = {(self._time(each, "azimuthTime") - epoch).total_seconds(): each for each in self._root.iterfind(path)}
        if not found:
            raise self._damaged(f"it has no {path}")
        return {time_s: found[time_s] for time_s in sorted(found)}

    def _polynomial(self, record: Element, tags: Sequence[str], ranges_m: Float64) -> Float64:
        """In the two-way time from the record's own origin."""
        terms = np.concatenate([self._numbers(record, tag) for tag in tags])
        with np.errstate(all="ignore"):
            return np.asarray(
                np.polyval(terms[::-1], 2 * ranges_m / SPEED_OF_LIGHT_M_S - self._numbers(record, "t0")[0])
            )

    def _text(self, parent: Element, path: str) -> str:
        if not (text := (parent.findtext(path) or "").strip()):
            raise self._damaged(f"it has no {path}")
        return text

    def _numbers(self, parent: Element, path: str) -> Float64:
        text = self._text(parent, path)
        try:
            return np.asarray_chkfinite(text.split(), np.float64)
        except ValueError:
            raise self._damaged(f"its {path} reads {text[:40]!r}, which is no number") from None

    def _number(self, path: str, low: float, high: float) -> float:
        return values.within(self._file, path.rpartition("/")[2], self._numbers(self._root, path)[0], low, high)

    def _time(self, parent: Element, path: str) -> datetime:
        text = self._text(parent, path)
        try:
            if 2013 < (time := datetime.fromisoformat(text)).year < 2100:
                return time.replace(tzinfo=UTC)
        except ValueError:
            pass
        raise self._damaged(f"its {path} reads {text[:40]!r}, which is no time of the mission")

    def _damaged(self, cause: str) -> InputError:
        return values.damaged(self._file, cause)


def _with_true_heights(ties: Array, image: ImageAcquisition) -> Array:
    """Older processors placed all of a subswath's tie points at one height, and listed the terrain's.

    That height is not given. It is taken only if it closes every range, which no error in the near range would do.
    """
    _, delay_s, latitude_deg, longitude_deg, listed_m = ties.T
    if image.header_trajectory is None or len(ties) < _FEWEST_TIES:
        return ties
    with suppress(InputError), np.errstate(all="ignore"):
        points_m = to_xyz(latitude_deg, longitude_deg, listed_m + np.array([[0.0], [100.0]]))
        low_m, high_m = image.header_trajectory.to_radar(points_m, image.middle_s)[1]
        heights_m = listed_m + 100 * (low_m - SPEED_OF_LIGHT_M_S / 2 * delay_s) / (low_m - high_m)
        if np.ptp(heights_m) < _SAME_HEIGHT_M:
            return np.column_stack([ties[:, :-1], np.full(len(ties), np.median(heights_m))])
    return ties


def _nearest(times_s: Sequence[float], time_s: float) -> int:
    return int(np.abs(np.subtract(times_s, time_s)).argmin())
