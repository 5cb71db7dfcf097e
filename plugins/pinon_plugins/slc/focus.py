"""The step that makes one pass's SLC on the common grid, by focusing its echoes or resampling its image."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pinon import (
    Acquisition,
    Doppler,
    Focuser,
    ImageAcquisition,
    InputError,
    MotionCompensator,
    Plan,
    RadarGrid,
    RadarPass,
    SlcDescription,
    journal,
    load_model,
    open_terrain,
)
from pinon.geometry.track import RangeParabola
from pinon.io.buffer import spare_pages
from pinon.io.spool import release_spools
from pinon.plotting.panels import save_slc_quick_look
from pinon.products.slc import SlcBurst, create_slc
from pinon.signal.blocks import core_count
from pinon_plugins.inputs.compatibility import label
from pinon_plugins.inputs.frames import ImageStrip
from pinon_plugins.inputs.passes import PassInput, open_pass, preview_first_frame, start_inflating
from pinon_plugins.planning.bands import check_echoes_fit
from pinon_plugins.planning.bursts import bursts_on_grid
from pinon_plugins.planning.coverage import Coverage, overlap, whole
from pinon_plugins.slc.deweighting import WIDEST_BAND

# A pass whose Doppler centroid is within this share of the PRF takes the common one, and loses nothing to a second cut.
_NEAR_COMMON_CENTROID = 0.08
# An image whose centroid spans less than this share of the line rate keeps 99% of its band about one centroid.
_IMAGE_DOPPLER_SPAN = 0.016
# What the interpreter, the libraries and the blocks in flight take.
_OVERHEAD_GB = 0.7
# What radar-coding the DEM may take beyond that, while the pages for focusing wait.
_DEM_GB = 0.2
# A smaller product is focused too soon to gain from pages that were got ahead.
_LEAST_PREPARED_PRODUCT_BYTES = 2**27


def prepare_focus(source: PassInput, memory_gb: float | None) -> None:
    """While one core plans, have the others inflate the pass, and get the pages of a patch within `memory_gb`."""
    start_inflating(source)
    if memory_gb and core_count() > 1 and (spare := spare_pages()):
        spare.prepare(lambda: min(_likely_patch_bytes(source), _patch_bytes(memory_gb - _DEM_GB)), "focus")


def _likely_patch_bytes(source: PassInput) -> int:
    """Those of its first frame. 0 if the pass is focused already, or small."""
    if sum(path.stat().st_size for path in source.sources) < _LEAST_PREPARED_PRODUCT_BYTES:
        return 0
    take = preview_first_frame(source)
    return 8 * take.lines * take.compressed_samples if isinstance(take, Acquisition) else 0


def _patch_bytes(memory_gb: float) -> int:
    return int((memory_gb - _OVERHEAD_GB) * 1e9)


def describe_slc(
    radar_pass: RadarPass, plan: Plan, doppler_band: float, follows_doppler: bool = False
) -> SlcDescription:
    """The bands and the part of the grid that a pass will fill. The last two arguments are the Focuser's."""
    radar_pass = radar_pass.cut_to(plan.grid.band)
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
    line_rate_hz, radar = coverage.line_rate_hz(grid), acquisition.radar
    centroid_hz = coverage.centroid_on(grid)
    bursts = _describe_bursts(radar_pass, plan) if radar_pass.bursts else ()
    if bursts:
        azimuth_band, range_band = min(each.azimuth_band for each in bursts), min(each.range_band for each in bursts)
        centroid_hz, doppler = 0.0, None
    elif isinstance(acquisition, ImageAcquisition):
        azimuth_band, range_band = _kept_bands(acquisition, grid, line_rate_hz)
        doppler = _if_varying(coverage.doppler_on(grid), _IMAGE_DOPPLER_SPAN * line_rate_hz)
    else:
        check_echoes_fit(radar_pass, grid.range_spacing_m)
        azimuth_band = doppler_band * min(acquisition.prf_hz / line_rate_hz, 1)
        range_band = radar.bandwidth_hz / radar.sampling_rate_hz * min(grid.range_spacing_m / radar.range_spacing_m, 1)
        doppler = _drift_along(coverage, grid) if follows_doppler and radar_pass.doppler_table else None
        if doppler is None and abs(centroid_hz - plan.doppler_centroid_hz) < _NEAR_COMMON_CENTROID * acquisition.prf_hz:
            centroid_hz = plan.doppler_centroid_hz
    return SlcDescription(
        grid=grid,
        radar_pass=radar_pass,
        azimuth_carrier=centroid_hz / line_rate_hz,
        azimuth_band=azimuth_band,
        range_band=range_band,
        valid_lines=(window[0].start, window[0].stop),
        valid_samples=(window[1].start, window[1].stop),
        doppler=doppler,
        bursts=bursts,
    )


