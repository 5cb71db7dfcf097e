"""Choosing among a product's files and channels."""

from collections.abc import Collection, Sequence

from pinon import InputError, Product, ProductFile, journal
from pinon.errors import suggest

_CO_POLARISED, _CROSS_POLARISED = ("HH", "VV"), ("HV", "VH")


def only(product: Product, files: Sequence[ProductFile], what: str) -> ProductFile:
    if len(files) > 1:
        raise InputError(
            f"{product.path} holds {len(files)} {what} ({', '.join(file.name for file in files[:4])}). "
            "Give the path of one, or a list of them for consecutive frames."
        )
    return files[0]


def chosen_polarisation(product: Product, held: Collection[str], asked: str | None) -> str:
    """The one asked for, or else the first co-polarised one. A compact channel holds both kinds."""
    wanted = asked or min(held, key=lambda name: (name in _CROSS_POLARISED, name not in _CO_POLARISED))
    if wanted not in held:
        raise InputError(f"{product.path} has no {wanted} polarisation. {suggest(wanted, set(held))}")
    if not asked and wanted in _CROSS_POLARISED:
        journal.warn(f"{product.path} holds only the cross-polarised channel {wanted}, which is used.")
    return wanted
