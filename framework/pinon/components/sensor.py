"""The Sensor kind."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from pinon import journal, registry
from pinon.components.base import Component
from pinon.components.unread_products import why_unread
from pinon.errors import InputError
from pinon.io.files import ProductFile
from pinon.io.product import Product, search
from pinon.model import StrPath
from pinon.products.echoes import Acquisition, Echoes
from pinon.products.image import FocusedImage, ImageAcquisition


class Sensor(Component):
    """Reads one mission's raw or focused products. Archives are already open: a sensor sees only files."""

    kind: ClassVar[str] = "sensor"

    @abstractmethod
    def recognises(self, product: Product) -> bool:
        """Whether the product is this mission's, judged quickly and by content (`product.files[i].head`).

        Say yes to the mission's other levels and modes too, so that `open` can say what they are.
        """

    @abstractmethod
    def open(self, frames: Sequence[Product], polarisation: str | None) -> Echoes | Sequence[FocusedImage]:
        """What one product holds, or consecutive frames in any order. Or raises InputError.

        Raw frames are joined into one `Echoes`. Focused frames give an image each, and Pinon joins those.
        That of a TOPS frame is a `BurstImage`.
        `polarisation` is None unless the user chose one. Irregularities go to `pinon.journal`.
        """

    def preview(self, product: Product) -> Acquisition | ImageAcquisition:
        """What `pinon info` shows. Override it if `open` is slow."""
        opened = self.open([product], None)
        return opened[0].acquisition if isinstance(opened, Sequence) else opened.acquisition

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        """The files whose change makes a run out of date. Override it if a product has several."""
        return [product.named] if product.named else product.files


def identify(path: Path, sensor: Sensor | None = None, leader: Path | None = None) -> tuple[Sensor, Product]:
    """The product at a path, and the one sensor (among all, unless one is given) that recognises it."""
    cause = None
    for product in search(path, leader):
        willing = recognising(product, sensor)
        if len(willing) == 1:
            return willing[0], product
        if willing:
            raise InputError(
                f"{path} holds data for several sensors ({_names(willing)}). "
                "Give the path of one product's file, or choose with the key 'sensor'."
            )
        cause = cause or why_unread(product)
    tried = sensor.name if sensor else ", ".join(_unnamed())
    refusal = (
        f"{path} is not a raw radar product or an SLC that a sensor recognises (tried: {tried}): it is "
        "another kind of file, or its headers are damaged. Give a product's archive, folder or leader."
    )
    raise InputError("\n".join([f"{path} {cause}" if cause else refusal, *registry.installed().problems]))


def open_echoes(path: StrPath, sensor: Sensor | None = None, polarisation: str | None = None) -> Echoes:
    """A raw product's echoes as its sensor reads them, with no biases and no RFI filter."""
    sensor, product = identify(Path(path), sensor)
    opened = sensor.open([product], polarisation)
    if isinstance(opened, Sequence):
        raise InputError(f"{path} is a focused image, and holds no echoes. Open it with `pinon.open_image`.")
    return opened


def open_image(path: StrPath, sensor: Sensor | None = None, polarisation: str | None = None) -> FocusedImage:
    """A focused product's image as its sensor reads it, in the agency's own geometry."""
    sensor, product = identify(Path(path), sensor)
    opened = sensor.open([product], polarisation)
    if not isinstance(opened, Sequence):
        raise InputError(f"{path} holds raw echoes, and no image. Open it with `pinon.open_echoes`.")
    return opened[0]


def recognising(product: Product, sensor: Sensor | None = None) -> list[Sensor]:
    """The sensors that recognise a product. Installing a plugin never changes how Pinon's own are read."""
    if sensor:
        return [sensor] if sensor.recognises(product) else []
    own, others = [], []
    for name, (kind, package) in _unnamed().items():
        if package.is_built_in:
            own += recognising(product, kind())
        else:
            with registry.installed().blaming(package, f"failed in its sensor '{name}'"):
                others += recognising(product, kind())
    if own and others:
        journal.note(f"{product.path} is recognised by {_names(others)} too. To use that, give the key 'sensor'.")
    return own or others


def _unnamed() -> dict[str, registry.Offer]:
    """The sensors that can serve without being named in the job: those that require no option."""
    offers = registry.offers(Sensor).items()
    return {name: offer for name, offer in offers if not any(f.is_required() for f in offer.item.model_fields.values())}


def _names(sensors: Sequence[Sensor]) -> str:
    return ", ".join(sorted(sensor.name for sensor in sensors))
