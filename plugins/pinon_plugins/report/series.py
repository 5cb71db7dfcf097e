"""The report's headline figures and network for a time series."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pinon import RunFolder, load_model
from pinon.io import layout
from pinon.io.layout import Scope
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.panels import label_dates, name_points
from pinon.terminal import first_few
from pinon_plugins.planning.network import Network
from pinon_plugins.report.markup import Part, picture, tag
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.model import YEAR, Epoch, Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READ_SIDE = 1000
# The range of the velocity leaves out this percentage at each end, as its colour bar does.
_CLIPPED_PERCENT = 0.05
_MOST_NAMED_DATES, _MOST_LISTED = 30, 40


def key_figures(run: RunFolder) -> Iterator[tuple[str, str]]:
    """Each is a value and its name."""
    yield str(len(run.series_dates)), "Dates"
    yield str(len(load_model(run.file(layout.LEVELS), Levels).pairs)), "Pairs used"
    yield f"{(run.times[1] - run.times[0]) / YEAR:.1f} years", "Span"
    velocity, sigma, quality = (run.map(name, _READ_SIDE).values for name in ("velocity", "velocity_sigma", "quality"))
    if (known := np.isfinite(velocity)).any():
        low, high = 1000 * np.percentile(velocity[known], [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT])
        yield f"{low:z.0f} to {high:z.0f} mm/yr".replace("-", "\N{MINUS SIGN}"), "Velocity toward the satellite"
        yield f"{1000 * np.nanmedian(sigma):.1f} mm/yr", "Median uncertainty (1 sigma)"
    yield f"{known[quality > 0].sum() / max(np.count_nonzero(quality), 1):.0%}", "Ground with a time series"


def network(run: RunFolder) -> Part | None:
    """The pairs and dates that the series is made of, and those that it left out."""
    if not (run.series_dates and run.has(layout.LEVELS)):
        return None
    levels = load_model(run.file(layout.LEVELS), Levels)
    epochs = {epoch.name: epoch for epoch in load_model(run.file(layout.TIMELINE), Timeline).epochs}
    used = {pair.dates for pair in levels.pairs}
    dropped = sorted(pair for pair in _offered_pairs(run) - used if epochs.keys() >= {*pair})
    lost = [name for name in epochs if name not in levels.timeline.dates]
    with new_figure(1060, 420, layout="constrained") as figure:
        _draw_network(figure.subplots(), epochs, sorted(used), dropped, lost)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
        png = as_png(figure)
    left_out = {"Pairs": ["_".join(pair) for pair in dropped], "Dates": lost}
    return Part(
        f"The series uses {len(used)} of {len(used) + len(dropped)} pairs",
        [
            tag("figure", picture(png, "Network of pairs"), class_="wide"),
            [
                tag("p", f"{what} left out: {first_few(names, _MOST_LISTED)}.")
                for what, names in left_out.items()
                if names
            ],
        ],
    )


def _offered_pairs(run: RunFolder) -> set[tuple[str, str]]:
    if run.has(layout.NETWORK):
        return {link.dates for link in load_model(run.file(layout.NETWORK), Network).links}
    scopes = (Scope.in_folder(step.name.partition(":")[2]) for step in run.summary.steps)
    return {scope.pass_names for scope in scopes if scope}


def _draw_network(
    axes: "Axes", epochs: dict[str, Epoch], used: list[tuple[str, str]], dropped: list[tuple[str, str]], lost: list[str]
) -> None:
    """Without baselines the pairs would all lie on one line, so each is then an arc as high as it is long."""
    from matplotlib.collections import LineCollection
    from matplotlib.dates import date2num

    places = {name: np.array([date2num(each.time), each.baseline_m]) for name, each in epochs.items()}  # type: ignore[no-untyped-call]
    has_baselines, is_dense = any(each.baseline_m for each in epochs.values()), len(epochs) > _MOST_NAMED_DATES
    along = np.linspace(0, 1, 2 if has_baselines else 21)[:, None]
    bulge = 4 * along * (1 - along) * np.array([0, not has_baselines])
    for pairs, label, colour, dashes in (used, "Pair used", "#2f8f74", "-"), (dropped, "Pair left out", "C3", "--"):
        steps = [(places[first], places[second] - places[first]) for first, second in pairs]
        lines = [start + along * step + step[0] * bulge for start, step in steps]
        if lines:
            width = 0.6 if is_dense else 1.2
            axes.add_collection(LineCollection(lines, colors=colour, linestyles=dashes, linewidths=width, label=label))
    kept = [name for name in epochs if name not in lost]
    for names, label, style in (kept, "Date", "ko"), (lost, "Date left out", "rX"):
        if names:
            axes.plot(
                *np.transpose([places[name] for name in names]), style, ms=3 if is_dense else 6, label=label, zorder=8
            )
    axes.margins(0.06, 0.1)
    label_dates(axes)
    axes.set_ylabel("Perpendicular baseline, m" if has_baselines else "Interval of the pair, days")
    named = lost if is_dense or not has_baselines else [*lost, *kept]
    name_points(axes, ((f"{epochs[name].time:%Y-%m-%d}", places[name][0], places[name][1]) for name in named))
