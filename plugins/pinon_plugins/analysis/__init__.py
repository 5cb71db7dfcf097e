"""From maps to geodesy: calibration, GPS, vectors and noise.

These names are the public API. Each is imported when first used, which keeps the command line quick.
"""

from typing import TYPE_CHECKING

from pinon.released import offer_lazily

if TYPE_CHECKING:
    from pinon_plugins.analysis.baseline_table import list_baselines as list_baselines
    from pinon_plugins.analysis.decomposition import decompose as decompose
    from pinon_plugins.analysis.gps import compare_gps as compare_gps
    from pinon_plugins.analysis.gradients import stack_gradients as stack_gradients
    from pinon_plugins.analysis.histories import extract_series as extract_series
    from pinon_plugins.analysis.noise import measure_noise as measure_noise
    from pinon_plugins.analysis.profile import extract_profile as extract_profile
    from pinon_plugins.analysis.reflectors import measure_reflectors as measure_reflectors
    from pinon_plugins.analysis.resolution import measure_resolution as measure_resolution
    from pinon_plugins.analysis.stations import read_stations as read_stations
    from pinon_plugins.coregistration.registration import measure_registration as measure_registration
    from pinon_plugins.corrections.ionosphere.findings import read_ionosphere as read_ionosphere
    from pinon_plugins.export.dolphin import export_dolphin as export_dolphin
    from pinon_plugins.export.mintpy import export_mintpy as export_mintpy
    from pinon_plugins.export.modelling import (
        export_gbis as export_gbis,
        export_kite as export_kite,
        export_text as export_text,
    )
    from pinon_plugins.export.points import export_points as export_points
    from pinon_plugins.findings import Findings as Findings
    from pinon_plugins.offsets.findings import read_offsets as read_offsets

offer_lazily(__name__)
