"""The passes behind a command's argument: a job, a folder of products, or one product."""

from pathlib import Path

import pinon
from pinon import InputError, journal
from pinon_plugins.applications.stack import StackApplication
from pinon_plugins.inputs.catalogue import Frame, preview
from pinon_plugins.inputs.dates import sort_into_dates
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.inputs.search import find_products


def is_job(source: Path) -> bool:
    return source.suffix.lower() in (".json", ".xml")


def pass_inputs(source: Path) -> list[PassInput]:
    if not is_job(source):
        return _by_date(find_products([PassInput.model_validate({"path": source})], ()))
    if isinstance(job := pinon.load_job(source), StackApplication):
        return _by_date(job.products(job.output or source))
    listed = (one for _, value in job for one in (value if isinstance(value, list | tuple) else [value]))
    return [one for one in listed if isinstance(one, PassInput)]


def _by_date(products: list[PassInput]) -> list[PassInput]:
    """Frames are joined, and what does not belong is left out, as in a stack."""
    if len(products) == 1:
        return products
    frames = []
    for product in products:
        try:
            frames.append(Frame(product, preview(product)))
        except InputError as error:
            journal.warn(f"Left out: {error}")
    return list(sort_into_dates(frames, ()).values())
