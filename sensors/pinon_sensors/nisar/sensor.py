"""The NISAR sensor: which file to read, and which products to refuse."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from pinon import FocusedImage, InputError, Product, ProductFile, Sensor
from pinon_sensors.focused.choice import only

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEARCHED_BYTES = 2**20


class NisarSensor(Sensor):
    """NISAR's range-Doppler SLCs (RSLC), and other satellites' images in that layout."""

    name: ClassVar[str] = "nisar"

    frequency: Literal["A", "B"] | None = None
    """The main band or the side band. By default, A if it holds the channel."""

    def recognises(self, product: Product) -> bool:
        return any(map(_is_nisar, _hdf5_files(product)))

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        return [_file(product)]

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Sequence[FocusedImage]:
        from pinon_sensors.nisar.rslc import read_image

        return [read_image(product, _file(product), self.frequency, polarisation) for product in frames]


def _hdf5_files(product: Product) -> list[ProductFile]:
    return [file for file in ([product.named] if product.named else product.files) if file.head.startswith(_HDF5)]


def _is_nisar(file: ProductFile) -> bool:
    """A DEM may be HDF5 too, so the groups decide. A file that cannot be opened may still show its first one."""
    from pinon_sensors.nisar.hdf5 import Hdf5  # HDF5 is loaded only for a product that has such a file.
    from pinon_sensors.nisar.rslc import instrument_group

    try:
        hdf5 = Hdf5(file)
        top = instrument_group(hdf5)
        # A granule comes with a file of statistics, which has the same identification and is no product.
        return top is not None and not hdf5.has(f"{top}/QA")
    except InputError:
        return b"science" in file.read(0, _SEARCHED_BYTES)


def _file(product: Product) -> ProductFile:
    """The file with an image, where there are other NISAR files beside it."""
    from pinon_sensors.nisar.hdf5 import Hdf5
    from pinon_sensors.nisar.rslc import image_group

    files = list(filter(_is_nisar, _hdf5_files(product)))
    if len(files) > 1:
        files = [file for file in files if image_group(Hdf5(file))] or files[:1]
    return only(product, files, "products")
