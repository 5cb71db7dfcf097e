"""The orbit that a product carries."""

from typing import ClassVar

import numpy as np

from pinon import DataTake, InputError, Orbit, Trajectory, journal
from pinon.kit import norm
from pinon_plugins.orbit.arcs import MARGIN_S, describe, needed_span
from pinon_plugins.orbit.dynamics import ORBIT_CHECK, fit_track, without_stray

_HERMITE_SPACING_S = (20.0, 125.0)
"""Closer than this, rounding in the vectors would show in the acceleration."""
_MAX_SPACING_S = 500.0
"""A twelfth of an orbit. Across wider gaps, the gravity that the fit leaves out is no longer pinned down."""
_MAX_EXTENSION_S = 30.0
"""Over this time, gravity anomalies of 1e-4 m/s^2 move the track by 5 cm."""
_DOUBTFUL_MISS_M, _MAX_MISS_M = 0.3, 20.0
"""Rounding to centimetres stays well under the first. No rounding explains the second."""
_ERS_REMEDY = (
    'Give an external orbit: "orbit": {"name": "odr", "path": FOLDER} for Delft files, "prc" for DLR\'s or '
    '"doris" for ESA\'s.'
)
_OTHER_REMEDY = "Order the product again, or give a precise orbit with the key 'orbit'."
_REMEDIES = {
    "Envisat": 'Give ESA\'s precise orbit: "orbit": {"name": "doris", "path": FOLDER}.',
    "NISAR": "That is FOE or NOE. Download the product again once it has been made with the orbit MOE or POE.",
}


class HeaderOrbit(Orbit):
    """The product's own state vectors. If they are close together or stop short, dynamics fill in."""

    name: ClassVar[str] = "header"

    def trajectory(self, acquisition: DataTake) -> Trajectory:
        vectors = acquisition.header_trajectory
        if vectors is None:
            raise _cannot_serve(acquisition, "the product has no usable series of state vectors")
        start_s, stop_s = needed_span(acquisition)
        times = np.array(vectors.times_s)
        short_s = max(times[0] - start_s, stop_s - times[-1])
        if short_s - MARGIN_S > _MAX_EXTENSION_S:
            raise _cannot_serve(acquisition, f"its vectors miss the echoes by {short_s - MARGIN_S:.0f} s")

        _warn_if_coarse(acquisition)
        vectors = without_stray(vectors, acquisition)
        # Hermite interpolation leans on two vectors either side.
        first, last = np.searchsorted(times, [start_s, stop_s])
        used = slice(max(first - 2, 0), last + 2)
        near = Trajectory.from_arrays(times[used], vectors.positions_m[used], vectors.velocities_m_s[used])
        spacing_s = np.diff(near.times_s)
        if spacing_s.max() > _MAX_SPACING_S:
            raise _cannot_serve(acquisition, f"its vectors are {spacing_s.max():.0f} s apart")
        radius_m, speed_m_s = norm(near.positions_m), norm(near.velocities_m_s)
        if not np.all((radius_m > 6.3e6) & (radius_m < 5e7) & (speed_m_s < 2e4)):
            raise _cannot_serve(acquisition, "a vector is damaged")
        fitted, miss_m = fit_track(near, start_s, stop_s)
        # A miss in velocity counts as the distance that it builds up in ten seconds.
        miss_m = max(miss_m, float(norm(fitted.velocity(near.times_s) - near.velocities_m_s).max()) * 10)
        if not miss_m < _MAX_MISS_M:
            raise _cannot_serve(acquisition, f"its vectors are damaged: they lie {miss_m:.0f} m off any orbit")
        if miss_m > _DOUBTFUL_MISS_M:
            finding = (
                f"The header orbit of {describe(acquisition)} is rough: its vectors lie {miss_m:.1f} m off a "
                "smooth orbit. Expect a ramp in the phase, or give a precise orbit with the key 'orbit'."
            )
            journal.check(ORBIT_CHECK, "failed", finding, figure=miss_m, limit=_DOUBTFUL_MISS_M, unit="m")
            return fitted
        spaced = _HERMITE_SPACING_S[0] <= spacing_s.min() and spacing_s.max() <= _HERMITE_SPACING_S[1]
        return vectors if spaced and short_s <= 0 and len(spacing_s) >= 3 else fitted


def _warn_if_coarse(acquisition: DataTake) -> None:
    """An orbit can obey dynamics and still lie metres from the truth, so only its source tells."""
    if acquisition.mission.startswith("ERS"):
        journal.warn(
            "An ERS product's header orbit can be metres off, which leaves a ramp and topographic phase in the map. "
            + _ERS_REMEDY
        )
    elif acquisition.header_orbit_class in ("predicted", "determined"):
        remedy = _REMEDIES.get(acquisition.mission, _OTHER_REMEDY)
        journal.warn(
            f"The header orbit of {describe(acquisition)} is of the class '{acquisition.header_orbit_class}', not of "
            f"high precision. Expect a ramp in the phase and a misplaced image. {remedy}"
        )


def _cannot_serve(acquisition: DataTake, cause: str) -> InputError:
    remedy = (
        _ERS_REMEDY
        if acquisition.mission.startswith("ERS")
        else "Download the product again, or give an external orbit with the key 'orbit'."
    )
    return InputError(f"The header orbit of {describe(acquisition)} cannot serve: {cause}. {remedy}")
