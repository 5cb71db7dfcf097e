"""From echoes to 5-bit samples: noise, interference, the moving window, gain and I/Q imbalance."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pinon.kit import Complex64
from pinon_sensors.simulation.exact import PointEchoes
from pinon_sensors.simulation.overpass import MARGIN_M, Overpass
from pinon_sensors.simulation.speckle import blocks, terrain_echoes

Bytes = NDArray[np.uint8]

_RMS_COUNTS = 5.0
_BEAM_WIDTH_IN_NULLS = 0.66  # The integral of the pattern's power.
_GROUND_SPEED_M_S = 6750.0


def record(overpass: Overpass, channel: int = 0) -> Iterator[tuple[slice, Bytes]]:
    """Blocks of lines, and their codes as I, Q, I, Q... Channel 1, cross-polarised, sees no reflectors."""
    faults = overpass.irregularities
    random = np.random.default_rng([overpass.scene.seed, 3, overpass.index, channel])
    reflectors = PointEchoes.of_reflectors(overpass)
    echo_power, noise_power = _powers(overpass)
    tones = [(hz, echo_power * 10 ** (db / 10)) for hz, db in faults.interference]
    total_power = echo_power + noise_power + sum(power for _, power in tones)
    gain = _RMS_COUNTS / np.sqrt(total_power / 2) * 10 ** (overpass.steps(faults.gain_changes) / 20)
    is_flagged, is_calibration = overpass.runs(faults.flagged_lines), overpass.runs(faults.calibration_lines)

    for segment in overpass.segments:
        for lines, wide in zip(blocks(segment), terrain_echoes(overpass, segment, channel), strict=True):
            if channel == 0:
                wide += reflectors.read(lines, slice(0, overpass.widest_samples))
            shape = (len(wide), 2 * overpass.samples)
            echoes = random.standard_normal(shape, np.float32).view(np.complex64)
            echoes *= np.float32(np.sqrt(noise_power / 2))
            for line, shift in enumerate(overpass.window_shift[lines]):
                echoes[line] += wide[line, shift : shift + overpass.samples]
            for hz, power in tones:
                tone = np.exp(2j * np.pi * hz / overpass.radar.sampling_rate_hz * np.arange(overpass.samples))
                echoes += np.outer(np.sqrt(power) * np.exp(2j * np.pi * random.random(len(echoes))), tone)
            echoes *= gain[lines, None].astype(np.float32)
            if is_calibration[lines].any():
                echoes[is_calibration[lines]] = _calibration_line(overpass)
            codes = _quantise(overpass, echoes)
            codes[is_flagged[lines]] = random.integers(0, 32, (is_flagged[lines].sum(), shape[1]), np.uint8)
            yield lines, codes


def _powers(overpass: Overpass) -> tuple[float, float]:
    """Of the strongest echoes and of the noise. Power is counted in square metres of level ground."""
    range_m, radar = overpass.near_range_m, overpass.radar
    beam_s = overpass.seconds_to_rate(_BEAM_WIDTH_IN_NULLS * overpass.null_rate_m_s, range_m)
    pulse_m = radar.pulse_samples * radar.range_spacing_m / np.sin(overpass.incidence_rad)
    footprint_m = np.array([beam_s * _GROUND_SPEED_M_S, pulse_m])
    lit_m2 = np.minimum(footprint_m, 2 * (overpass.ground.half_size_m + MARGIN_M)).prod() * overpass.scene.speckle
    reflectors_m2 = sum(reflector.area_m2 for reflector in overpass.ground.reflectors)
    return lit_m2 + reflectors_m2, footprint_m.prod() / 10 ** (overpass.scene.signal_to_noise_db / 10)


def _calibration_line(overpass: Overpass) -> Complex64:
    radar = overpass.radar
    time_s = np.arange(overpass.samples) / radar.sampling_rate_hz % radar.pulse_length_s
    chirps = np.exp(1j * np.pi * radar.chirp_rate_hz_s * (time_s - radar.pulse_length_s / 2) ** 2)
    return np.asarray(15 * chirps, np.complex64)


def _quantise(overpass: Overpass, echoes: Complex64) -> Bytes:
    faults = overpass.irregularities
    if faults.iq_skew_deg or faults.iq_gain_ratio != 1:
        skew = np.radians(faults.iq_skew_deg)
        echoes.imag = faults.iq_gain_ratio * (np.cos(skew) * echoes.imag + np.sin(skew) * echoes.real)
    echoes += complex(*faults.iq_bias) + (16 + 16j)  # Truncating then rounds about 15.5.
    values = echoes.view(np.float32)
    return np.clip(values, 0, 31, out=values).astype(np.uint8)
