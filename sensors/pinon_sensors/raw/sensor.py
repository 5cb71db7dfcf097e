"""What the built-in sensors share."""

from abc import abstractmethod
from collections.abc import Sequence

from pinon import Acquisition, Echoes, FocusedImage, ImageAcquisition, InputError, Product, Sensor
from pinon_sensors.raw.frame import Frame
from pinon_sensors.raw.strip import Strip

_PREVIEW_RECORDS = 1024
_QUICK_BYTES, _QUICK_COMPRESSED_BYTES = 2**27, 2**24


class FrameSensor(Sensor):
    """A sensor of raw echoes that only has to read one product's headers. Its mission may have images too."""

    @abstractmethod
    def read_frame(self, product: Product, polarisation: str | None, limit: int | None) -> Frame:
        """The product's lines, or only those of its first `limit` records."""

    def read_image(self, product: Product, polarisation: str | None) -> FocusedImage | None:
        """None if the product is raw."""
        return None

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Echoes | Sequence[FocusedImage]:
        images = [self.read_image(product, polarisation) for product in frames]
        if focused := [image for image in images if image]:
            if None in images:
                raise InputError(
                    f"{frames[images.index(None)].path} is raw, and {frames[images.index(focused[0])].path} is "
                    "focused. Give all the frames of a pass at one level."
                )
            return focused
        strip = Strip([self.read_frame(product, polarisation, None) for product in frames])
        from pinon_sensors.raw.echoes import StripEchoes  # loads the compiler

        return StripEchoes(strip)

    def preview(self, product: Product) -> Acquisition | ImageAcquisition:
        """Of a large product, only the first lines are read, and the rest are taken to be regular."""
        if image := self.read_image(product, None):
            return image.acquisition
        files = self.files_used(product)
        large = any(file.size > (_QUICK_COMPRESSED_BYTES if file.compressed else _QUICK_BYTES) for file in files)
        frame = self.read_frame(product, None, _PREVIEW_RECORDS if large else None)
        acquisition = Strip([frame]).acquisition
        unread = max(frame.records - _PREVIEW_RECORDS, 0) if large else 0
        return acquisition.model_copy(update={"lines": acquisition.lines + unread})
