"""A Sentinel-1 SLC as a SAFE folder, and its orbit as an EOF file, with the fields that describe geometry and bands."""

import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from pinon import Trajectory
from pinon.kit import SPEED_OF_LIGHT_M_S, Complex64
from pinon_sensors.simulation.bursts import INVALID_LINES, INVALID_SAMPLES, SimulatedSwath
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.files.image_grid import ImageGrid, integer_bytes

_MANIFEST = """<?xml version="1.0" encoding="UTF-8"?>
<xfdu:XFDU xmlns:xfdu="urn:ccsds:schema:xfdu:1" xmlns:safe="http://www.esa.int/safe/sentinel-1.0"
  xmlns:s1sarl1="http://www.esa.int/safe/sentinel-1.0/sentinel-1/sar/level-1"
  version="esa/safe/sentinel-1.0/sentinel-1/sar/level-1/slc/standard/{kind}dp">
  <safe:software name="Sentinel-1 IPF" version="003.91"/>
  <s1sarl1:mode>{mode}</s1sarl1:mode>
  <s1sarl1:productType>SLC</s1sarl1:productType>
</xfdu:XFDU>
"""
_TIFF_HEADER_BYTES = 160


def write_safe(swaths: Sequence[SimulatedSwath], unit: str, folder: Path) -> None:
    """One frame, with each subswath in each polarisation. `unit` is the satellite's letter."""
    mode = swaths[0].acquisition.mode if swaths[0].steering_deg_s else "SM"
    (folder / "manifest.safe").write_text(_MANIFEST.format(kind=mode.lower(), mode=mode), encoding="utf-8")
    for number, swath in enumerate(swaths, 1):
        start = swath.acquisition.utc(swath.parts[0][0])
        stem = f"s1{unit}-{swath.name}-slc-{swath.acquisition.polarisation}-{start:%Y%m%dt%H%M%S}-{number:03}".lower()
        files = {
            f"annotation/{stem}.xml": _xml("product", _annotation(swath, unit)),
            f"measurement/{stem}.tiff": _tiff(np.vstack([pixels for _, pixels in swath.parts])),
        }
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)


def _annotation(swath: SimulatedSwath, unit: str) -> dict[str, Any]:
    (first_s, pixels), last_s = swath.parts[0], swath.parts[-1][0]
    image = swath.acquisition.model_copy(update={"first_pulse_s": first_s})
    grid, radar, (lines, samples) = ImageGrid(image, tags_reception=False), image.radar, pixels.shape
    middles_s = [start_s + lines / 2 / image.prf_hz for start_s, _ in swath.parts]

    def utc(time_s: float) -> str:
        return _iso(grid.clock.utc(time_s))

    def record(time_s: float, name: str, *terms: float) -> dict[str, Any]:
        return {"azimuthTime": utc(time_s), "t0": grid.delay_s(0), name: " ".join(map(str, terms))}

    def centroid(time_s: float) -> dict[str, Any]:
        near_hz, hz_per_m = grid.centroid_line(time_s)
        return record(time_s, "dataDcPolynomial", near_hz, hz_per_m * SPEED_OF_LIGHT_M_S / 2, 0)

    def valid(sample: int) -> str:
        return " ".join(map(str, [-1] * INVALID_LINES + [sample] * (lines - 2 * INVALID_LINES) + [-1] * INVALID_LINES))

    def tie_point(time_s: float, sample: int) -> dict[str, Any]:
        latitude, longitude = grid.degrees(time_s, sample, 100.0)
        place = {"latitude": latitude, "longitude": longitude, "height": 100.0}
        return {"azimuthTime": utc(time_s), "slantRangeTime": grid.delay_s(sample), **place}

    bands = {
        f"{axis}Processing": {
            "windowType": "Hamming",
            "windowCoefficient": band.window,
            "processingBandwidth": band.width_hz,
        }
        for axis, band in (("range", radar.range_band), ("azimuth", image.azimuth_band))
    }
    vectors = [
        {
            "time": utc(time_s),
            "position": dict(zip("xyz", state[:3], strict=True)),
            "velocity": dict(zip("xyz", state[3:], strict=True)),
        }
        for time_s in range(round(first_s) - 70, round(last_s) + 80, 10)
        for state in [grid.states(time_s)]
    ]
    edges = {"firstValidSample": valid(INVALID_SAMPLES), "lastValidSample": valid(samples - 1 - INVALID_SAMPLES)}
    bursts = [{"azimuthTime": utc(start_s), **edges} for start_s, _ in swath.parts if swath.steering_deg_s]
    rates = [record(time_s, "azimuthFmRatePolynomial", swath.fm_rate_hz_s, 0, 0) for time_s in middles_s]
    ties = [tie_point(time_s, sample) for time_s in (first_s, middles_s[-1]) for sample in (0, samples - 1)]
    return {
        "adsHeader": {
            "missionId": f"S1{unit}",
            "polarisation": image.polarisation,
            "mode": image.mode,
            "swath": swath.name,
        },
        "generalAnnotation": {
            "productInformation": {
                "rangeSamplingRate": radar.sampling_rate_hz,
                "radarFrequency": SPEED_OF_LIGHT_M_S / radar.wavelength_m,
                "azimuthSteeringRate": swath.steering_deg_s,
            },
            "orbitList": {"orbit": vectors},
            "azimuthFmRateList": {"azimuthFmRate": rates},
        },
        "imageAnnotation": {
            "imageInformation": {
                "productFirstLineUtcTime": utc(first_s),
                "slantRangeTime": grid.delay_s(0),
                "azimuthTimeInterval": 1 / image.prf_hz,
                "numberOfSamples": samples,
                "numberOfLines": lines * len(swath.parts),
            },
            "processingInformation": {"swathProcParamsList": {"swathProcParams": bands}, "orbitSource": "Auxiliary"},
        },
        "dopplerCentroid": {"dcEstimateList": {"dcEstimate": [*map(centroid, middles_s)]}},
        "swathTiming": {"linesPerBurst": lines * bool(bursts), "burstList": {"burst": bursts}},
        "geolocationGrid": {"geolocationGridPointList": {"geolocationGridPoint": ties}},
    }


