"""The ALOS-2 sensor. Its level 1.1 is laid out like that of ALOS, but is at zero Doppler."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pinon import FocusedImage, InputError, Product, ProductFile, Sensor
from pinon_sensors.focused.tie_points import check_tie_points
from pinon_sensors.formats.ceos.constants import Constant, check_constants
from pinon_sensors.formats.ceos.jaxa import check_has_images, choose_channel, find_jaxa_scene
from pinon_sensors.formats.ceos.jaxa_image import STAMP_STEP_S, JaxaImage
from pinon_sensors.formats.ceos.pairing import Scene, holds_mission
from pinon_sensors.formats.ceos.records import Leader, Record

_SATELLITE = "AL2"
_PREFIX_BYTES = 544
_STRIPMAP = {"01": "SM1", "02": "SM2", "18": "SM2", "03": "SM3", "19": "SM3"}
"""The ultra-fine, high-sensitive and fine modes, by the leader's code."""
_SAMPLING_RATES_MHZ, _ROUNDING = (104.7915957, 52.3957979, 34.9305319), 1e-6
_OTHER_MODES = {"00": "spotlight", "08": "ScanSAR", "09": "ScanSAR"}


class Alos2Sensor(Sensor):
    """ALOS-2 PALSAR-2 level 1.1 in the stripmap modes, looking right or left."""

    name: ClassVar[str] = "alos2"

    def recognises(self, product: Product) -> bool:
        return holds_mission(product, (_SATELLITE,))

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        scene = _scene(product)
        return [scene.leader.file, *scene.images]

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Sequence[FocusedImage]:
        return [_read_image(product, polarisation) for product in frames]


def _scene(product: Product) -> Scene:
    scene = find_jaxa_scene(product, _SATELLITE)
    if kind := _unsupported(scene.leader):
        raise InputError(
            f"{scene.leader.file.name} is {kind}, which cannot be processed. Order level 1.1 (SLC), in CEOS format, "
            "of a scene in a stripmap mode."
        )
    check_has_images(scene)
    return scene


def _unsupported(leader: Leader) -> str:
    level, kind, mode = leader.summary.text(1094, 16), leader.summary.text(1110, 32), leader.summary.text(422, 2)
    if level != "1.1":
        return f"an ALOS-2 level {level} product ({kind.lower()})"
    if mode in _OTHER_MODES:
        return f"an ALOS-2 {_OTHER_MODES[mode]} product"
    return "" if mode in _STRIPMAP else f"an ALOS-2 product in an unknown mode (code '{mode}')"


def _read_image(source: Product, polarisation: str | None) -> FocusedImage:
    scene = _scene(source)
    product = JaxaImage.of(scene.leader, choose_channel(scene, source, polarisation), _PREFIX_BYTES)
    summary = scene.leader.summary
    sampling_rate_hz = _sampling_rate_hz(summary)
    # Unlike ALOS's, the leader's range gate is not the near range, and its time tags are geometric times.
    near_range_m = product.stated_near_range_m
    by_sample, by_range = product.centroids(near_range_m, sampling_rate_hz)
    acquisition = product.acquisition(
        mission="ALOS-2",
        mode=_STRIPMAP[summary.text(422, 2)],
        radar=product.radar(summary.required(500, 16, "wavelength", 0.22, 0.25), sampling_rate_hz, 9.9),
        first_line_s=_first_line_s(product),
        near_range_m=near_range_m,
        doppler=by_range if np.any(by_range.centroids_hz) else by_sample,
    )
    check_tie_points(acquisition, product.tie_points)
    return product.opened(acquisition)


def _sampling_rate_hz(summary: Record) -> float:
    """The radar's own that is nearest to the leader's. One that is near none is left for the tie points to judge."""
    read_mhz = summary.required(710, 16, "sampling rate", 10, 110)
    known_mhz = min(_SAMPLING_RATES_MHZ, key=lambda known: abs(known - read_mhz))
    if not _ROUNDING < abs(read_mhz / known_mhz - 1) < 0.05:
        return 1e6 * read_mhz
    check_constants(summary.file, [Constant("sampling rate", read_mhz, known_mhz, "MHz", _ROUNDING)])
    return 1e6 * known_mhz


def _first_line_s(product: JaxaImage) -> float:
    """From the lines' count of microseconds in the day, where that agrees with their stamps."""
    fitted_s = product.first_stamp_s()
    past_stamp_s = product.prefixes["microseconds"] * 1e-6 - product.prefixes["ms"] * 1e-3
    starts_s = product.stamps_s + past_stamp_s - product.line_numbers / product.line_rate_hz
    agreeing = np.abs(past_stamp_s) <= STAMP_STEP_S
    return float(np.median(starts_s[agreeing])) if np.mean(agreeing) > 0.5 else fitted_s
