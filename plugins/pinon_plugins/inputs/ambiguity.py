"""How many PRFs the Doppler centroid lies from its baseband value.

A target's range walks as it crosses the beam, at a rate set by the true Doppler. So images made from
different parts of the Doppler band are displaced in range, by an amount that gives the ambiguity
(Cumming and Wong 2005, 12.5). Ground without contrast shows no displacement. Only there is the centroid's small
change across the range band used, as a guess: on real echoes it has been 2 to 4 PRFs off.
"""

import numpy as np
from scipy import fft

from pinon.arrays import Complex64, Float64
from pinon.geometry.ellipsoid import norm
from pinon.geometry.range_parabola import RangeParabola
from pinon.geometry.sch import fm_rate_hz_s
from pinon.geometry.trajectory import Trajectory
from pinon.products.echoes import Acquisition, Echoes
from pinon_plugins.inputs.doppler import centroid_from_dispersion, probes

_CANDIDATES = np.arange(-12, 13)
_BLOCKS, _BLOCK_LINES = 4, 2048
_GLANCE_LINES, _GLANCE_SAMPLES = 1024, 2304
_LOOKS = 8
_SURE_SIGMAS = 5.0
"""The lead, in standard errors, that chance does not give any of the 25 candidates. Half of it is a fair guess."""


def resolve_ambiguity(
    echoes: Echoes, trajectory: Trajectory, baseband_hz: float, *, thorough: bool
) -> tuple[float, bool]:
    """The centroid in Hz, and whether it is beyond doubt. Unless `thorough`, only the scene's middle is read."""
    acquisition = echoes.acquisition
    blocks, samples = probes(acquisition.lines, _BLOCKS, _BLOCK_LINES), slice(0, acquisition.samples)
    if not thorough:
        blocks, (samples,) = probes(acquisition.lines, 1, _GLANCE_LINES), probes(samples.stop, 1, _GLANCE_SAMPLES)
        near_m = acquisition.near_range_m + samples.start * acquisition.radar.range_spacing_m
        acquisition = acquisition.model_copy(update={"near_range_m": near_m, "samples": samples.stop - samples.start})
    centroids_hz = baseband_hz + _CANDIDATES * acquisition.prf_hz
    scores, lag_products = np.zeros((0, len(centroids_hz))), []
    if acquisition.lines < 8 * _LOOKS or acquisition.compressed_samples < 64:
        return baseband_hz, False
    for lines in blocks:
        spectra = _range_spectra(echoes.read(lines, samples), acquisition)
        lag_products.append(np.einsum("ij,ij->j", spectra[1:], spectra[:-1].conj()))
        compressed = fft.ifft(spectra, overwrite_x=True)[:, : acquisition.compressed_samples]
        scores = np.vstack([scores, _walk_scores(compressed, acquisition, trajectory, centroids_hz)])
        best, sigmas = _best(scores)
        if sigmas > _SURE_SIGMAS:
            return float(centroids_hz[best]), True
    if sigmas > _SURE_SIGMAS / 2:
        return float(centroids_hz[best]), False
    rough_hz, error_hz = centroid_from_dispersion(np.sum(lag_products, axis=0), acquisition)
    if error_hz < min(acquisition.prf_hz / 2, abs(rough_hz - baseband_hz) / 3):
        return float(centroids_hz[np.argmin(np.abs(centroids_hz - rough_hz))]), False
    return baseband_hz, False


def _range_spectra(block: Complex64, acquisition: Acquisition) -> Complex64:
    radar, size = acquisition.radar, fft.next_fast_len(acquisition.samples)
    matched = fft.fft(radar.chirp_replica(), size).conj()
    return np.asarray(fft.fft(block, size) * (matched / np.abs(matched).max()).astype(np.complex64))


def _walk_scores(
    compressed: Complex64, acquisition: Acquisition, trajectory: Trajectory, centroids_hz: Float64
) -> Float64:
    """How well the looks agree once each candidate's walk is undone: a row for each strip of the image."""
    radar, prf_hz = acquisition.radar, acquisition.prf_hz
    ranges_m = acquisition.near_range_m + np.arange(compressed.shape[1]) * radar.range_spacing_m
    rate_hz_s = -_fm_rate_hz_s(acquisition, trajectory, ranges_m)
    baseband_hz, width = centroids_hz[len(centroids_hz) // 2], len(compressed) * 4 // (5 * _LOOKS)
    bins = round(baseband_hz / prf_hz * len(compressed)) + np.arange(_LOOKS * width) - _LOOKS * width // 2
    offsets_hz = (bins * prf_hz / len(compressed) - baseband_hz).reshape(_LOOKS, width)
    spectrum = fft.fft(compressed, axis=0)

    looks = []
    for rows, offset_hz in zip(bins.reshape(_LOOKS, width), offsets_hz, strict=True):
        focus = np.exp(-1j * np.pi * offset_hz[:, None] ** 2 / rate_hz_s).astype(np.complex64)
        amplitude = np.abs(fft.ifft(spectrum[rows % len(spectrum)] * focus, axis=0))
        looks.append(fft.rfft(amplitude / max(amplitude.mean(), 1e-30)))
    # Broad patterns, such as the antenna's, say nothing of a shift of some samples.
    cycles = fft.rfftfreq(compressed.shape[1])
    band = (cycles > 0.01) & (cycles < 0.4)
    stack = np.stack(looks)[:, :, band]
    doppler_hz = centroids_hz[:, None] + offsets_hz.mean(axis=1)
    # The range cell migration of each look, in samples (Zebker's equation 37).
    walk = radar.wavelength_m * doppler_hz**2 / (4 * np.median(rate_hz_s)) / radar.range_spacing_m
    undo = np.exp(2j * np.pi * walk[:, :, None] * cycles[band]).astype(np.complex64)
    summed = np.ascontiguousarray(stack.T) @ np.ascontiguousarray(undo.T)  # frequency, strip, candidate
    return np.asarray(np.sum(np.abs(summed) ** 2, axis=0, dtype=np.float64))


def _fm_rate_hz_s(acquisition: Acquisition, trajectory: Trajectory, ranges_m: Float64) -> Float64:
    """The azimuth FM rate at each range, from the real track: there is no reference orbit yet."""
    time_s, radar = acquisition.middle_s, acquisition.radar
    target_m = trajectory.to_ground(time_s, ranges_m.mean(), 0.0, radar.look_side)
    if np.isfinite(target_m).all():
        speed_m_s = RangeParabola.fit(trajectory, target_m, time_s).effective_speed_m_s
    else:  # The range does not reach the ground. Planning refuses that, and says why.
        speed_m_s = float(norm(trajectory.velocity(time_s)))
    return fm_rate_hz_s(speed_m_s**2, ranges_m, radar.wavelength_m)


def _best(scores: Float64) -> tuple[int, float]:
    """The best candidate, and its least lead over another in standard errors."""
    best = int(np.argmax(scores.sum(axis=0)))
    leads = scores[:, [best]] - np.delete(scores, best, axis=1)
    # The median deviation measures the noise, which a few strips with bright targets would inflate.
    noise = 1.48 * np.median(np.abs(leads - np.median(leads, axis=0)), axis=0) * np.sqrt(len(leads))
    return best, float(np.min(leads.sum(axis=0) / np.maximum(noise, 1e-30)))
