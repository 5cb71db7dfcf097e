"""The ERS sensor: which files to read, and which products to refuse."""

from collections.abc import Sequence
from typing import ClassVar

from pinon.errors import InputError
from pinon.io.files import ProductFile
from pinon.io.product import Product
from pinon_sensors.ceos.pairing import find_scene, holds_mission, no_image
from pinon_sensors.ceos.records import Leader
from pinon_sensors.ceos.vectors import header_trajectory
from pinon_sensors.ers import ceos, envisat
from pinon_sensors.lines.frame import Frame
from pinon_sensors.lines.sensor import FrameSensor

_MISSIONS = ("ERS",)
_FOCUSED = ("SINGLE LOOK", "SLC", "COMPLEX", "IMAGE", "PRI", "GEOCODED")


class ErsSensor(FrameSensor):
    """ERS-1 and ERS-2 level 0: CEOS from ESA, CCRS or ASF, and the Envisat container (.E1, .E2)."""

    name: ClassVar[str] = "ers"

    def recognises(self, product: Product) -> bool:
        return bool(_containers(product)) or holds_mission(product, _MISSIONS)

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        if containers := _containers(product):
            return [_only(product, containers, "products")]
        leader, image = _leader_and_image(product)
        return [leader.file, image]

    def read_frame(self, product: Product, polarisation: str | None, limit: int | None) -> Frame:
        if polarisation not in (None, "VV"):
            raise InputError(f"{product.path} has no {polarisation} polarisation: ERS has only VV. Use that.")
        if containers := _containers(product):
            return envisat.read_frame(_only(product, containers, "products"), limit)
        return ceos.read_frame(*_leader_and_image(product), limit)


def _containers(product: Product) -> list[ProductFile]:
    files = [product.named] if product.named else product.files
    return [file for file in files if file.head.startswith(b'PRODUCT="')]


def _leader_and_image(product: Product) -> tuple[Leader, ProductFile]:
    scene = find_scene(product, _MISSIONS, ceos.distance_s)
    kind = scene.leader.summary.text(1110, 32).upper()
    # ASF leaves the product type blank, but says how many looks it made.
    if not kind and (scene.leader.summary.number(1174, 16) or 0) > 0:
        kind = "MULTILOOKED IMAGE" if scene.leader.summary.number(1174, 16) != 1 else "SINGLE LOOK IMAGE"
    if any(word in kind for word in _FOCUSED) and not any(word in kind for word in ("RAW", "SIGNAL")):
        what = "SLC" if "COMPLEX" in kind or "SLC" in kind else "level 1"
        raise InputError(
            f"{scene.leader.file.name} is a focused ERS {what} product ({kind.lower()}), which cannot be "
            "processed. Order the level 0 (raw) product of this scene."
        )
    if not scene.images:
        error, centre = no_image(scene.leader), scene.leader.centre_time
        if centre and header_trajectory(scene.leader.position, centre) is None:
            raise InputError(f"{error} Its state vectors cannot serve, so it will need an external orbit too.")
        raise error
    images = [product.named] if product.named in scene.images else scene.images
    return scene.leader, _only(product, images, "image files for one leader")


def _only(product: Product, files: Sequence[ProductFile], what: str) -> ProductFile:
    if len(files) > 1:
        raise InputError(
            f"{product.path} holds {len(files)} {what} ({', '.join(file.name for file in files[:4])}). "
            "Give the path of one, or a list of them for consecutive frames."
        )
    return files[0]