def _kept_bands(image: ImageAcquisition, grid: RadarGrid, line_rate_hz: float) -> tuple[float, float]:
    """In cycles per line and per sample of the grid."""
    radar = image.radar
    azimuth_hz = min(image.azimuth_band.width_hz, WIDEST_BAND * min(image.prf_hz, line_rate_hz))
    range_band = min(radar.bandwidth_hz / radar.sampling_rate_hz, WIDEST_BAND)
    return azimuth_hz / line_rate_hz, min(range_band * (grid.range_spacing_m / radar.range_spacing_m), WIDEST_BAND)


def _describe_bursts(radar_pass: RadarPass, plan: Plan) -> tuple[SlcBurst, ...]:
    grid, bursts = plan.grid, []
    for place, index, coverage, (lines, samples) in bursts_on_grid(radar_pass, plan):
        image = coverage.radar_pass.acquisition
        assert isinstance(image, ImageAcquisition)
        azimuth_band, range_band = _kept_bands(image, grid, coverage.line_rate_hz(grid))
        bursts.append(
            SlcBurst(
                place=place,
                index=index,
                azimuth_band=azimuth_band,
                range_band=range_band,
                valid_lines=(lines.start, lines.stop),
                valid_samples=(samples.start, samples.stop),
                doppler=coverage.doppler_on(grid, (lines, samples)),
            )
        )
    return tuple(bursts)


def _drift_along(coverage: Coverage, grid: RadarGrid) -> Doppler | None:
    """The centroid along the middle of the swath, unless one value serves. A patch has one for all its ranges."""
    table = coverage.doppler_on(grid)
    along = Doppler.sampled(table.at, table.times_s, grid.range_at(grid.samples / 2))
    return _if_varying(along, _NEAR_COMMON_CENTROID * coverage.radar_pass.acquisition.prf_hz)


def _if_varying(doppler: Doppler, least_span_hz: float) -> Doppler | None:
    return doppler if np.ptp(doppler.centroids_hz) > least_span_hz else None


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
    slc_bits: int = 32,
) -> dict[str, float]:
    """Focus a pass's echoes, or resample its image, into an SLC with a quick look.

    The figures are the Doppler centroid and band that were processed, and the real track's FM rate and effective
    speed in the middle of the image.
    """
    inspected = load_model(radar_pass, RadarPass)
    description = describe_slc(inspected, load_model(plan, Plan), focuser.doppler_band, focuser.follows_doppler)
    with journal.recording():  # Inspection has already reported what was irregular.
        opened = open_pass(source)
    with open_terrain(terrain) as ground, create_slc(into / output, description, slc_bits) as slc:
        if isinstance(opened, ImageStrip):
            from pinon_plugins.slc.resampler import resample  # loads the compiler
            from pinon_plugins.slc.shared_band import CutImage

            if band := description.grid.band:
                opened = replace(opened, frames=[CutImage(frame, inspected, band) for frame in opened.frames])
            resample(opened, ground, slc)
        else:
            focuser.focus(opened, compensator, ground, slc, _patch_bytes(memory_gb))
        save_slc_quick_look(slc, (into / output).with_suffix(".png"))
    release_spools(source.sources)

    grid, track = description.grid, description.track
    s, slant = grid.s_at(sum(description.valid_lines) / 2), grid.range_at(grid.samples / 2)
    parabola = RangeParabola.fit(track.trajectory, grid.orbit.to_ground(s, slant, 0.0), track.middle_s)
    return {
        "processed_centroid_hz": description.azimuth_carrier * description.line_rate_hz,
        "processed_band_hz": description.azimuth_band * description.line_rate_hz,
        "doppler_rate_hz_s": parabola.doppler_rate_hz_s(description.wavelength_m),
        "effective_speed_m_s": parabola.effective_speed_m_s,
    }
