"""How the Doppler centroid of raw echoes changes across the swath and along the pass."""

from math import ceil

import numpy as np
from numpy.polynomial import legendre

from pinon import Acquisition, Doppler, Echoes
from pinon.kit import Array, Float64, map_blocks
from pinon_plugins.inputs.doppler import probes

_PROBE_LINES, _FEWEST_PROBES, _PROBES_IN_STRETCH = 32, 20, 5
_MOST_RANGE_CELLS = 8
# Bright ground pulls the centroid up as it enters the beam, and down as it leaves. Over this many footprints the two
# nearly cancel, so a drift is measured only between stretches that are so long.
_FOOTPRINTS_IN_STRETCH = 6
_FEWEST_STRETCHES = 3
# A platform's attitude swings with its orbit, so the polynomial in time needs another term only after this long.
_SECONDS_FOR_A_TERM = 60.0
# Noise correlates by 1 / sqrt(count), and never by five times that.
_LEAST_CORRELATION_SIGMAS = 5.0
# A change is kept if it is this many standard errors. Neighbouring cells share ground, so errors come out too small.
_LEAST_SIGMAS = 5.0
# It must also span this share of the PRF. Less would move no band by more than its soft edge.
_LEAST_SPAN = 0.02


def doppler_drift(echoes: Echoes, centroid_hz: float) -> Doppler:
    """The centroid by time and range, on the ambiguity of the whole pass's `centroid_hz`, or just that if it is steady.

    It is linear in range and a polynomial in time, fitted to Madsen's estimate in cells of each.
    """
    take = echoes.acquisition
    stretches = int(take.duration_s / (_FOOTPRINTS_IN_STRETCH * _footprint_s(take)))
    stretches = stretches if stretches >= _FEWEST_STRETCHES else 1
    lines = probes(take.lines, max(_FEWEST_PROBES, _PROBES_IN_STRETCH * stretches), _PROBE_LINES)
    # A sample holds the echoes of one pulse's length of ground, so narrower cells would see the same.
    cells = min(take.samples // take.radar.pulse_samples, _MOST_RANGE_CELLS)
    if cells < 1 or len(lines) < 2 or (cells < 3 and stretches == 1):
        return Doppler.constant(centroid_hz)
    width = take.samples // cells
    correlation = np.array(map_blocks(lambda block: _correlations(echoes, block, cells), lines, progress=None))
    correlation[np.abs(correlation) < _LEAST_CORRELATION_SIGMAS / np.sqrt(_PROBE_LINES * width)] = 0

    # Time and range both run from -1 to 1.
    groups = np.array_split(np.arange(len(lines)), stretches)
    times = np.array([lines[group[0]].start + lines[group[-1]].stop for group in groups]) / take.lines - 1
    ranges = (2 * (np.arange(cells) + 0.5) * width - take.radar.pulse_samples) / take.compressed_samples - 1
    slope = _range_slope(correlation, ranges)
    levelled = correlation * np.exp(-2j * np.pi * slope * ranges)
    means = np.array([levelled[group].mean() for group in groups])
    series = _time_series(means, times, 1 + int(take.duration_s / _SECONDS_FOR_A_TERM))
    if not slope and len(series) == 1:
        return Doppler.constant(centroid_hz)

    series[0] += round(centroid_hz / take.prf_hz - series[0])
    nodes = np.linspace(-1, 1, 2 if len(series) <= 2 else ceil(take.duration_s / 2))
    centroids_hz = take.prf_hz * (legendre.legval(nodes, series)[:, None] + slope * np.array([-1, 1]))
    return Doppler.sampled(
        lambda *_: centroids_hz, take.middle_s + nodes * take.duration_s / 2, [take.near_range_m, take.far_range_m]
    )


def _footprint_s(take: Acquisition) -> float:
    """How long a target is in the beam, whose footprint moves at about 6.7 km/s from any low orbit."""
    return take.radar.wavelength_m / take.radar.antenna_length_m * take.mid_range_m / 6700.0


def _correlations(echoes: Echoes, lines: slice, cells: int) -> Array:
    """Between neighbouring lines, in each cell. Each is normalised by its power."""
    block = echoes.read(lines, slice(0, echoes.acquisition.samples // cells * cells))
    block -= block.mean(axis=1, keepdims=True)
    by_cell = block.reshape(len(block), cells, -1)
    power = np.einsum("ijk,ijk->j", by_cell, by_cell.conj()).real
    return np.asarray(np.einsum("ijk,ijk->j", by_cell[1:], by_cell[:-1].conj()) / np.where(power > 0, power, 1))


def _range_slope(correlation: Array, ranges: Float64) -> float:
    """In cycles per line for each unit of `ranges`, or 0 if it is small or unsure. Each probe gives its own."""
    if len(ranges) < 3:
        return 0.0
    steps = (correlation[:, 1:] * correlation[:, :-1].conj()).sum(axis=1)
    slopes = np.angle(steps[steps != 0]) / (2 * np.pi * (ranges[1] - ranges[0]))
    if len(slopes) < _FEWEST_PROBES / 2:
        return 0.0
    slope = float(np.median(slopes))
    # The standard error of a median, from the median deviation of a normal distribution.
    error = 1.25 * 1.48 * np.median(np.abs(slopes - slope)) / np.sqrt(len(slopes))
    return slope if abs(slope) > max(_LEAST_SIGMAS * error, _LEAST_SPAN / 2) else 0.0


def _time_series(means: Array, times: Float64, most_degree: int) -> Float64:
    """Legendre coefficients of the centroid in cycles per line. There is one alone if its drift is small or unsure."""
    steady, is_lit = np.array([np.angle(means.sum()) / (2 * np.pi)]), means != 0
    if is_lit.sum() < _FEWEST_STRETCHES:
        return steady
    times, cycles = times[is_lit], np.unwrap(np.angle(means[is_lit])) / (2 * np.pi)
    # Dark stretches at an end leave a curve free to swing there.
    degree = min(most_degree, len(times) - 2) if is_lit[0] and is_lit[-1] else 1
    series = np.asarray(legendre.legfit(times, cycles, degree, w=np.abs(means[is_lit])), np.float64)
    fitted = legendre.legval(times, series)
    scatter = np.sqrt(np.sum((cycles - fitted) ** 2) / (len(times) - degree - 1))
    is_sure = np.std(fitted) * np.sqrt(len(times)) > _LEAST_SIGMAS * scatter
    return series if is_sure and np.ptp(fitted) > _LEAST_SPAN else steady
