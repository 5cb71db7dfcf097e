"""The Sentinel-1 sensor: which subswaths and which channel to read."""

from collections.abc import Sequence
from typing import ClassVar

from pinon import BurstImage, FocusedImage, ImageAcquisition, InputError, Product, ProductFile, Sensor, journal
from pinon_sensors.focused.choice import chosen_polarisation
from pinon_sensors.focused.tie_points import check_tie_points
from pinon_sensors.sentinel1.annotation import Annotation
from pinon_sensors.sentinel1.pixels import SwathImage, Tiff
from pinon_sensors.sentinel1.safe import Channel, Safe, manifests


class Sentinel1Sensor(Sensor):
    """Sentinel-1's SLCs as SAFE folders or zips: stripmap, IW and EW."""

    name: ClassVar[str] = "sentinel1"

    def recognises(self, product: Product) -> bool:
        return bool(manifests(product))

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        safe = Safe(product)
        return [safe.manifest, *(file for each in safe.channels for file in (each.annotation, each.image) if file)]

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Sequence[FocusedImage]:
        images = []
        for product in frames:
            safe = Safe(product)
            if not any(channel.image for channel in safe.channels):
                raise InputError(f"{product.path} holds headers, but no image in 'measurement'. Download it again.")
            images.append(_frame(safe, polarisation))
        return images

    def preview(self, product: Product) -> ImageAcquisition:
        safe = Safe(product)
        if not any(channel.image for channel in safe.channels):
            journal.warn(f"{product.path} holds headers, but no image in 'measurement', so it cannot be processed.")
        return _frame(safe, None).acquisition


def _frame(safe: Safe, polarisation: str | None) -> FocusedImage:
    """No pixel is read."""
    channels = _chosen_channels(safe, polarisation)
    annotations = [Annotation(channel.annotation, safe.name) for channel in channels]
    epoch = min(annotation.start for annotation in annotations).replace(microsecond=0)
    swaths: dict[str, list[FocusedImage]] = {}
    for channel, annotation in zip(channels, annotations, strict=True):
        tiff = Tiff(channel.image or channel.annotation, annotation.shape, in_bursts=annotation.is_tops)
        if images := [SwathImage(tiff, part) for part in annotation.parts(epoch)]:
            swaths[channel.swath] = [*images]
    if not swaths:
        raise InputError(f"{safe.path} holds no burst with valid lines. Download it again.")
    frame = BurstImage(swaths) if annotations[0].is_tops else swaths[channels[0].swath][0]
    check_tie_points(frame.acquisition, Annotation.tie_points(annotations, frame.acquisition))
    safe.warn_if_early()
    return frame


def _chosen_channels(safe: Safe, polarisation: str | None) -> list[Channel]:
    """One for each subswath. A product may be cut to some of its images, and keep the annotation of all."""
    held = [channel for channel in safe.channels if channel.image] or safe.channels
    chosen = chosen_polarisation(safe.product, sorted({channel.polarisation for channel in held}), polarisation)
    if absent := [each.swath for each in safe.channels if each.polarisation == chosen and each not in held]:
        journal.note(f"{safe.path} has no {chosen} image of {' or '.join(absent)}, so its other subswaths are read.")
    return [channel for channel in held if channel.polarisation == chosen]