def _tiff(pixels: Complex64) -> bytes:
    return tiff_header(len(pixels), pixels.shape[1]) + integer_bytes(pixels).view(">i2").astype("<i2").tobytes()


def tiff_header(lines: int, samples: int) -> bytes:
    """For complex integers, with a strip for each line."""
    offsets = _TIFF_HEADER_BYTES + 8 * lines + 4 * samples * np.arange(lines)
    # Each tag's number, type, count, and value or offset.
    tags = [
        *((256, 4, 1, samples), (257, 4, 1, lines), (258, 3, 1, 32), (259, 3, 1, 1), (262, 3, 1, 1)),
        *((273, 4, lines, _TIFF_HEADER_BYTES), (277, 3, 1, 1), (278, 4, 1, 1)),
        *((279, 4, lines, _TIFF_HEADER_BYTES + 4 * lines), (339, 3, 1, 5)),
    ]
    header = struct.pack("<2sHIH", b"II", 42, 8, len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    strips = np.concatenate([offsets, np.full(lines, 4 * samples)]).astype("<u4").tobytes()
    return header.ljust(_TIFF_HEADER_BYTES, b"\0") + strips


def eof_file(
    track: Trajectory, epoch: datetime, unit: str, kind: str = "POEORB", days_later: int = 20
) -> tuple[str, bytes]:
    """The name and the content, for ten minutes each side of the epoch."""
    labels = [epoch.replace(microsecond=0) + timedelta(seconds=step) for step in range(-600, 601, 10)]
    made = epoch + timedelta(days=days_later)
    name = f"S1{unit}_OPER_AUX_{kind}_OPOD_{made:%Y%m%dT%H%M%S}_V{labels[0]:%Y%m%dT%H%M%S}_{labels[-1]:%Y%m%dT%H%M%S}"
    vectors = []
    for label in labels:
        time_s = Clock(epoch).seconds(label)
        state = (f"{value:.6f}" for value in (*track.position(time_s), *track.velocity(time_s)))
        axes = dict(zip(("X", "Y", "Z", "VX", "VY", "VZ"), state, strict=True))
        vectors.append({"UTC": f"UTC={_iso(label)}", **axes, "Quality": "NOMINAL"})
    header = {
        "File_Name": name,
        "Mission": f"Sentinel-1{unit}",
        "File_Type": f"AUX_{kind}",
        "Validity_Period": {"Validity_Start": vectors[0]["UTC"][:-7], "Validity_Stop": vectors[-1]["UTC"][:-7]},
        "Source": {"Creation_Date": f"UTC={_iso(made)[:-7]}"},
    }
    content = {"Earth_Explorer_Header": {"Fixed_Header": header}, "Data_Block": {"List_of_OSVs": {"OSV": vectors}}}
    return f"{name}.EOF", _xml("Earth_Explorer_File", content)


def _iso(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}"


def _xml(tag: str, content: dict[str, Any]) -> bytes:
    """A dictionary is an element's children, and a list repeats its tag."""

    def fill(element: Element, value: Any) -> Element:
        if not isinstance(value, dict):
            element.text = str(value)
            return element
        for name, children in value.items():
            for child in children if isinstance(children, list) else [children]:
                fill(SubElement(element, name), child)
        return element

    indent(root := fill(Element(tag), content))
    return bytes(tostring(root, "utf-8", xml_declaration=True))
