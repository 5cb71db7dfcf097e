"""Registers the built-in algorithms, applications and commands, just as an outside package would."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pinon import Command, hookimpl

if TYPE_CHECKING:
    from pathlib import Path
    from xml.etree.ElementTree import Element

    from pinon.components.base import Component

_COMMANDS = {
    "analysis.commands": {
        "baselines": "Give the baselines and overlaps of products, a job or a run.",
        "reflectors": "Measure corner reflectors, and the time and range bias.",
        "series": "Give the time series at some places, with error bars and the model.",
        "gps": "Compare a run's maps with GPS.",
        "decompose": "Combine runs into east, north and up.",
        "profile": "Sample a map along a line.",
        "gradients": "Scale and stack phase gradients, without unwrapping.",
        "resolution": "Find the resolution of the phase from two independent pairs.",
        "noise": "Give the line-of-sight noise between 100 and 5000 m.",
        "offsets": "Show the along-track and range displacement that a run measured.",
        "ionosphere": "Show the ionospheric screen that a run removed.",
        "register": "Measure a run's offset and stretch from its DEM.",
    },
    "fetch.commands": {"dem": "Fetch the Copernicus DEM and water mask for a job or a product."},
    "unwrap.command": {"unwrap": "Unwrap any interferogram, from rasters of phase and coherence."},
    "export.commands": {"export": "Write a run for MintPy, dolphin, Kite, GBIS or a GIS, or as text."},
}


@hookimpl
def pinon_orbits() -> list[type[Component]]:
    from pinon_plugins.orbit.doris import DorisOrbit
    from pinon_plugins.orbit.eof import EofOrbit
    from pinon_plugins.orbit.header import HeaderOrbit
    from pinon_plugins.orbit.odr import OdrOrbit
    from pinon_plugins.orbit.prc import PrcOrbit

    return [HeaderOrbit, OdrOrbit, PrcOrbit, DorisOrbit, EofOrbit]


@hookimpl
def pinon_motion_compensators() -> list[type[Component]]:
    from pinon_plugins.slc.motion_compensation import SchCompensator

    return [SchCompensator]


@hookimpl
def pinon_focusers() -> list[type[Component]]:
    from pinon_plugins.slc.backprojection import BackprojectionFocuser
    from pinon_plugins.slc.range_doppler import RangeDopplerFocuser

    return [RangeDopplerFocuser, BackprojectionFocuser]


@hookimpl
def pinon_aligners() -> list[type[Component]]:
    from pinon_plugins.coregistration.aligners import AffineAligner, CombinedAligner, GeometricAligner

    return [GeometricAligner, AffineAligner, CombinedAligner]


@hookimpl
def pinon_unwrappers() -> list[type[Component]]:
    from pinon_plugins.unwrap.unwrappers import GoldsteinUnwrapper, McfUnwrapper, SnaphuUnwrapper

    return [McfUnwrapper, GoldsteinUnwrapper, SnaphuUnwrapper]


@hookimpl
def pinon_corrections() -> list[type[Component]]:
    from pinon_plugins.corrections.ionosphere.correction import IonosphereCorrection
    from pinon_plugins.corrections.oscillator import OscillatorCorrection
    from pinon_plugins.corrections.ramp import PlaneCorrection, RampCorrection
    from pinon_plugins.corrections.stratification import StratificationCorrection
    from pinon_plugins.corrections.tides import TidesCorrection
    from pinon_plugins.corrections.troposphere import TroposphereCorrection

    return [
        IonosphereCorrection,
        OscillatorCorrection,
        TroposphereCorrection,
        StratificationCorrection,
        TidesCorrection,
        RampCorrection,
        PlaneCorrection,
    ]


@hookimpl
def pinon_time_series() -> list[type[Component]]:
    from pinon_plugins.timeseries.phase_linking import PhaseLinking
    from pinon_plugins.timeseries.sbas import Sbas

    return [Sbas, PhaseLinking]


@hookimpl
def pinon_geocoders() -> list[type[Component]]:
    from pinon_plugins.geocode.geocoders import BilinearGeocoder, NearestGeocoder

    return [BilinearGeocoder, NearestGeocoder]


@hookimpl
def pinon_applications() -> list[type[Component]]:
    from pinon_plugins.applications.focus import FocusApplication
    from pinon_plugins.applications.interferogram import InterferogramApplication
    from pinon_plugins.applications.series import SeriesApplication
    from pinon_plugins.applications.stack import StackApplication

    return [InterferogramApplication, FocusApplication, StackApplication, SeriesApplication]


@hookimpl
def pinon_commands() -> list[Command]:
    return [
        Command(name, summary, f"pinon_plugins.{module}:{name}")
        for module, summaries in _COMMANDS.items()
        for name, summary in summaries.items()
    ]


@hookimpl
def pinon_translate_job(root: Element, path: Path) -> dict[str, Any] | None:
    if not any(child.tag in ("component", "property", "catalog") for child in root):
        return None
    from pinon_plugins.applications.isce.translate import translate

    return translate(root, path)
