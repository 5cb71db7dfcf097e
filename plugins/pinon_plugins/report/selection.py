"""Which of a run's maps and pairs the report and the KMZ show, and in what order."""

from pinon.io import layout
from pinon.products.layers import Display
from pinon.products.maps import read_display
from pinon.products.run_folder import RunFolder

COHERENT = 0.3
"""Ground with this coherence gave a signal. With the default filter, noise reads about 0.12 and seldom this."""


def pictured_maps(run: RunFolder) -> dict[str, Display]:
    """The maps that have quick looks, by name: results by their rank, and then the supporting maps."""
    names = [name for name in run.map_names if run.has(layout.quick_look(run.section.map(name)))]
    displays = {name: read_display(run.map_path(name)) for name in names}
    return dict(sorted(displays.items(), key=lambda item: (item[1].supporting, item[1].rank)))


def mapped_pairs(run: RunFolder) -> list[RunFolder]:
    """A stack's pairs that were geocoded. None for a lone pair."""
    return [] if run.is_pair else [pair for pair in run.pairs if pair.map_names]
