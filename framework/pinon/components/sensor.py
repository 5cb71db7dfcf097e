"""The Sensor kind."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from pinon import registry
from pinon.components.base import Component
from pinon.errors import InputError
from pinon.products.echoes import Acquisition, Echoes
from pinon.products.files import ProductFile
from pinon.products.product import Product, search


class Sensor(Component):
    """Reads one mission's raw products. Archives are already open: a sensor sees only files."""

    kind: ClassVar[str] = "sensor"

    @abstractmethod
    def recognises(self, product: Product) -> bool:
        """Whether the product is this mission's, judged quickly and by content (`product.files[i].head`).

        Say yes to the mission's other levels and modes too, so that `open` can say what they are.
        """

    @abstractmethod
    def open(self, frames: Sequence[Product], polarisation: str | None) -> Echoes:
        """The echoes of one product, or of consecutive frames in any order. Or raises InputError.

        `polarisation` is None unless the user chose one. Irregularities go to `pinon.journal`.
        """

    def preview(self, product: Product) -> Acquisition:
        """What `pinon info` shows. Override it if `open` is slow."""
        return self.open([product], None).acquisition

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        """The files whose change makes a run out of date. Override it if a product has several."""
        return [product.named] if product.named else product.files


def identify(path: Path, sensor: Sensor | None = None, leader: Path | None = None) -> tuple[Sensor, Product]:
    """The product at a path, and the one sensor (among all, unless one is given) that recognises it."""
    sensors = [sensor] if sensor else [kind() for kind in registry.components(Sensor).values()]  # type: ignore[type-abstract]
    for product in search(path, leader):
        willing = [candidate for candidate in sensors if candidate.recognises(product)]
        if len(willing) == 1:
            return willing[0], product
        if willing:
            raise InputError(
                f"{path} holds data for several sensors ({_names(willing)}). "
                "Give the path of one product's file, or choose with the key 'sensor'."
            )
    raise InputError(
        f"{path} is not a raw radar product that a sensor recognises (tried: {_names(sensors)}): it is "
        "another kind of file, or its headers are damaged. Give a raw product's archive, folder or leader."
    )


def _names(sensors: Sequence[Sensor]) -> str:
    return ", ".join(sorted(sensor.name for sensor in sensors))
