"""The report's section on how well the secondary lies on the reference."""

import numpy as np

from pinon.arrays import Bool, Float64
from pinon.products.alignment import Alignment, Plane
from pinon.products.store import load_model
from pinon_plugins.report.contents import Contents
from pinon_plugins.report.markup import Content, facts, tag
from pinon_plugins.report.plot import Axis, Plot, legend

_MOST_DOTS = 2000


def alignment(run: Contents) -> Content:
    paths = run.files("radar/alignment.json")
    if len(paths) != 1:
        return None
    fit = load_model(paths[0], Alignment)
    if not fit.matches:
        return tag("p", "Orbits and terrain alone place the secondary. With no matches, there are no residuals.")
    line, sample, *measured = np.transpose([(m.line, m.sample, m.line_offset, m.sample_offset) for m in fit.matches])
    used = np.array([match.used for match in fit.matches])
    residuals = np.subtract(measured, fit.offsets(line, sample))
    listed = [("Matches used", f"{used.sum():,} of {used.size:,}")]
    if used.any():
        line_rms, sample_rms = np.sqrt(np.mean(residuals[:, used] ** 2, axis=1))
        listed += [
            ("Azimuth residual, rms", f"{line_rms:.3f} lines"),
            ("Range residual, rms", f"{sample_rms:.3f} samples"),
            ("Median correlation", f"{np.median([m.correlation for m in fit.matches if m.used]):.2f}"),
        ]
    listed += [
        ("Azimuth warp, lines", _plane(fit.line_warp)),
        ("Range warp, samples", _plane(fit.sample_warp)),
        ("Registration to the DEM, lines", _plane(fit.shared_line_warp)),
        ("Registration to the DEM, samples", _plane(fit.shared_sample_warp)),
        ("Shift that follows the elevation", "applied" if fit.follows_elevation else "not applied"),
    ]
    return tag("div", _scatter(residuals, used), facts(listed), class_="halves")


def _plane(plane: Plane) -> str:
    return "{:z.3f} {:+z.1e} line {:+z.1e} sample".format(*plane) if any(plane) else "none"


def _scatter(residuals: Float64, used: Bool) -> Content:
    """Scaled to the matches that were used. Outliers beyond that are drawn on the frame."""
    reach = max(1.5 * float(np.abs(residuals[:, used] if used.any() else residuals).max()), 0.05)
    plot = Plot(Axis(-reach, reach, "Range residual, samples"), Axis(-reach, reach, "Azimuth residual, lines"))
    shown = slice(None, None, used.size // _MOST_DOTS + 1)
    (down, across), used = np.clip(residuals[:, shown], -reach, reach), used[shown]
    dots = plot.dots(across[~used], down[~used], "second dot"), plot.dots(across[used], down[used], "first dot")
    return tag(
        "figure", plot.svg("Alignment residuals", dots), legend(("first dot", "Used"), ("second dot", "Rejected"))
    )
