"""The container's text headers, which name the product and say where each data set lies."""

import re
from dataclasses import dataclass
from typing import Self

from pinon import InputError, Product, ProductFile
from pinon.products.data_take import OrbitClass

_HEADER_BYTES = 2**14
"""The main and specific headers of an image take 7346 bytes."""
_KINDS = {
    "IM__0": "raw (level 0)",
    "IMP_1": "a detected precision image, with no phase",
    "IMM_1": "a detected image of medium resolution, with no phase",
    "IMG_1": "a geocoded image, with no phase",
    "GEC_1": "a geocoded image, with no phase",
    "AP": "of the alternating polarisation mode, which is taken in bursts",
    "WS": "of the wide swath mode, which is ScanSAR",
    "GM": "of the global monitoring mode, which is ScanSAR",
    "WV": "of the wave mode",
}
_ORBIT_CLASSES: dict[str, OrbitClass] = {
    **dict.fromkeys(("AUX_FPO", "FP"), "predicted"),
    **dict.fromkeys(("AUX_FRO", "FR", "DOR_NAV", "DN"), "determined"),
    **dict.fromkeys(("DOR_POR", "DI", "DOR_VOR", "DP"), "precise"),
}
"""Flight operations' predicted and restituted orbits and the on-board navigator's, against DORIS's on the ground."""


@dataclass(frozen=True)
class DataSet:
    """A run of records of one length. All zero if the product has no such data set."""

    start: int
    records: int
    record_bytes: int


@dataclass(frozen=True)
class Headers:
    """`KEY=value` lines. A key that is absent or unreadable gives an empty text, or 0."""

    file: ProductFile
    lines: str

    @classmethod
    def of(cls, file: ProductFile) -> Self:
        return cls(file, re.sub(rb"[^\n -~]", b" ", file.read(0, _HEADER_BYTES)).decode())

    @property
    def product(self) -> str:
        """The product's own name, such as ASA_IMS_1PNESA...N1."""
        return self.text("PRODUCT")

    @property
    def is_slc(self) -> bool:
        return self.product[4:].startswith("IMS_1")

    def refusal(self, mission: str, remedy: str) -> InputError:
        """Says what the product is."""
        known = (kind for code, kind in _KINDS.items() if self.product[4:].startswith(code))
        kind = next(known, "of an unknown type")
        return InputError(
            f"{self.file.name} cannot be processed: this {mission} product ({self.product[:10]}) is {kind}. {remedy}"
        )

    def text(self, key: str) -> str:
        found = re.search(rf'^{key}="([^"\n]*)"', self.lines, re.MULTILINE)
        return found[1].strip() if found else ""

    def integer(self, key: str) -> int:
        found = re.search(rf"^{key}=\+?(\d{{1,24}})", self.lines, re.MULTILINE)
        return int(found[1]) if found else 0

    def number(self, key: str) -> float | None:
        found = re.search(rf"^{key}=([-+]?\d*\.\d+(E[-+]\d\d)?)", self.lines, re.MULTILINE)
        return float(found[1]) if found else None

    def descriptor(self, name: str) -> "Headers":
        """The lines that describe a data set, or a file that the product was made from."""
        found = re.search(rf'^DS_NAME="{name} *"\n((?:(?!DS_NAME).*\n)*)', self.lines, re.MULTILINE)
        return Headers(self.file, found[1] if found else "")

    def data_set(self, name: str) -> DataSet:
        return DataSet(*map(self.descriptor(name).integer, ("DS_OFFSET", "NUM_DSR", "DSR_SIZE")))

    @property
    def orbit_class(self) -> OrbitClass | None:
        """That of the orbit file that the processor names, or else of the main header's state vector."""
        used = self.descriptor("ORBIT STATE VECTOR 1").text("FILENAME")[:7]
        return _ORBIT_CLASSES.get(used) or _ORBIT_CLASSES.get(self.text("VECTOR_SOURCE"))


def containers(product: Product, instrument: str) -> list[ProductFile]:
    """The files from an instrument, `SAR` (ERS) or `ASA` (Envisat). Orbits and calibration files are left out."""
    files = [product.named] if product.named else product.files
    start = f'PRODUCT="{instrument}_'.encode()
    return [file for file in files if file.head.startswith(start) and file.head[17:19] != b"AX"]
