"""The range band and the range spacing that serve all of a run's passes."""

from collections.abc import Sequence
from statistics import median

from pinon import Acquisition, InputError, RadarPass, journal
from pinon.geometry.grid import SharedBand
from pinon.insar.baselines import same_wavelength, shared_band
from pinon_plugins.inputs.compatibility import check_carriers, echoes_fit, label

# NISAR's 20 MHz is half of its 40 MHz, and maps as well. Under this share, most of the looks are lost.
_LITTLE_SHARE = 0.3


def band_to_cut(passes: Sequence[RadarPass]) -> SharedBand | None:
    """None if they have one carrier. Each then keeps its own band."""
    if all(same_wavelength(passes[0], each) for each in passes):
        return None
    for each in passes:
        for other in passes:
            check_carriers(each, other)
    return shared_band(passes)


def holds(radar_pass: RadarPass, band: SharedBand) -> bool:
    """Whether the pass is an image that can be cut to the band."""
    own = shared_band([radar_pass])
    spare_hz = (own.width_hz - band.width_hz) / 2 - abs(own.centre_hz - band.centre_hz)
    return not isinstance(radar_pass.acquisition, Acquisition) and spare_hz > -0.01 * band.width_hz


def tell_of_cut(passes: Sequence[RadarPass], band: SharedBand) -> None:
    told = (
        f"The passes are on different carriers, so each is cut to the {band.width_hz / 1e6:.3g} MHz that they share, "
        f"about {band.centre_hz / 1e6:.1f} MHz."
    )
    usual_hz = sorted(each.acquisition.radar.bandwidth_hz for each in passes)[(len(passes) - 1) // 2]
    if band.width_hz >= _LITTLE_SHARE * usual_hz:
        journal.note(told)
        return
    usual_carrier_hz = median(each.acquisition.radar.carrier_hz for each in passes)
    odd = max(passes, key=lambda each: abs(each.acquisition.radar.carrier_hz - usual_carrier_hz))
    journal.warn(
        f"{told} That is {band.width_hz / usual_hz:.0%} of their usual band, so the maps are noisier. "
        f"Take more looks, or do without {label(odd)}."
    )


def range_spacing_m(passes: Sequence[RadarPass], band: SharedBand | None) -> float:
    """The finest, if any echoes fit that. Of passes that are cut, the coarsest, since each holds the whole band."""
    spacings_m = [each.acquisition.radar.range_spacing_m for each in passes]
    if band:
        return max(spacings_m)
    raw_m = [own for own, each in zip(spacings_m, passes, strict=True) if isinstance(each.acquisition, Acquisition)]
    return min(spacings_m) if all(echoes_fit(own, min(spacings_m)) for own in raw_m) else min(raw_m)


def check_echoes_fit(radar_pass: RadarPass, grid_spacing_m: float) -> None:
    """Only a date that is added to a stack can fail this."""
    own_m = radar_pass.acquisition.radar.range_spacing_m
    if not echoes_fit(own_m, grid_spacing_m):
        raise InputError(
            f"The echoes of {label(radar_pass)} have a sample every {own_m:.3f} m, which does not fit the grid's "
            f"{grid_spacing_m:.3f} m. Delete plan.json to plan anew."
        )
