"""The files of a SAFE product, and the products that its manifest rules out."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from pinon import InputError, Product, ProductFile, files_in, journal
from pinon.io.product import file_name
from pinon_sensors.focused.choice import only
from pinon_sensors.focused.values import damaged

_MOST_MANIFEST_BYTES = 2**22
_STEM = re.compile(r"s1[a-z]-(\w{2,3})-slc-([hv]{2})-.*", re.IGNORECASE)
_REFUSED = {
    "level-0": "a raw (level 0) Sentinel-1 product, which Pinon does not focus",
    "/grd": "a Sentinel-1 GRD product, which has no phase",
    "level-2": "a Sentinel-1 ocean (OCN) product, which has no image",
}
_FIRST_WITH_ANTENNA_PHASE = 2.43
"""The version of the processor, IPF."""


@dataclass(frozen=True)
class Channel:
    """One subswath in one polarisation."""

    swath: str
    polarisation: str
    annotation: ProductFile
    image: ProductFile | None


def manifests(product: Product) -> list[ProductFile]:
    files = [product.named] if product.named else product.files
    return [file for file in files if b"XFDU" in file.head and b"/sentinel-1" in file.head]


class Safe:
    """Raises InputError unless the product is an SLC of a mode that repeats."""

    def __init__(self, product: Product) -> None:
        self.product, self.path = product, product.path
        self.manifest = only(product, manifests(product), "Sentinel-1 products")
        self._text = self.manifest.read(0, _MOST_MANIFEST_BYTES).decode("utf-8", "replace")
        self._check_kind()
        top = PurePath(self.manifest.name).parent
        self.name = top.name.removesuffix(".SAFE")
        files = files_in(self.manifest.origin.parent) if product.named else product.files

        def by_stem(folder: str, *suffixes: str) -> dict[str, ProductFile]:
            inside = {PurePath(file_name(file)): file for file in files if PurePath(file.name).parent == top / folder}
            return {name.stem: file for name, file in inside.items() if name.suffix.lower() in suffixes}

        annotations, images = by_stem("annotation", ".xml"), by_stem("measurement", ".tiff", ".tif")
        self.channels = [
            Channel(found[1].upper(), found[2].upper(), file, images.get(stem))
            for stem, file in sorted(annotations.items())
            if (found := _STEM.fullmatch(stem))
        ]
        if orphans := sorted(filter(_STEM.fullmatch, images.keys() - annotations.keys())):
            raise InputError(f"{self.path} has no annotation for its image {orphans[0]}. Download it again.")
        if not self.channels:
            raise InputError(f"{self.path} has no XML file of an SLC in its folder 'annotation'. Download it again.")
        if len({(channel.swath, channel.polarisation) for channel in self.channels}) < len(self.channels):
            raise damaged(self.manifest, "its folder has two annotations of one subswath and polarisation")

    def _check_kind(self) -> None:
        declared = re.search(r'version="(esa/safe/[^"]*)"', self._text)
        kind = f"{declared[1] if declared else ''}/{self._field('productType')}".lower()
        what = next((words for sign, words in _REFUSED.items() if sign in kind), None)
        if self._field("mode") == "WV":
            raise InputError(
                f"{self.path} is a Sentinel-1 wave-mode product, whose vignettes do not repeat. Give an SLC of the "
                "mode IW, EW or stripmap."
            )
        if what or "/slc" not in kind:
            raise InputError(f"{self.path} is {what or 'a Sentinel-1 file that is no SLC'}. Give the scene's SLC.")

    def _field(self, tag: str) -> str:
        found = re.search(rf"<\w+:{tag}>\s*(\w+)", self._text)
        return found[1] if found else ""

    def warn_if_early(self) -> None:
        found = re.search(r'name="Sentinel-1 IPF"\s+version="(\d+\.\d+)"', self._text)
        if found and float(found[1]) < _FIRST_WITH_ANTENNA_PHASE:
            journal.warn(
                f"{self.name} was made by IPF {float(found[1]):.2f}, which left the phase of the elevation antenna "
                f"pattern in the image. Paired with a product of IPF {_FIRST_WITH_ANTENNA_PHASE} (March 2015) or "
                "later, it shows a false signal across each subswath, and Pinon does not correct that."
            )
