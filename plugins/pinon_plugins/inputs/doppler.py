"""The Doppler centroid of raw echoes: its baseband value, and its ambiguity in whole PRFs.

How many PRFs the Doppler centroid lies from its baseband value.

A target's range walks as it crosses the beam, at a rate set by the true Doppler. So images made from
different parts of the Doppler band are displaced in range, by an amount that gives the ambiguity
(Cumming and Wong 2005, 12.5). Ground without contrast shows no displacement. Only there is the centroid's small
change across the range band used, as a guess: on real echoes it has been 2 to 4 PRFs off.
"""

import numpy as np
from scipy import fft

from pinon import Acquisition, Echoes, Trajectory, journal
from pinon.geometry.sch import fm_rate_hz_s
from pinon.geometry.track import RangeParabola
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float64, map_blocks, norm

_CANDIDATES = np.arange(-12, 13)
_BLOCKS, _BLOCK_LINES = 4, 2048
_GLANCE_LINES, _GLANCE_SAMPLES = 1024, 2304
_LOOKS = 8
_SURE_SIGMAS = 5.0
"""The lead, in standard errors, that chance does not give any of the 25 candidates. Half of it is a fair guess."""

_PROBES, _PROBE_LINES = 20, 32
_MIN_CORRELATION = 0.01
"""A beam correlates neighbouring lines by some tenths. Under this, a receiver's own faults could be the cause."""
_LONG_APERTURE_WAVELENGTH_M = 0.1
"""Beyond it, the looks of a short block see different ground, and an oblique edge can pass for a range walk."""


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


def probes(lines: int, count: int, length: int) -> list[slice]:
    """Up to `count` separate blocks of lines, spread evenly."""
    count = min(count, max(lines // length, 1))
    starts = [max(round((index + 0.5) * lines / count - length / 2), 0) for index in range(count)]
    return [slice(start, min(start + length, lines)) for start in starts]


def doppler_centroid(echoes: Echoes, trajectory: Trajectory, name: str) -> float:
    """The Doppler centroid in Hz, with any ambiguity resolved. Zero if there is none to measure."""
    acquisition, prf_hz = echoes.acquisition, echoes.acquisition.prf_hz
    if (lag_products := _lag_products(echoes)) is None:
        journal.warn(
            f"{name}: the echoes have no measurable Doppler centroid, so zero Doppler is used. "
            "If you know the centroid, set 'doppler_centroid_hz'."
        )
        return 0.0
    baseband_hz = float(np.angle(lag_products.sum()) / (2 * np.pi) * prf_hz)  # Madsen 1989
    if acquisition.doppler_ambiguous:
        centroid_hz, sure = resolve_ambiguity(echoes, trajectory, baseband_hz, thorough=True)
    else:
        centroid_hz, sure = _checked_steering(echoes, trajectory, baseband_hz, lag_products, name), True
    if not sure:
        journal.warn(
            f"{name}: the Doppler ambiguity is uncertain, since the scene has little contrast. The centroid "
            f"is taken as {centroid_hz:.0f} Hz, but may differ by a multiple of {prf_hz:.0f} Hz, which would "
            "blur the image and move it by kilometres. If you know it, set 'doppler_centroid_hz'."
        )
    elif centroid_hz != baseband_hz:
        found = (
            f"{name}: the Doppler centroid is {centroid_hz:.0f} Hz, beyond half the PRF. "
            f"Its ambiguity of {round((centroid_hz - baseband_hz) / prf_hz):+d} was resolved from the echoes."
        )
        if acquisition.doppler_ambiguous:
            journal.note(found)
        else:
            journal.warn(f"{found} A steered beam should have none: check that the image lies on its terrain.")
    return centroid_hz


def _checked_steering(
    echoes: Echoes, trajectory: Trajectory, baseband_hz: float, lag_products: Array, name: str
) -> float:
    """The centroid of a beam that should have been steered. A sure range walk overrules that, or is warned of."""
    prf_hz, wavelength_m = echoes.acquisition.prf_hz, echoes.acquisition.radar.wavelength_m
    rough_hz, error_hz = centroid_from_dispersion(lag_products, echoes.acquisition)
    # Dispersion can be several PRFs off on real echoes, so it is only a reason to look harder.
    is_suspect = abs(rough_hz - baseband_hz) > max(prf_hz / 2, 3 * error_hz)
    can_mislead = wavelength_m > _LONG_APERTURE_WAVELENGTH_M
    if can_mislead and not is_suspect:
        return baseband_hz

    walk_hz, sure = resolve_ambiguity(echoes, trajectory, baseband_hz, thorough=is_suspect)
    if not sure or walk_hz == baseband_hz:
        return baseband_hz
    if can_mislead:
        is_confirmed = abs(walk_hz - rough_hz) < prf_hz / 2 + 2 * error_hz
    else:
        is_confirmed = is_suspect or resolve_ambiguity(echoes, trajectory, baseband_hz, thorough=True)[0] == walk_hz
    if is_confirmed:
        return walk_hz
    journal.warn(
        f"{name}: the range walk gives a Doppler centroid of {walk_hz:.0f} Hz, but the beam should have been steered "
        f"and a second test did not confirm it, so {baseband_hz:.0f} Hz is used. If the image is blurred or lies off "
        f'its terrain, set "doppler_centroid_hz": {walk_hz:.0f}.'
    )
    return baseband_hz


def _lag_products(echoes: Echoes) -> Array | None:
    """The correlation between neighbouring lines at each range frequency. None if it is only noise."""
    from scipy import fft

    acquisition = echoes.acquisition

    def correlate(lines: slice) -> tuple[Array, float, int]:
        block = echoes.read(lines, slice(0, acquisition.samples))
        # What is left of the bias is the same in every line, and would pull the centroid to zero.
        block -= block.mean(axis=1, keepdims=True)
        spectra = fft.fft(block, fft.next_fast_len(acquisition.samples))
        power = float(np.vdot(spectra, spectra).real)
        return np.einsum("ij,ij->j", spectra[1:], spectra[:-1].conj()), power, block.size

    sums = map_blocks(correlate, probes(acquisition.lines, _PROBES, _PROBE_LINES), progress=None)
    products, power, count = (np.sum(values, axis=0) for values in zip(*sums, strict=True))
    # Pure noise correlates by 1 / sqrt(count), and never by five times that.
    measurable = abs(products.sum()) > max(_MIN_CORRELATION, 5 / np.sqrt(count)) * power
    return np.asarray(products, np.complex128) if measurable else None


def centroid_from_dispersion(lag_products: Array, acquisition: Acquisition) -> tuple[float, float]:
    """Doppler is proportional to frequency, so its slope gives its value (Bamler and Runge 1991)."""
    radar = acquisition.radar
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(len(lag_products), 1 / radar.sampling_rate_hz))
    # The outer 3% at each side is left out, where the chirp's spectrum falls off.
    inside = np.flatnonzero(np.abs(frequency_hz) < 0.47 * radar.bandwidth_hz)
    groups, products = np.array_split(inside, 32), np.fft.fftshift(lag_products) * lag_products.sum().conj()
    doppler_hz = [np.angle(products[group].sum()) / (2 * np.pi) * acquisition.prf_hz for group in groups]
    fraction = [frequency_hz[group].mean() * radar.wavelength_m / SPEED_OF_LIGHT_M_S for group in groups]
    (slope_hz, _), covariance = np.polyfit(fraction, doppler_hz, 1, cov=True)
    return float(slope_hz), float(np.sqrt(covariance[0, 0]))
