"""The report's opening for a time series: the velocity map, with the series of its places for `explorer.js` to plot.

The places are thinned and their values rounded, so that the page's size does not grow with the dates or the area.
"""

import json
import zlib
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from math import ceil, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from pinon import RunFolder
from pinon.kit import Array, Bool
from pinon.plotting.maps import DRAWN_SIDE, quick_look_with_places
from pinon.products.maps import read_map
from pinon_plugins.fitted_series import STORED_TILE, FittedSeries, Histories
from pinon_plugins.report.markup import Content, Markup, picture, tag
from pinon_plugins.timeseries.solving import Quality

# A value takes about a byte of the page, and a place some thirty more.
_MOST_VALUES, _MOST_PLACES = 5_000_000, 40_000
# A value is rounded to this share of its place's usual sigma, unless a byte cannot then reach the farthest.
_STEP_IN_SIGMAS = 0.125
_NO_VALUE = -128
# Sigmas are stored in steps of a tenth, from 0.01 mm.
_LEAST_SIGMA_MM, _SIGMA_RATIO = 0.01, 1.1


def script() -> Markup:
    return Markup(files(__package__).joinpath("explorer.js").read_text("utf-8"))


def script_policy() -> str:
    """The part of a Content-Security-Policy that lets this script run, and no other."""
    return f"script-src 'sha256-{b64encode(sha256(script().encode()).digest()).decode()}'"


def explorer(run: RunFolder) -> Content:
    if not (run.series_dates and run.has_map("velocity")):
        return None
    series, coarse = FittedSeries.of(run), run.map("velocity", STORED_TILE)
    step, rows, columns = spread_over(
        np.isfinite(coarse.values), min(_MOST_PLACES, _MOST_VALUES // len(run.series_dates))
    )
    lat, lon = coarse.grid.lat_lon(rows, columns)
    shown = run.map("velocity", DRAWN_SIDE)
    png, (x, y) = quick_look_with_places(shown, lat, lon)
    figure = tag("div", picture(png, "Line-of-sight velocity"), tag("span", id="marker"), id="map", tabindex=0)
    if not len(rows):
        return figure

    def pick(path: Path) -> Array:
        return read_map(path, STORED_TILE).values.reshape(-1, *coarse.grid.shape)[:, rows, columns]

    found = series.histories(pick)
    fields = {"x": x, "y": y, "lat": lat, "lon": lon, "bridged": pick(run.map_path("quality"))[0] == Quality.BRIDGED}
    reach = step * float(np.max(np.ptp([x, y], axis=1) / np.maximum(np.ptp([columns, rows], axis=1), 1)))
    # No text of the user's is in it, and nothing in it could end the element.
    data = json.dumps(_packed(series, found, fields) | {"reach": max(1.5 * reach, 0.012)}).replace("<", "\\u003c")
    pixel_m = coarse.grid.row_spacing_m
    return [
        tag(
            "div",
            figure,
            tag(
                "div",
                tag("h3", "This plot needs JavaScript.", id="place", aria_live="polite"),
                tag("p", id="terms"),
                tag("svg", id="plot", role="img", aria_label="Displacement against time"),
                tag(
                    "p",
                    "Click the map to plot another place, or use the arrow keys. Error bars are one sigma, and the red "
                    "line is the fitted model.",
                ),
                tag(
                    "small",
                    f"To stay small, this page holds rounded values for {len(rows):,} places, {step * pixel_m:,.0f} m "
                    f"apart and {pixel_m:,.0f} m wide. For the exact series of any pixel, run ",
                    tag("code", "pinon series RUN --at ", tag("span", "LAT LON", id="at")),
                ),
            ),
            class_="halves",
        ),
        tag("script", Markup(data), type="application/json", id="histories"),
        tag("script", script()),
    ]


def spread_over(has_value: Bool, most: int) -> tuple[int, Array, Array]:
    """The side of the smallest squares of which at most this many have a value, and a row and column in each.

    It is the pixel nearest the square's middle, so a lone village in a forest keeps its place.
    """
    rows, columns = np.nonzero(has_value)
    step = max(ceil(sqrt(len(rows) / most)), 1)
    while True:
        order = np.argsort(np.hypot(rows % step - (step - 1) / 2, columns % step - (step - 1) / 2), kind="stable")
        squares = rows // step * has_value.shape[1] + columns // step
        chosen = order[np.unique(squares[order], return_index=True)[1]]
        if len(chosen) <= most:
            return step, rows[chosen], columns[chosen]
        step += 1


def _packed(series: FittedSeries, found: Histories, fields: dict[str, Array]) -> dict[str, Any]:
    """Lengths are in millimetres, and times in milliseconds since 1970.

    `bytes` has each field as 16 bits a place, then each date's departure from the model, then its sigma.
    """
    design, (curve_times, curve) = series.model.design(series.timeline), series.curve()
    departure_mm = 1000 * (found.displacement_m - found.coefficients @ design.T)
    sigma_mm = np.fmax(1000 * found.sigma_m, _LEAST_SIGMA_MM)
    step_mm = np.fmax(np.fmax.reduce(abs(departure_mm), axis=1) / 127, _STEP_IN_SIGMAS * np.median(sigma_mm, axis=1))
    departures = np.nan_to_num(np.rint(departure_mm / step_mm[:, None]), nan=_NO_VALUE).astype(np.int8)
    sigmas = np.rint(np.log(sigma_mm / _LEAST_SIGMA_MM) / np.log(_SIGMA_RATIO)).clip(0, 255).astype(np.uint8)
    fields = fields | {"log_step": np.log(step_mm)} | {name: 1000 * values for name, values in found.terms.items()}
    fields |= {f"coefficient_{index}": 1000 * values for index, values in enumerate(found.coefficients.T)}
    scales, parts = {}, []
    for name, values in fields.items():
        known = np.nan_to_num(values.astype(float))
        scales[name] = low, step = float(known.min()), float(np.ptp(known)) / 65535 or 1.0
        parts.append(np.rint((known - low) / step).astype("<u2"))
    # Neighbours' sigmas are alike, so their differences pack well.
    parts += [departures, np.diff(sigmas, axis=0, prepend=np.uint8(0))]
    velocity, sigma = (np.nan_to_num(found.terms[name]) for name in ("velocity", "velocity_sigma"))
    return {
        "places": len(velocity),
        "first": int(np.argmax(abs(velocity) - 3 * sigma)),
        "times": [1000 * round(time.timestamp()) for time in series.times],
        "design": design.round(5).tolist(),
        "curveTimes": [1000 * round(time.timestamp()) for time in curve_times],
        "curveDesign": curve.round(5).tolist(),
        "terms": [[term.name, term.layer.display.title, f"m{term.layer.unit}"] for term in series.terms],
        "fields": scales,
        "sigmas": [_LEAST_SIGMA_MM, _SIGMA_RATIO],
        "bytes": b64encode(zlib.compress(b"".join(part.tobytes() for part in parts))).decode(),
    }
