"""The report's section on the coregistration: how well the secondary lies on the reference."""

import numpy as np

from pinon.arrays import Bool, Float64
from pinon.plotting.canvas import as_png, new_figure
from pinon.products.alignment import Plane
from pinon.products.run_folder import RunFolder
from pinon_plugins.report.markup import Content, facts, picture, tag

# In pixels. Smaller residuals cost no coherence, and should look small.
_LEAST_REACH = 0.05


def alignment(run: RunFolder) -> Content:
    """A lone pair's residuals, and the warps that were fitted."""
    if not run.has(run.section.alignment):
        return None
    fit = run.alignment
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
    reach = max(1.5 * float(np.abs(residuals[:, used] if used.any() else residuals).max()), _LEAST_REACH)
    in_azimuth, in_range = np.clip(residuals, -reach, reach)
    with new_figure(550, 420) as figure:
        axes = figure.add_axes((0.15, 0.12, 0.82, 0.8), xlim=(-reach, reach), ylim=(-reach, reach), axisbelow=True)
        for chosen, label, colour in (~used, "Rejected", "C1"), (used, "Used", "C0"):
            axes.plot(in_range[chosen], in_azimuth[chosen], ".", color=colour, alpha=0.7, label=label, clip_on=False)
        axes.set(xlabel="Range residual, samples", ylabel="Azimuth residual, lines")
        axes.grid(color="0.92")
        figure.legend(loc="upper center", ncols=2, frameon=False)
        return tag("figure", picture(as_png(figure), "Coregistration residuals"))
