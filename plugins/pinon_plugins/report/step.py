"""The step that ends every run."""

from pathlib import Path

from pinon.io import layout
from pinon.products.run_folder import RunFolder
from pinon.products.summary import RunSummary


def report(into: Path, *, summary: RunSummary) -> None:
    """Write `report.html`, and `maps.kmz` if there are maps. Of a stack's pairs it holds one map each."""
    from pinon_plugins.report.kmz import save_kmz
    from pinon_plugins.report.page import save_page
    from pinon_plugins.report.selection import mapped_pairs, pictured_maps

    run = RunFolder(summary)
    save_page(into, run)
    maps = [run.map_path(name) for name in pictured_maps(run)]
    for pair in mapped_pairs(run):
        maps += [pair.map_path(name) for name in pictured_maps(pair)][:1]
    if maps:
        save_kmz(into / layout.KMZ, run.root.name, maps)
