"""The command `pinon info`."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from pinon import journal
from pinon.components.sensor import identify
from pinon.geometry.ellipsoid import to_geodetic
from pinon.products.data_take import DataTake
from pinon.products.echoes import Acquisition
from pinon.products.image import Band, ImageAcquisition
from pinon.terminal import say


def info(
    product: Annotated[Path, typer.Argument(help="An archive, a folder or one of the product's files.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Say what a product holds: its mission, mode, time, radar parameters and place."""
    facts = describe(product)
    say(json.dumps(facts, indent=1) if as_json else _table(facts))


def describe(path: Path) -> dict[str, Any]:
    with journal.recording() as said:
        sensor, product = identify(path)
        acquisition = sensor.preview(product)
        place = _place(acquisition)
    radar = acquisition.radar
    return {
        "path": str(path),
        "sensor": sensor.name,
        "mission": acquisition.mission,
        "mode": acquisition.mode,
        "polarisation": acquisition.polarisation,
        "scene_id": ", ".join(acquisition.scene_ids),
        "start_utc": _iso(acquisition, acquisition.first_pulse_s),
        "stop_utc": _iso(acquisition, acquisition.first_pulse_s + acquisition.duration_s),
        "lines": acquisition.lines,
        "samples": acquisition.samples,
        "prf_hz": acquisition.prf_hz,
        "near_range_m": acquisition.near_range_m,
        "wavelength_m": radar.wavelength_m,
        "sampling_rate_hz": radar.sampling_rate_hz,
        "bandwidth_hz": radar.bandwidth_hz,
        **_processing(acquisition),
        "look_side": radar.look_side,
        **place,
        "notes": said.notes,
        "warnings": said.warnings,
    }


def _processing(acquisition: Acquisition | ImageAcquisition) -> dict[str, Any]:
    """The pulse of raw echoes, or how an image was focused."""
    if isinstance(acquisition, Acquisition):
        radar = acquisition.radar
        return {"focused": False, "chirp_rate_hz_s": radar.chirp_rate_hz_s, "pulse_length_s": radar.pulse_length_s}
    edges_hz = acquisition.doppler.at(acquisition.middle_s, [acquisition.near_range_m, acquisition.far_range_m])
    return {
        "focused": True,
        "geometry": acquisition.geometry,
        "range_window": _window(acquisition.radar.range_band),
        "azimuth_bandwidth_hz": acquisition.azimuth_band.width_hz,
        "azimuth_window": _window(acquisition.azimuth_band),
        "near_and_far_centroid_hz": edges_hz.tolist(),
        **({"bursts": dict(Counter(burst.swath for burst in acquisition.bursts))} if acquisition.bursts else {}),
    }


def _window(band: Band) -> str:
    if band.window is None:
        return "unknown window"
    if isinstance(band.window, tuple):
        return "tabulated window"
    return "no window" if band.window == 1 else f"Hamming {band.window:g}"


def _iso(acquisition: DataTake, time_s: float) -> str:
    return f"{acquisition.utc(time_s):%Y-%m-%dT%H:%M:%S.%f}Z"


def _place(acquisition: DataTake) -> dict[str, Any]:
    """The direction of flight and the box around the ground seen, at sea level and zero Doppler."""
    track, middle_s = acquisition.header_trajectory, acquisition.middle_s
    if track and track.times_s[0] - 10 < middle_s < track.times_s[-1] + 10:
        # A straight line is good to a kilometre here, and safer than a polynomial beyond its vectors.
        ends_s = middle_s + np.array([-0.5, 0.5]) * acquisition.duration_s
        known_s = np.clip(ends_s, track.times_s[0], track.times_s[-1])
        ranges_m = [acquisition.near_range_m, acquisition.far_range_m]
        with np.errstate(all="ignore"):
            corners = track.to_ground(known_s[:, None], ranges_m, 0.0, acquisition.radar.look_side)
            corners += (0.9 * track.velocity(known_s) * (ends_s - known_s)[:, None])[:, None]
            lat, lon, _ = to_geodetic(corners.reshape(4, 3))
        if np.isfinite(lat).all():
            lon = np.unwrap(lon, period=360)
            west, east = (np.array([lon.min(), lon.max()]) + 180) % 360 - 180
            return {
                "direction": "ascending" if track.velocity(known_s[0])[2] > 0 else "descending",
                "region": [round(float(edge), 3) for edge in (lat.min(), lat.max(), west, east)],
            }
    journal.warn("The product's own orbit does not cover its lines. A job needs an external one ('orbit').")
    return {"direction": None, "region": None}


def _table(facts: dict[str, Any]) -> str:
    region = facts["region"]
    rows = [
        ("Product", facts["path"]),
        ("Mission", f"{facts['mission']} (sensor '{facts['sensor']}')"),
        ("Mode", f"{facts['mode']} {facts['polarisation']}, looking {facts['look_side']}"),
        ("Scene", facts["scene_id"]),
        ("Time", f"{facts['start_utc']} to {facts['stop_utc']}"),
        ("Direction", facts["direction"] or "unknown"),
        ("Region", f"{region} (south, north, west, east)" if region else "unknown"),
        ("Image" if facts["focused"] else "Echoes", f"{facts['lines']} lines of {facts['samples']} samples"),
        ("Line rate" if facts["focused"] else "PRF", f"{facts['prf_hz']:.3f} Hz"),
        ("Near range", f"{facts['near_range_m']:.1f} m"),
        ("Wavelength", f"{facts['wavelength_m']} m"),
        ("Sampling", f"{facts['sampling_rate_hz'] / 1e6:.8g} MHz"),
        *_processing_rows(facts),
        *(("Note", text) for text in facts["notes"]),
        *(("Warning", text) for text in facts["warnings"]),
    ]
    return "\n".join(f"{label:<12}{text}" for label, text in rows)


def _processing_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    band = f"{facts['bandwidth_hz'] / 1e6:.4g} MHz"
    if not facts["focused"]:
        return [("Chirp", f"{band} in {facts['pulse_length_s'] * 1e6:.4g} us")]
    near_hz, far_hz = facts["near_and_far_centroid_hz"]
    bursts = ", ".join(f"{count} in {swath}" for swath, count in facts.get("bursts", {}).items())
    centroid = f"{near_hz:.0f} Hz at near range, {far_hz:.0f} Hz at far range"
    return [
        *([("Bursts", bursts)] if bursts else []),
        ("Range band", f"{band}, {facts['range_window']}"),
        ("Doppler", f"a band of {facts['azimuth_bandwidth_hz']:.0f} Hz, {facts['azimuth_window']}"),
        ("Centroid", f"{near_hz:z.0f} Hz in the middle of a burst" if bursts else centroid),
        ("Geometry", "skewed to the centroid" if facts["geometry"] == "skewed" else "zero Doppler"),
    ]
