"""Reads an RSLC's annotation and pixels."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from pinon import (
    Band,
    Doppler,
    FocusedImage,
    ImageAcquisition,
    ImageRadar,
    InputError,
    Product,
    ProductFile,
    Trajectory,
    journal,
)
from pinon.geometry.trajectory import LookSide
from pinon.io.product import file_name
from pinon.kit import SPEED_OF_LIGHT_M_S, Complex64, Float64, norm
from pinon.products.data_take import OrbitClass
from pinon_sensors.focused import values
from pinon_sensors.focused.choice import chosen_polarisation
from pinon_sensors.focused.flags import EmptyLines
from pinon_sensors.focused.tie_points import TiePoints, check_tie_points
from pinon_sensors.nisar.chunks import ChunkedRaster
from pinon_sensors.nisar.hdf5 import Hdf5
from pinon_sensors.nisar.validity import Validity
from pinon_sensors.raw.frame import MAX_LINES
from pinon_sensors.raw.repair import PERSISTENCE

_POLARISATIONS = ("HH", "VV", "HV", "VH", "RH", "RV", "LH", "LV")
_ORBIT_CLASSES: dict[str, OrbitClass] = {"FOE": "predicted", "NOE": "determined", "MOE": "precise", "POE": "precise"}
"""Forecast, near real time, medium and precise. Routine products carry the medium one."""
_MISSIONS = {"ENVISAT": "Envisat", "ALOS2": "ALOS-2"}
_OTHER_PRODUCTS = {
    "G": "a geocoded NISAR product",
    "RRSD": "a raw NISAR product",
    "RIFG": "a NISAR interferogram",
    "RUNW": "an unwrapped NISAR interferogram",
    "ROFF": "a NISAR product of pixel offsets",
}
_LOWEST_ORBIT_M = 6.5e6
_MAX_NODES = 64
"""Along each axis of the Doppler table. The centroid bends by far less than a hertz between so many."""
_TIE_NODES = 5
_GRID_SLACK = 0.01
"""Of a pixel. The axes are sums of doubles, and so keep to their spacing far better than this."""
_SPEED_M_S = 7500.0
_UNITS = re.compile(r"seconds since (\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d(?:\.\d+)?))? ?(?:Z|UTC|\+00:?00)?")


def instrument_group(hdf5: Hdf5) -> str | None:
    """That of the L-band or the S-band radar, in any NISAR product."""
    return next((path for path in ("/science/LSAR", "/science/SSAR") if hdf5.has(f"{path}/identification")), None)


def image_group(hdf5: Hdf5) -> str | None:
    """Older files call it SLC."""
    top = instrument_group(hdf5)
    return next((path for path in (f"{top}/RSLC", f"{top}/SLC") if top and hdf5.has(f"{path}/swaths")), None)


class RslcImage(FocusedImage):
    def __init__(self, acquisition: ImageAcquisition, hdf5: Hdf5, top: str, band_group: str) -> None:
        self.acquisition, self._hdf5 = acquisition, hdf5
        stored = hdf5.data_set(f"{band_group}/{acquisition.polarisation}")
        with hdf5.reading():
            kind, shape = stored.dtype, stored.shape
        if not (kind.kind == "c" or kind.names) or shape != (acquisition.lines, acquisition.samples):
            raise hdf5.damaged("its image is not complex, or is not of the size that its times and ranges give")
        self._pixels = ChunkedRaster(hdf5, stored)
        self._validity = Validity(hdf5, top, band_group, acquisition.polarisation, shape)
        self._empty = EmptyLines(hdf5.file, acquisition, partial(self._stored, keep=False))

    def read(self, lines: slice, samples: slice) -> Complex64:
        pixels, unusable = self._stored(lines, samples), self._validity.unusable(lines, samples)
        self._empty.notice(pixels, unusable is not None and np.asarray(unusable.all(axis=1)))
        if unusable is not None:
            pixels[unusable] = 0
        return pixels

    def release(self) -> None:
        self._pixels.release()
        self._validity.release()

    def _stored(self, lines: slice, samples: slice, keep: bool = True) -> Complex64:
        stored = self._pixels.read(lines, samples, keep=keep)
        with np.errstate(all="ignore"):
            if stored.dtype.names:
                pixels = np.empty(stored.shape, np.complex64)
                pixels.real, pixels.imag = stored["r"], stored["i"]
            else:
                pixels = np.ascontiguousarray(stored, np.complex64)
        return values.without_garbage(pixels, self._hdf5.file.name)


def read_image(product: Product, file: ProductFile, frequency: str | None, polarisation: str | None) -> FocusedImage:
    hdf5 = Hdf5(file)
    top, group = instrument_group(hdf5), image_group(hdf5)
    if top is None or group is None:
        raise _refusal(hdf5, hdf5.text(f"{top}/identification/productType"))
    frequency, held = _chosen_frequency(hdf5, group, frequency, polarisation)
    band_group = f"{group}/swaths/frequency{frequency}"
    parameters = f"{group}/metadata/processingInformation/parameters"

    time_axis = f"{group}/swaths/zeroDopplerTime"
    first_s = hdf5.number(time_axis, -1e9, 2e9)
    epoch = (_origin(hdf5, time_axis) + timedelta(seconds=first_s)).replace(microsecond=0)
    times_s, ranges_m = _times_s(hdf5, time_axis, epoch), hdf5.numbers(f"{band_group}/slantRange", 1)
    trajectory = _trajectory(hdf5, f"{group}/metadata/orbit", epoch)
    # The line rate need not be the PRF that the radar kept.
    line_interval_s = _spacing(hdf5, time_axis, times_s, (1e-5, 0.1), MAX_LINES)
    range_spacing_m = _spacing(hdf5, f"{band_group}/slantRange", ranges_m, (0.1, 100), values.MAX_SAMPLES)
    sampling_rate_hz = SPEED_OF_LIGHT_M_S / (2 * range_spacing_m)
    range_band_hz = hdf5.number(f"{band_group}/processedRangeBandwidth", 1e5, 2e9)
    range_window = _window(hdf5, f"{parameters}/rangeChirpWeighting", range_band_hz / sampling_rate_hz)
    azimuth_band_hz = hdf5.number(f"{band_group}/processedAzimuthBandwidth", 10, 1e5)
    azimuth_window = _azimuth_window(hdf5, parameters, azimuth_band_hz * line_interval_s)
    mission = hdf5.text(f"{top}/identification/missionId").upper() or "NISAR"
    acquisition = ImageAcquisition(
        mission=_MISSIONS.get(mission, mission),
        mode=f"{top[-4:]}-{frequency}",
        polarisation=chosen_polarisation(product, held, polarisation),
        scene_ids=(hdf5.text(f"{top}/identification/granuleId") or file_name(file),),
        radar=ImageRadar(
            wavelength_m=SPEED_OF_LIGHT_M_S / hdf5.number(f"{band_group}/processedCenterFrequency", 3e8, 4e10),
            sampling_rate_hz=sampling_rate_hz,
            # The layout does not give it. This is the antenna whose half-power beam is the processed band.
            antenna_length_m=0.886 * 2 * _SPEED_M_S / azimuth_band_hz,
            look_side=_look_side(hdf5, top),
            range_band=Band(width_hz=range_band_hz, window=range_window),
        ),
        epoch=epoch,
        first_pulse_s=times_s[0],
        prf_hz=1 / line_interval_s,
        near_range_m=values.within(file, "near range", ranges_m[0], 1e5, 5e6),
        lines=len(times_s),
        samples=len(ranges_m),
        header_trajectory=trajectory,
        header_orbit_class=_ORBIT_CLASSES.get(hdf5.text(f"{group}/metadata/orbit/orbitType").upper()),
        azimuth_band=Band(width_hz=azimuth_band_hz, window=azimuth_window),
        doppler=_centroid(hdf5, parameters, frequency, epoch),
    )
    check_tie_points(acquisition, _tie_points(hdf5, f"{group}/metadata/geolocationGrid", acquisition))
    _check_identification(hdf5, top, acquisition)
    return RslcImage(acquisition, hdf5, top, band_group)


def _refusal(hdf5: Hdf5, product_type: str) -> InputError:
    known = (kind for code, kind in _OTHER_PRODUCTS.items() if product_type.startswith(code))
    return InputError(
        f"{hdf5.file.name} is {next(known, 'a NISAR file with no image in it')} ({product_type}), which cannot be "
        "processed. Give the scene's RSLC product."
    )


def _chosen_frequency(hdf5: Hdf5, group: str, asked: str | None, polarisation: str | None) -> tuple[str, list[str]]:
    """With its channels. A file may list bands and channels that it does not hold."""
    channels = {
        band: held
        for band in "AB"
        if (held := [name for name in _POLARISATIONS if hdf5.has(f"{group}/swaths/frequency{band}/{name}")])
    }
    if not channels:
        raise hdf5.damaged("it has no image in frequency A or B")
    name, first = hdf5.file.name, min(channels)
    if asked and asked not in channels:
        raise InputError(f"{name} has no frequency {asked}. Set the sensor's 'frequency' to {first}.")
    holding = [band for band, held in channels.items() if polarisation in held]
    if asked and holding and asked not in holding:
        raise InputError(
            f"{name} holds {polarisation} only in frequency {holding[0]}. Set the sensor's 'frequency' to that, "
            f"or choose among {', '.join(channels[asked])}."
        )
    chosen = asked or min(holding, default=first)
    if not asked and chosen == "B":
        journal.note(f"{name} holds {polarisation or 'an image'} only in the side band (frequency B), which is used.")
    return chosen, channels[chosen]


def _check_identification(hdf5: Hdf5, top: str, image: ImageAcquisition) -> None:
    """What the product says of itself as a whole."""
    name, path = hdf5.file.name, f"{top}/identification/diagnosticModeFlag"
    with suppress(InputError):  # Older files give it as text.
        if hdf5.number(path, 0, 255):
            journal.warn(f"{name} is flagged as taken in a diagnostic mode, so its phase may be wrong. Check the maps.")
    with suppress(ValueError):
        start, end = (
            datetime.fromisoformat(hdf5.text(f"{top}/identification/zeroDoppler{edge}Time")).replace(tzinfo=UTC)
            for edge in ("Start", "End")
        )
        # A subset may keep the times of the whole, and some files give them in whole seconds.
        early_s = (start - image.utc(image.first_pulse_s)).total_seconds()
        late_s = (image.utc(image.first_pulse_s + image.duration_s) - end).total_seconds()
        if max(early_s, late_s) > (2 / image.prf_hz if start.microsecond or end.microsecond else 1):
            journal.warn(
                f"{name} contradicts itself: its lines lie up to {max(early_s, late_s):.4g} s outside its stated start "
                "and end. The lines' times are used. If they are wrong, the maps are misplaced. Download it again."
            )


def _origin(hdf5: Hdf5, path: str) -> datetime:
    """Each axis of time has an origin of its own, which need not be a midnight."""
    units = hdf5.units(path)
    with suppress(ValueError):
        if (found := _UNITS.fullmatch(units)) and 1900 < int(found[1][:4]) < 2100:
            return datetime.fromisoformat(f"{found[1]}T{found[2] or '00:00:00'}").replace(tzinfo=UTC)
    raise hdf5.damaged(f"the unit of {path} reads '{units}', not seconds since a time in UTC")


def _times_s(hdf5: Hdf5, path: str, epoch: datetime) -> Float64:
    return hdf5.numbers(path, 1) + (_origin(hdf5, path) - epoch).total_seconds()


def _spacing(hdf5: Hdf5, path: str, axis: Float64, bounds: tuple[float, float], most: int) -> float:
    """The stated spacing of an axis, if the axis keeps to it."""
    if not PERSISTENCE <= len(axis) <= most:
        raise hdf5.damaged(f"{path} has {len(axis)} values, outside the limits of {PERSISTENCE} to {most}")
    spacing = hdf5.number(f"{path}Spacing", *bounds)
    with np.errstate(all="ignore"):
        if not np.abs(axis - axis[0] - spacing * np.arange(len(axis))).max() <= _GRID_SLACK * spacing:
            raise hdf5.damaged(f"{path} does not rise in even steps of its stated spacing, {spacing:g}")
    return spacing


def _look_side(hdf5: Hdf5, top: str) -> LookSide:
    side = hdf5.text(f"{top}/identification/lookDirection").lower()
    if side not in ("left", "right"):
        raise hdf5.damaged(f"its look direction reads '{side}', not left or right")
    return "left" if side == "left" else "right"


def _trajectory(hdf5: Hdf5, orbit: str, epoch: datetime) -> Trajectory | None:
    if not hdf5.has(f"{orbit}/time"):
        return None
    positions_m, velocities_m_s = (hdf5.numbers(f"{orbit}/{name}", 2) for name in ("position", "velocity"))
    trajectory = values.vectors(_times_s(hdf5, f"{orbit}/time", epoch), positions_m, velocities_m_s)
    if trajectory and 6.3e6 < np.median(norm(positions_m)) < _LOWEST_ORBIT_M:
        raise InputError(
            f"{hdf5.file.name} is from an airborne radar, such as UAVSAR, which cannot be processed: passes are "
            "brought to one circular orbit. Give a satellite's product."
        )
    return trajectory


def _window(hdf5: Hdf5, path: str, band_share: float) -> tuple[float, ...] | None:
    """The stored weights span the sampling rate, with the band in the middle. Some files leave them zero."""
    if not hdf5.has(path) or hdf5.data_set(path).ndim != 1:
        return None
    weights = hdf5.numbers(path, 1)
    inside = weights[np.abs(np.arange(len(weights)) / len(weights) - 0.5) < band_share / 2]
    inside = np.trim_zeros(inside)
    if not 2 <= len(inside) <= 4096 or not np.all((inside > 0) & np.isfinite(inside)):
        return None
    return tuple((inside / inside.max()).tolist())


def _azimuth_window(hdf5: Hdf5, parameters: str, band_share: float) -> tuple[float, ...] | None:
    """The antenna's pattern. A processor that does not know it writes ones, so a flat one is left to be measured."""
    window = _window(hdf5, f"{parameters}/azimuthChirpWeighting", band_share)
    return window if window and max(window[0], window[-1]) < window[len(window) // 2] else None


def _centroid(hdf5: Hdf5, parameters: str, frequency: str, epoch: datetime) -> Doppler:
    band = f"{parameters}/frequency{frequency}"
    axes = band if hdf5.has(f"{band}/slantRange") else parameters  # Newer files give each band axes of its own.
    times_s, ranges_m = _times_s(hdf5, f"{axes}/zeroDopplerTime", epoch), hdf5.numbers(f"{axes}/slantRange", 1)
    table = hdf5.numbers(f"{band}/dopplerCentroid", 2)
    if table.shape != (len(times_s), len(ranges_m)):
        raise hdf5.damaged("its table of Doppler centroids does not match its times and ranges")
    rows, columns = (_spread(size, _MAX_NODES) for size in table.shape)
    return values.centroid_table(hdf5.file, times_s[rows], ranges_m[columns], table[np.ix_(rows, columns)])


def _spread(size: int, most: int) -> list[int]:
    """Indices from the first to the last."""
    return sorted(set(np.linspace(0, size - 1, most).round().astype(int).tolist()))


def _tie_points(hdf5: Hdf5, grid: str, image: ImageAcquisition) -> TiePoints | None:
    """From the lowest layer of a cube of heights, times and ranges, whose coordinates may be projected."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    # Converted files have no such cube, or an empty one. The image does not depend on it.
    with suppress(InputError, ProjError), hdf5.reading():
        to_degrees = Transformer.from_crs(int(hdf5.number(f"{grid}/epsg", 1, 1e5)), 4326, always_xy=True)
        heights_m, ranges_m = (hdf5.numbers(f"{grid}/{name}", 1) for name in ("heightAboveEllipsoid", "slantRange"))
        lines = (_times_s(hdf5, f"{grid}/zeroDopplerTime", image.epoch) - image.first_pulse_s) * image.prf_hz
        samples = (ranges_m - image.near_range_m) / image.radar.range_spacing_m
        cubes = [hdf5.data_set(f"{grid}/coordinate{axis}") for axis in "XY"]
        if any(cube.shape != (len(heights_m), len(lines), len(samples)) or cube.dtype.kind != "f" for cube in cubes):
            return None
        rows, columns = _spread(len(lines), _TIE_NODES), _spread(len(samples), _TIE_NODES)
        x, y = (np.array([cube[0, row, columns] for row in rows]) for cube in cubes)
        degrees = to_degrees.transform(x.ravel().tolist(), y.ravel().tolist())
        longitude_deg, latitude_deg = np.reshape(degrees, (2, *x.shape))
        return TiePoints(lines[rows, None], samples[columns], latitude_deg, longitude_deg, heights_m[0])
    return None
