"""From maps to geodesy: calibration, GPS, vectors and noise.

These names are the public API. Each is imported when first used, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pinon_plugins.analysis.baseline_table import list_baselines as list_baselines
    from pinon_plugins.analysis.decomposition import decompose as decompose
    from pinon_plugins.analysis.gps import compare_gps as compare_gps
    from pinon_plugins.analysis.gradients import stack_gradients as stack_gradients
    from pinon_plugins.analysis.noise import measure_noise as measure_noise
    from pinon_plugins.analysis.profile import extract_profile as extract_profile
    from pinon_plugins.analysis.reflectors import measure_reflectors as measure_reflectors
    from pinon_plugins.analysis.resolution import measure_resolution as measure_resolution
    from pinon_plugins.analysis.stations import read_stations as read_stations
    from pinon_plugins.coregistration.registration import measure_registration as measure_registration
    from pinon_plugins.corrections.ionosphere.findings import read_ionosphere as read_ionosphere
    from pinon_plugins.export.dolphin import export_dolphin as export_dolphin
    from pinon_plugins.export.mintpy import export_mintpy as export_mintpy
    from pinon_plugins.export.modelling import export_gbis as export_gbis
    from pinon_plugins.export.modelling import export_kite as export_kite
    from pinon_plugins.export.modelling import export_text as export_text
    from pinon_plugins.findings import Findings as Findings
    from pinon_plugins.offsets.findings import read_offsets as read_offsets

_HOMES = {
    "list_baselines": "analysis.baseline_table",
    "decompose": "analysis.decomposition",
    "Findings": "findings",
    "compare_gps": "analysis.gps",
    "stack_gradients": "analysis.gradients",
    "measure_noise": "analysis.noise",
    "extract_profile": "analysis.profile",
    "measure_reflectors": "analysis.reflectors",
    "measure_resolution": "analysis.resolution",
    "read_stations": "analysis.stations",
    "export_dolphin": "export.dolphin",
    "export_mintpy": "export.mintpy",
    "export_gbis": "export.modelling",
    "export_kite": "export.modelling",
    "export_text": "export.modelling",
    "read_ionosphere": "corrections.ionosphere.findings",
    "read_offsets": "offsets.findings",
    "measure_registration": "coregistration.registration",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"pinon_plugins.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
