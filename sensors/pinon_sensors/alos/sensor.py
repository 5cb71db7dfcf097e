"""The ALOS PALSAR sensor: which files to read and which to refuse, and its skewed level 1.1 images."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import ClassVar, Literal

from pinon import Doppler, FocusedImage, ImageAcquisition, InputError, Product, ProductFile, journal
from pinon.io.product import file_name
from pinon.kit import SPEED_OF_LIGHT_M_S
from pinon_sensors.alos import header_checks
from pinon_sensors.alos.frame import read_frame
from pinon_sensors.focused.tie_points import MOST_MISS_M, TiePoints, check_tie_points, miss_m
from pinon_sensors.focused.values import flight_time_s
from pinon_sensors.formats.ceos.jaxa import Channel, check_has_images, choose_channel, find_jaxa_scene, is_ersdac
from pinon_sensors.formats.ceos.jaxa_image import JaxaImage
from pinon_sensors.formats.ceos.pairing import Scene, candidates, holds_mission
from pinon_sensors.formats.ceos.records import Leader, Record, parse_utc
from pinon_sensors.raw.frame import Frame
from pinon_sensors.raw.sensor import FrameSensor

_PREFIX_BYTES = 412
_RANGE_ROUNDING_M = 2.0
"""The lines give their near range in whole metres."""
_SATELLITE = "AL1"
_CLOCK_MENDED = datetime(2006, 9, 15, tzinfo=UTC)
_REMEDY = "Order level 1.0 (raw), or JAXA's level 1.1 (SLC), of a scene in a fine-beam mode, FBS or FBD."
_ERSDAC_IMAGE = "a focused ALOS product from ERSDAC"


def read_image(leader: Leader, channel: Channel, phase_range: Literal["peak", "closest"]) -> FocusedImage:
    product = JaxaImage.of(leader, channel, _PREFIX_BYTES)
    wavelength_m, sampling_rate_hz = header_checks.checked_carrier_and_sampling(leader.summary)
    near_range_m = _near_range_m(product)
    by_sample, by_range = product.centroids(near_range_m, sampling_rate_hz)
    acquisition = product.acquisition(
        mission="ALOS",
        mode="FBS" if sampling_rate_hz > 24e6 else "FBD",
        radar=product.radar(wavelength_m, sampling_rate_hz, antenna_length_m=8.9),
        first_line_s=product.first_stamp_s() - flight_time_s(near_range_m),
        near_range_m=near_range_m,
        doppler=by_sample,
    )
    tolerances = {
        "time_tolerance_s": header_checks.TIME_TOLERANCE_S,
        "range_tolerance_m": header_checks.RANGE_TOLERANCE_M,
    }
    acquisition = acquisition.model_copy(update={"geometry": "skewed", "phase_range": phase_range, **tolerances})
    acquisition = _as_its_lines_lie(acquisition, by_range, product.tie_points)
    check_tie_points(acquisition, product.tie_points)
    if acquisition.geometry == "skewed" and phase_range == "peak":
        journal.note(
            "The phase of ALOS level 1.1 is taken to follow the skewed range, which no real pair has confirmed. If "
            'pairs show a ramp across the track, try "sensor": {"name": "alos", "phase_range": "closest"}.'
        )
    return product.opened(acquisition)


def _near_range_m(product: JaxaImage) -> float:
    """The leader's has more digits, and the lines' vouches for it."""
    lines_m = product.stated_near_range_m
    delay_us = product.leader.summary.number(726, 16)
    if not delay_us:
        return lines_m
    leader_m = delay_us * 1e-6 * SPEED_OF_LIGHT_M_S / 2
    if abs(leader_m - lines_m) <= _RANGE_ROUNDING_M:
        return leader_m
    journal.note(
        f"{product.leader.file.name} gives a near range of {leader_m:.0f} m, and the lines {lines_m:.0f} m, "
        "which is used."
    )
    return lines_m


def _as_its_lines_lie(usual: ImageAcquisition, by_range: Doppler, ties: TiePoints) -> ImageAcquisition:
    """The usual reading of the leader, unless the lines' own positions fit another one instead.

    Each hertz of the centroid moves the image by 13 m, so the positions tell the readings apart.
    """
    if (usual_miss_m := miss_m(usual, ties) or 0.0) <= MOST_MISS_M:
        return usual
    others = {
        "the leader's other Doppler polynomial": usual.model_copy(update={"doppler": by_range}),
        "zero-Doppler geometry": usual.model_copy(update={"geometry": "zero_doppler"}),
    }
    for reading, other in others.items():
        if (other_miss_m := miss_m(other, ties)) is not None and other_miss_m <= MOST_MISS_M:
            journal.warn(
                f"The line positions of {usual.scene_ids[0]} miss its skewed geometry by {usual_miss_m:.0f} m, but "
                f"fit {reading}, which is used. That is unusual for level 1.1: check the maps against the DEM."
            )
            return other
    return usual


class AlosSensor(FrameSensor):
    """ALOS PALSAR FBS and FBD: level 1.0 in the layouts of JAXA and ERSDAC, and JAXA's level 1.1."""

    name: ClassVar[str] = "alos"

    phase_range: Literal["peak", "closest"] = "peak"
    """For level 1.1: whether a target's phase is that of the skewed range of its peak, or of its closest approach."""

    def recognises(self, product: Product) -> bool:
        return holds_mission(product, (_SATELLITE,)) or bool(_ersdac_images(product))

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        scene = _scene(product)
        return [scene.leader.file, *scene.images]

    def read_frame(self, product: Product, polarisation: str | None, limit: int | None) -> Frame:
        scene = _scene(product)
        frame = read_frame(scene.leader, choose_channel(scene, product, polarisation), limit)
        _warn_of_old_clock(product, frame.scene_id, frame.epoch)
        return frame

    def read_image(self, product: Product, polarisation: str | None) -> FocusedImage | None:
        scene = _scene(product)
        if not _is_slc(scene.leader):
            return None
        image = read_image(scene.leader, choose_channel(scene, product, polarisation), self.phase_range)
        _warn_of_old_clock(product, image.acquisition.scene_ids[0], image.acquisition.epoch)
        return image


