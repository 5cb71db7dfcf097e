"""The Envisat sensor."""

from collections.abc import Sequence
from typing import ClassVar

from pinon import FocusedImage, ImageAcquisition, Product, ProductFile, Sensor
from pinon.kit import SPEED_OF_LIGHT_M_S
from pinon_sensors.focused.choice import chosen_polarisation, only
from pinon_sensors.formats.envisat.headers import Headers, containers
from pinon_sensors.formats.envisat.image import describe_image, open_image, preview_image

_INSTRUMENT = "ASA"
_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 5_331_004_416
_DRIFT_PER_YEAR = 3.87e-7
"""Of ASAR's oscillator (Marinkovic and Larsen 2013), with the sign that MintPy gives it."""


class EnvisatSensor(Sensor):
    """Envisat ASAR image-mode SLCs (ASA_IMS_1P)."""

    name: ClassVar[str] = "envisat"

    def recognises(self, product: Product) -> bool:
        return bool(containers(product, _INSTRUMENT))

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        return [_file(product)]

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Sequence[FocusedImage]:
        return [open_image(*_described(product, polarisation)) for product in frames]

    def preview(self, product: Product) -> ImageAcquisition:
        return preview_image(*_described(product, None))


def _file(product: Product) -> ProductFile:
    return only(product, containers(product, _INSTRUMENT), "products")


def _described(product: Product, polarisation: str | None) -> tuple[Headers, ImageAcquisition]:
    headers = Headers.of(_file(product))
    if not headers.is_slc:
        raise headers.refusal("Envisat", "Order the image-mode SLC (ASA_IMS_1P).")
    acquisition = describe_image(headers, "Envisat", _WAVELENGTH_M)
    chosen_polarisation(product, [acquisition.polarisation], polarisation)
    radar = acquisition.radar.model_copy(update={"oscillator_drift_per_year": _DRIFT_PER_YEAR})
    return headers, acquisition.model_copy(update={"radar": radar})
