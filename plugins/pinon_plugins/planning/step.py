"""The steps that inspect the passes and plan their grid."""

from importlib import import_module
from pathlib import Path

from pinon.geometry.dem import DemInput
from pinon.geometry.region import Box
from pinon.io.product import is_packed
from pinon.io.spool import current_spools
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model, save_model
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.planning.plan import make_plan

_NEEDED_SOON = "h5py", "rasterio", "scipy.fft", "scipy.ndimage", "matplotlib.figure", "matplotlib.backends.backend_agg"


def inspect(into: Path, *, source: PassInput, output: str) -> dict[str, float]:
    """Read a pass's headers, choose its orbit, estimate its Doppler centroid, and store them as a `RadarPass`."""
    if current_spools() and any(map(is_packed, source.paths)):  # The first steps would only wait for the inflating.
        for module in _NEEDED_SOON:
            import_module(module)
    radar_pass = inspect_pass(source)
    save_model(into / output, radar_pass)
    acquisition = radar_pass.acquisition
    return {
        "lines": acquisition.lines,
        "samples": acquisition.samples,
        "doppler_centroid_hz": radar_pass.doppler_centroid_hz,
    }


def plan(
    into: Path, *, passes: list[Path], dem: DemInput | None, region: Box | None, doppler_band: float, output: str
) -> dict[str, float]:
    """Check that the passes can interfere, and store their reference orbit, grid and Doppler centroid."""
    reference, *others = (load_model(path, RadarPass) for path in passes)
    for other in others:
        check_same_track(reference, other)
        check_interfering(reference, other, doppler_band)
    planned = make_plan([reference, *others], dem, region, doppler_band)
    save_model(into / output, planned)
    return plan_figures(planned)


def plan_figures(planned: Plan) -> dict[str, float]:
    return {
        "lines": planned.grid.lines,
        "samples": planned.grid.samples,
        "lowest_m": planned.lowest_m,
        "highest_m": planned.highest_m,
    }