def _ersdac_images(product: Product) -> list[ProductFile]:
    """ERSDAC's level 1.1 has no header at all, so only its name tells what it is."""
    files = [product.named] if product.named else product.files
    return [file for file in files if re.fullmatch(r"PASL11.*\.SLC(\.PAR)?", file_name(file).upper())]


def _scene(product: Product) -> Scene:
    if (images := _ersdac_images(product)) and not holds_mission(product, (_SATELLITE,)):
        raise InputError(f"{images[0].name} is {_ERSDAC_IMAGE}, which cannot be processed. {_REMEDY}")
    scene = find_jaxa_scene(product, _SATELLITE)
    if kind := _unsupported(scene.leader):
        raise InputError(f"{scene.leader.file.name} is {kind}, which cannot be processed. {_REMEDY}")
    check_has_images(scene)
    return scene


def _is_slc(leader: Leader) -> bool:
    return leader.summary.text(1094, 16).startswith("1.1") or leader.summary.text(1110, 32).startswith("BASIC")


def _unsupported(leader: Leader) -> str:
    summary = leader.summary
    level, kind, mode = summary.text(1094, 16), summary.text(1110, 32), summary.text(424, 2)
    if level[:3] in ("1.5", "4.1", "4.2") or kind.startswith("STANDARD"):
        return f"an ALOS level {level} product ({kind.lower()}): a detected or geocoded image, with no phase"
    if mode == "61" or summary.text(20, 32).startswith("ALPSRS"):
        return "an ALOS ScanSAR product"
    if mode == "62" or summary.integer(388, 4) == 4:
        return "an ALOS product in the polarimetric mode (PLR)"
    return _ERSDAC_IMAGE if _is_slc(leader) and is_ersdac(leader) else ""


def _warn_of_old_clock(product: Product, scene_id: str, epoch: datetime) -> None:
    volumes = [Record(file, file.head) for file in candidates(product) if file.head[4] == 192]
    own = [volume for volume in volumes if scene_id.encode() in volume.file.read(0, 4096)]
    own = own or [volume for volume in volumes if b"ALPSR" not in volume.file.read(0, 4096)]
    generated = parse_utc(own[0].text(112, 14).ljust(14, "0")) if len(own) == 1 else None
    if (generated or epoch) < _CLOCK_MENDED:
        when = f"was generated on {generated:%Y-%m-%d}" if generated else "may have been generated"
        journal.warn(
            f"{product.path} {when}{',' * bool(generated)} before 15 September 2006. Such products have a "
            'time error of about 0.93 s (6 km along the track). Set "time_bias_s": 0.93 for this pass, '
            "or order the product again."
        )
