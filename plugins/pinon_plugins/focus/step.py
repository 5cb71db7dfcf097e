"""The step that focuses one pass on the common grid."""

from pathlib import Path

from pinon import journal
from pinon.components.focuser import Focuser
from pinon.components.motion_compensator import MotionCompensator
from pinon.errors import InputError
from pinon.geometry.range_parabola import RangeParabola
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import SlcDescription, create_slc
from pinon.products.store import load_model
from pinon.products.terrain import open_terrain
from pinon_plugins.inputs.compatibility import label
from pinon_plugins.inputs.passes import PassInput, open_echoes
from pinon_plugins.planning.coverage import Coverage, overlap, whole
from pinon_plugins.plotting.slc_quick_look import save_quick_look

# A pass whose Doppler centroid is within this share of the PRF takes the common one, and loses nothing to a second cut.
_NEAR_COMMON_CENTROID = 0.08
# What the interpreter, the libraries and the blocks in flight take.
_OVERHEAD_GB = 0.7


def describe_slc(radar_pass: RadarPass, plan: Plan, doppler_band: float) -> SlcDescription:
    """The bands and the part of the grid that a pass will fill."""
    grid, acquisition = plan.grid, radar_pass.acquisition
    coverage = Coverage.of(radar_pass, grid.orbit, doppler_band)
    window = overlap(coverage.on(grid), whole(grid))
    if window is None:
        raise InputError(f"{label(radar_pass)} does not cover the scene. Choose a pass of the same frame and beam.")
    if coverage.aperture_share < 1:
        journal.warn(
            f"{label(radar_pass)} holds only {coverage.aperture_share:.0%} of one synthetic aperture, so its "
            f"azimuth resolution is {1 / coverage.aperture_share:.1f} times coarser than nominal."
        )
    is_near = abs(coverage.centroid_hz - plan.doppler_centroid_hz) < _NEAR_COMMON_CENTROID * acquisition.prf_hz
    line_rate_hz = float(coverage.track.s_speed(acquisition.middle_s)) / grid.line_spacing_m
    radar = acquisition.radar
    return SlcDescription(
        grid=grid,
        radar_pass=radar_pass,
        azimuth_carrier=(plan.doppler_centroid_hz if is_near else coverage.centroid_hz) / line_rate_hz,
        azimuth_band=doppler_band * min(acquisition.prf_hz / line_rate_hz, 1),
        range_band=radar.bandwidth_hz / radar.sampling_rate_hz * min(grid.range_spacing_m / radar.range_spacing_m, 1),
        valid_lines=(window[0].start, window[0].stop),
        valid_samples=(window[1].start, window[1].stop),
    )


def focus(
    into: Path,
    *,
    radar_pass: Path,
    plan: Path,
    terrain: Path,
    source: PassInput,
    compensator: MotionCompensator,
    focuser: Focuser,
    memory_gb: float,
    output: str,
) -> dict[str, float]:
    """Focus a pass's echoes into an SLC, with a quick look.

    The figures are the Doppler centroid and band that were processed, and the real track's FM rate and effective
    speed in the middle of the image.
    """
    inspected = load_model(radar_pass, RadarPass)
    description = describe_slc(inspected, load_model(plan, Plan), focuser.doppler_band)
    with journal.recording():  # Inspection has already reported what was irregular.
        echoes = open_echoes(source)
    with open_terrain(terrain) as ground, create_slc(into / output, description) as slc:
        focuser.focus(echoes, compensator, ground, slc, int((memory_gb - _OVERHEAD_GB) * 1e9))
        save_quick_look(slc, (into / output).with_suffix(".png"))

    grid, track = description.grid, description.track
    s, slant = grid.s_at(sum(description.valid_lines) / 2), grid.range_at(grid.samples / 2)
    parabola = RangeParabola.fit(track.trajectory, grid.orbit.to_ground(s, slant, 0.0), track.middle_s)
    return {
        "processed_centroid_hz": description.azimuth_carrier * description.line_rate_hz,
        "processed_band_hz": description.azimuth_band * description.line_rate_hz,
        "doppler_rate_hz_s": parabola.doppler_rate_hz_s(description.wavelength_m),
        "effective_speed_m_s": parabola.effective_speed_m_s,
    }
