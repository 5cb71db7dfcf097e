"""The few figures at the head of the report.

Coherence and the unwrapped share are taken from the maps, over the ground that gave a signal. The steps' own figures
count every cell in radar coordinates, so sea and the corners outside the region would make a good run look poor.
"""

from collections.abc import Iterator

import numpy as np

from pinon.geometry.places import pixel_size_m
from pinon.products.run_folder import RunFolder
from pinon_plugins.report import record, scene
from pinon_plugins.report.markup import Content, tag
from pinon_plugins.report.selection import COHERENT, mapped_pairs

# A quarter of a million pixels place a median or a share to well under a per cent.
_READ_SIDE = 1000


def key_figures(run: RunFolder) -> Content:
    """Each is a value over its name."""
    steps = record.own_steps(run)
    figures = {name: value for step in steps for name, value in step.figures.items()}
    shown = []
    if baseline := scene.baseline_of(run):
        shown += [
            (f"{baseline.days:z,.0f} days", "Interval"),
            (f"{baseline.perpendicular_m:z,.0f} m", "Perpendicular baseline"),
        ]
    if pairs := mapped_pairs(run):
        shown += [(str(len(run.passes)), "Dates"), (str(len(pairs)), "Pairs")]
    else:
        if run.has_map("coherence"):
            shown += _quality(run)
        elif "mapped_area_km2" in figures:
            shown.append((_area(figures["mapped_area_km2"]), "Mapped"))
        if "posting_m" in figures:
            shown.append((f"{figures['posting_m']:g} m", "Posting"))
    shown.append((f"{sum(step.seconds for step in steps):,.0f} s", "Processing"))
    return tag("div", (tag("div", tag("b", value), name) for value, name in shown), class_="figures")


def _quality(run: RunFolder) -> Iterator[tuple[str, str]]:
    coherence = run.map("coherence", _READ_SIDE)
    coherent = coherence.values >= COHERENT
    yield _area(coherent.sum() * pixel_size_m(coherence.grid).prod() / 1e6), f"Coherent ({COHERENT} or more)"
    if not coherent.any():
        return
    yield f"{np.median(coherence.values[coherent]):.2f}", "Median coherence there"
    if run.has_map("components"):
        unwrapped = run.map("components", _READ_SIDE).values > 0
        yield f"{unwrapped[coherent].mean():.1%}", "Unwrapped there"


def _area(area_km2: float) -> str:
    return f"{area_km2:,.{0 if area_km2 >= 10 else 1}f} km\N{SUPERSCRIPT TWO}"
