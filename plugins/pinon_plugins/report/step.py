"""The step that ends every run."""

from pathlib import Path

from pinon.products.summary import RunSummary


def report(into: Path, *, summary: RunSummary) -> None:
    """Write `report.html`, and `maps.kmz` if there are maps. Of a stack's pairs it holds one map each."""
    from pinon_plugins.report.contents import Contents
    from pinon_plugins.report.kmz import save_kmz
    from pinon_plugins.report.page import save_page

    run = Contents(summary)
    save_page(into, run)
    if maps := [*run.maps, *(pair[0] for pair in run.pairs)]:
        save_kmz(into / "maps.kmz", summary.folder.name, maps)
