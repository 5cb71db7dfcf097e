"""The Doppler centroid, measured from the echoes."""

import numpy as np

from pinon import journal
from pinon.arrays import Array
from pinon.geometry.trajectory import Trajectory
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.products.echoes import Acquisition, Echoes
from pinon.signal.blocks import map_blocks

_PROBES, _PROBE_LINES = 20, 32
_MIN_CORRELATION = 0.01
"""A beam correlates neighbouring lines by some tenths. Under this, a receiver's own faults could be the cause."""
_LONG_APERTURE_WAVELENGTH_M = 0.1
"""Beyond it, the looks of a short block see different ground, and an oblique edge can pass for a range walk."""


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
        from pinon_plugins.inputs.ambiguity import resolve_ambiguity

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
    from pinon_plugins.inputs.ambiguity import resolve_ambiguity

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
