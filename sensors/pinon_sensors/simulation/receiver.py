"""The echoes of the whole terrain, tile by tile, and the receiver that turns them into 5-bit samples."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pinon import Radar
from pinon.kit import Complex64, map_blocks, split
from pinon.signal.blocks import core_count
from pinon_sensors.simulation.exact import PointEchoes
from pinon_sensors.simulation.overpass import MARGIN_M, Overpass
from pinon_sensors.simulation.patches import LitPatch, Patch, Sighting, patches
from pinon_sensors.simulation.tile import Tile, reach_s

_TILE_S = 5.0
_PATCH_S = 0.3  # No scatterer is further than this from its patch's middle.
_MOST_THREADS = 4  # Each needs up to 0.6 GB.
_BLOCK_LINES = 256
Bytes = NDArray[np.uint8]

_RMS_COUNTS = 5.0
_BEAM_WIDTH_IN_NULLS = 0.66  # The integral of the pattern's power.
_GROUND_SPEED_M_S = 6750.0


def terrain_echoes(overpass: Overpass, segment: slice, channel: int = 0) -> Iterator[Complex64]:
    """The echoes of each of `blocks(segment)`, over the widest window."""
    tiles, lit_s = _sort_into_tiles(overpass, segment)
    chirp = _chirp_spectrum(overpass.radar, overpass.widest_samples + overpass.radar.pulse_samples)
    lead = overpass.radar.pulse_samples  # A target this far before the window still echoes into it.
    all_blocks = blocks(segment)
    compressed: dict[int, Complex64] = defaultdict(lambda: np.zeros((_BLOCK_LINES, len(chirp)), np.complex64))
    work = partial(_tile_echoes, overpass, segment, channel)

    for number, block in enumerate(all_blocks):
        due = []
        while tiles and min(time for _, time in tiles[0]) - lit_s <= overpass.sent_s[block.stop - 1]:
            due.append(tiles.pop(0))
        for batch in split(len(due), min(core_count(), _MOST_THREADS)):
            for line, sample, echoes in map_blocks(work, due[batch], progress=None):
                for later in range(number, len(all_blocks)):
                    if -_BLOCK_LINES < (offset := all_blocks[later].start - line) < len(echoes):
                        _add(compressed[later][:, : lead + overpass.widest_samples], echoes, -offset, sample + lead)
        spectrum = fft.fft(compressed[number][: block.stop - block.start], overwrite_x=True)
        del compressed[number]
        spectrum *= chirp
        yield fft.ifft(spectrum, overwrite_x=True)[:, lead : lead + overpass.widest_samples]


def blocks(segment: slice) -> list[slice]:
    return split(segment.stop, _BLOCK_LINES, segment.start)


def _sort_into_tiles(overpass: Overpass, segment: slice) -> tuple[list[list[tuple[Patch, float]]], float]:
    """Tiles of patches with their times, earliest first, and how long before its time a patch is lit."""
    ground, rate = overpass.ground, overpass.beam_rate_m_s
    every = patches(ground) if overpass.scene.speckle else []
    if not every:
        return [], 0.0
    middles_m = ground.xyz_m(np.array([patch.middle_m(ground) for patch in every]))
    times_s, ranges_m = overpass.trajectory.to_radar(middles_m, 0.0, rate)
    lit_s = reach_s(overpass, ranges_m.max()) + _PATCH_S
    sent_s = overpass.sent_s[segment]
    is_lit = (times_s > sent_s[0] - lit_s) & (times_s < sent_s[-1] + lit_s)

    # A tile shares one range migration. It is narrow enough for that to be right to a twentieth of a sample.
    off_beam = overpass.null_rate_m_s * 0.6
    migration_per_m = overpass.seconds_to_rate(off_beam, 1.0) * (off_beam / 2 + abs(rate))
    width_m = min(0.1 * overpass.radar.range_spacing_m / migration_per_m, 5000.0)
    tiles = defaultdict(list)
    rows, columns = (times_s - times_s.min()) // _TILE_S, (ranges_m - ranges_m.min()) // width_m
    for index in np.flatnonzero(is_lit):
        tiles[rows[index], columns[index]].append((every[index], float(times_s[index])))
    return sorted(tiles.values(), key=lambda tile: min(time for _, time in tile)), lit_s


def _tile_echoes(
    overpass: Overpass, segment: slice, channel: int, members: list[tuple[Patch, float]]
) -> tuple[int, int, Complex64]:
    lit = [LitPatch(overpass, patch, time_s, channel) for patch, time_s in members]
    outline = np.concatenate([np.reshape(patch.corners, (4, -1)) for patch in lit], axis=1)
    tile = Tile(overpass, segment, Sighting(*outline))
    while lit:
        patch = lit.pop()
        fields, amplitude = patch.scatter(np.array(patch.corners))
        tile.add(Sighting(*fields), amplitude)
    return tile.first_line, tile.first_sample, tile.echoes()


def _add(target: Complex64, source: Complex64, row: int, column: int) -> None:
    """Add what falls inside the target when the source's corner is at this row and column."""
    source = source[max(-row, 0) :, max(-column, 0) :]
    target = target[max(row, 0) :, max(column, 0) :]
    rows, columns = np.minimum(source.shape, target.shape)
    target[:rows, :columns] += source[:rows, :columns]


def _chirp_spectrum(radar: Radar, least_samples: int) -> Complex64:
    """Of the continuous pulse, within the sampled band."""
    samples, fine = fft.next_fast_len(least_samples), 16
    time_s = (np.arange(round(radar.pulse_length_s * radar.sampling_rate_hz * fine)) + 0.5) / fine
    time_s /= radar.sampling_rate_hz
    pulse = np.exp(1j * np.pi * radar.chirp_rate_hz_s * (time_s - radar.pulse_length_s / 2) ** 2)
    cycles = fft.fftfreq(samples)
    spectrum = fft.fft(pulse, samples * fine)[np.rint(cycles * samples).astype(int)] / fine
    return np.asarray(spectrum * np.exp(-1j * np.pi * cycles / fine), np.complex64)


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
