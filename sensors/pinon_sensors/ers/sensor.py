"""The ERS sensor: which files to read, and which products to refuse."""

from collections.abc import Sequence
from typing import ClassVar

from pinon import FocusedImage, InputError, Product, ProductFile
from pinon_sensors.ers import ceos, envisat
from pinon_sensors.ers.frame import RADAR
from pinon_sensors.ers.header_checks import warn_of_misplaced_orbits
from pinon_sensors.ers.image import read_image
from pinon_sensors.focused.choice import only
from pinon_sensors.formats.ceos.pairing import find_scene, holds_mission, no_image
from pinon_sensors.formats.ceos.records import Leader, damaged
from pinon_sensors.formats.ceos.vectors import header_trajectory
from pinon_sensors.formats.envisat.headers import Headers, containers
from pinon_sensors.formats.envisat.image import describe_image, open_image
from pinon_sensors.raw.frame import Frame
from pinon_sensors.raw.sensor import FrameSensor

_MISSIONS = ("ERS",)
_INSTRUMENT = "SAR"
_FOCUSED = ("SINGLE LOOK", "SLC", "COMPLEX", "IMAGE", "PRI", "GEOCODED")


class ErsSensor(FrameSensor):
    """ERS-1 and ERS-2, raw or as ESA's SLCs: in CEOS, and in the Envisat container (.E1, .E2)."""

    name: ClassVar[str] = "ers"

    def recognises(self, product: Product) -> bool:
        return bool(containers(product, _INSTRUMENT)) or holds_mission(product, _MISSIONS)

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        if headers := _container(product):
            return [headers.file]
        leader, image = _leader_and_image(product)
        return [leader.file, image]

    def read_frame(self, product: Product, polarisation: str | None, limit: int | None) -> Frame:
        _check_polarisation(product, polarisation)
        if headers := _container(product):
            return envisat.read_frame(headers, limit)
        return ceos.read_frame(*_leader_and_image(product), limit)

    def read_image(self, product: Product, polarisation: str | None) -> FocusedImage | None:
        _check_polarisation(product, polarisation)
        if (headers := _container(product)) is None:
            leader, image = _leader_and_image(product)
            return read_image(leader, image) if _is_slc(leader) else None
        if not headers.is_slc:
            return None
        # The wavelength is that of the raw products, so that either kind pairs with the other.
        acquisition = describe_image(headers, f"ERS-{headers.product[-1]}", RADAR.wavelength_m)
        warn_of_misplaced_orbits(headers.file, acquisition.mission, acquisition.epoch, headers.integer("ABS_ORBIT"))
        return open_image(headers, acquisition.model_copy(update={"mode": "IM"}))


def _check_polarisation(product: Product, polarisation: str | None) -> None:
    if polarisation not in (None, "VV"):
        raise InputError(f"{product.path} has no {polarisation} polarisation: ERS has only VV. Use that.")


def _container(product: Product) -> Headers | None:
    """None if the product is in CEOS."""
    if not (files := containers(product, _INSTRUMENT)):
        return None
    headers = Headers.of(only(product, files, "products"))
    if not headers.product.endswith((".E1", ".E2")):
        raise damaged(headers.file, f"its name, {headers.product}, is not that of an ERS product")
    if not (headers.is_slc or headers.product.startswith("SAR_IM__0")):
        raise headers.refusal("ERS", "Order level 0 (SAR_IM__0P) or the SLC (SAR_IMS_1P).")
    return headers


def _is_slc(leader: Leader) -> bool:
    """ESA's. ASF's complex products have another layout and geometry."""
    kind = leader.summary.text(1110, 32).upper()
    return ("SINGLE LOOK COMPLEX" in kind or "SLC" in kind) and not leader.summary.text(1046, 16).startswith("ASF")


def _leader_and_image(product: Product) -> tuple[Leader, ProductFile]:
    scene = find_scene(product, _MISSIONS, ceos.distance_s)
    kind = scene.leader.summary.text(1110, 32).upper()
    # ASF leaves the product type blank, but says how many looks it made.
    if not kind and (scene.leader.summary.number(1174, 16) or 0) > 0:
        kind = "MULTILOOKED IMAGE" if scene.leader.summary.number(1174, 16) != 1 else "SINGLE LOOK IMAGE"
    is_focused = any(word in kind for word in _FOCUSED) and not any(word in kind for word in ("RAW", "SIGNAL"))
    if is_focused and not _is_slc(scene.leader):
        raise InputError(
            f"{scene.leader.file.name} is a focused ERS level 1 product ({kind.lower()}) other than ESA's SLC, and "
            "cannot be processed. Order the level 0 (raw) product of this scene, or that SLC."
        )
    if not scene.images:
        error, centre = no_image(scene.leader), scene.leader.centre_time
        if centre and header_trajectory(scene.leader.position, centre) is None:
            raise InputError(f"{error} Its state vectors cannot serve, so it will need an external orbit too.")
        raise error
    images = [product.named] if product.named in scene.images else scene.images
    return scene.leader, only(product, images, "image files for one leader")
