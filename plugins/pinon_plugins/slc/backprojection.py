"""Time-domain back-projection on the real orbit: slow, and exact enough to check any other focuser."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pinon import Echoes, Focuser, MotionCompensator, Slc, SlcDescription, Terrain, warn
from pinon.kit import (
    SPEED_OF_LIGHT_M_S,
    Complex64,
    Float64,
    kernel,
    map_blocks,
    nodes_over,
    norm,
    phasors,
    rotate,
    split,
)
from pinon_plugins.slc.patches import ROLL_OFF
from pinon_plugins.slc.range_compression import RangeCompressor

# Taking the nearest of 32 samples to a pixel errs by under -35 dB.
_OVERSAMPLING = 32
_TILE = (512, 256)
_NODE_LINES = 8
_PULSES = 16
_MANY_PIXELS = 20e6


class BackprojectionFocuser(Focuser):
    """Sums every echo along each pixel's exact path, out from the sending and back to the receiving position.

    It needs no motion compensation, and takes about a thousand times longer than `range-doppler`: give a region.
    """

    name: ClassVar[str] = "backprojection"

    def focus(
        self, echoes: Echoes, compensator: MotionCompensator, terrain: Terrain, slc: Slc, memory_bytes: int
    ) -> None:
        (top, bottom), (left, right) = slc.description.valid_lines, slc.description.valid_samples
        if (bottom - top) * (right - left) > _MANY_PIXELS:
            warn(f'Back-projecting {bottom - top} by {right - left} pixels is slow. Give a "region".')

        def fill(tile: tuple[slice, slice]) -> None:
            slc.pixels[tile] = _Tile.at(slc.description, terrain, *tile).backproject(echoes)

        map_blocks(fill, [(a, b) for a in split(bottom, _TILE[0], top) for b in split(right, _TILE[1], left)])


@dataclass(frozen=True)
class _Tile:
    slc: SlcDescription
    ranges_m: Float64
    targets_m: Float64
    """The ground that each pixel shows: lines by samples by axis."""

    @classmethod
    def at(cls, slc: SlcDescription, terrain: Terrain, lines: slice, samples: slice) -> "_Tile":
        nodes = nodes_over(lines, _NODE_LINES)
        s, ranges = slc.grid.s_at(nodes), slc.grid.range_at(np.arange(samples.start, samples.stop))
        points = slc.track.focused_at(s[:, None], ranges, np.nan_to_num(terrain.heights(s, ranges)))
        node, past = np.divmod(np.arange(lines.start, lines.stop) - int(nodes[0]), _NODE_LINES)
        return cls(slc, ranges, points[node] + np.diff(points, axis=0)[node] * past[:, None, None] / _NODE_LINES)

    def backproject(self, echoes: Echoes) -> Complex64:
        slc, acquisition, trajectory = self.slc, self.slc.radar_pass.acquisition, self.slc.radar_pass.trajectory
        # The description gives the band as the reference orbit sees it.
        time = float(slc.track.time_at(slc.grid.orbit.frame.to_sch(self.targets_m.mean(axis=(0, 1)))[0]))
        band_hz = (slc.azimuth_carrier + slc.azimuth_band * np.array([0.5, -0.5])) * slc.line_rate_hz
        band_hz -= slc.track.doppler_shift_hz(time, self.ranges_m.mean(), slc.wavelength_m)
        widened_hz = band_hz.mean() + (band_hz - band_hz.mean()) * (1 + ROLL_OFF / 2)
        corners = self.targets_m[[0, 0, -1, -1], [0, -1, 0, -1]]
        (enter_s, _), (leave_s, _) = (trajectory.to_radar(corners, time, -slc.wavelength_m * f / 2) for f in widened_hz)
        first, last = (np.array([enter_s.min(), leave_s.max()]) - acquisition.first_pulse_s) * acquisition.prf_hz
        pulses = slice(max(int(first) - 32, 0), min(int(last) + 32, acquisition.lines))
        reach_m = norm(trajectory.position(np.linspace(enter_s.min(), leave_s.max(), 33))[:, None] - corners)
        compressor = RangeCompressor(echoes, slc, (reach_m.min(), reach_m.max()), 0.0, _OVERSAMPLING)

        image = np.zeros(self.targets_m.shape[:2], np.complex64)
        by_axis, middle_m = np.ascontiguousarray(self.targets_m.transpose(0, 2, 1)), float(reach_m.mean())
        for block in split(pulses.stop, _PULSES, pulses.start):
            sent_s = acquisition.first_pulse_s + np.arange(block.start, block.stop) / acquisition.prf_hz
            heard_s = sent_s + 2 * middle_m / SPEED_OF_LIGHT_M_S
            _accumulate(
                compressor.compress(block, np.ones(len(sent_s), np.complex64)),
                (compressor.near_range_m, slc.grid.range_spacing_m / _OVERSAMPLING, middle_m, slc.wavelength_m),
                trajectory.position(sent_s),
                trajectory.position(heard_s),
                trajectory.velocity((sent_s + heard_s) / 2),
                -slc.wavelength_m * band_hz / 2,
                by_axis,
                image,
            )
        # The gain of a filter that only changes phase, and the phase that the description promises.
        gain = np.sqrt(-np.diff(widened_hz)[0] / np.mean(leave_s - enter_s)) / acquisition.prf_hz
        return np.asarray(image * (gain * phasors(-2 * self.ranges_m / slc.wavelength_m)), dtype=np.complex64)


@kernel
def _accumulate(
    compressed: Complex64,
    lengths_m: tuple[float, float, float, float],
    sent: Float64,
    heard: Float64,
    velocity: Float64,
    range_rates: Float64,
    targets: Float64,
    image: Complex64,
) -> None:
    near_range, spacing, middle_range, wavelength = lengths_m
    samples, (slowest, fastest) = image.shape[1], range_rates
    index, wrapped_cycles = np.empty(samples, np.int32), np.empty((1, samples), np.float32)
    picked, weight = np.empty((1, samples), np.complex64), np.empty(samples, np.float32)
    middle_rate, per_rate = np.float32((slowest + fastest) / 2), np.float32(2 / (fastest - slowest))
    for line in range(image.shape[0]):
        x, y, z = targets[line, 0], targets[line, 1], targets[line, 2]
        for pulse in range(len(compressed)):
            (sx, sy, sz), (hx, hy, hz), (vx, vy, vz) = sent[pulse], heard[pulse], velocity[pulse]
            for i in range(samples):
                outward = np.sqrt((sx - x[i]) ** 2 + (sy - y[i]) ** 2 + (sz - z[i]) ** 2)
                late = 2 * (outward - middle_range) / SPEED_OF_LIGHT_M_S
                dx, dy, dz = hx + late * vx - x[i], hy + late * vy - y[i], hz + late * vz - z[i]
                path = (outward + np.sqrt(dx * dx + dy * dy + dz * dz)) / 2
                closing = (vx * (dx + sx - x[i]) + vy * (dy + sy - y[i]) + vz * (dz + sz - z[i])) / 2
                across_band = (np.float32(closing) / np.float32(path) - middle_rate) * per_rate
                weight[i] = np.minimum(np.maximum((1 - abs(across_band)) / ROLL_OFF + 0.5, 0.0), 1.0)
                index[i] = np.int32((path - near_range) / spacing + 0.5)
                cycles = 2 * path / wavelength
                wrapped_cycles[0, i] = cycles - np.rint(cycles)
            for i in range(samples):
                picked[0, i] = compressed[pulse, index[i]] if 0 <= index[i] < compressed.shape[1] else 0
            rotate(picked, wrapped_cycles)
            for i in range(samples):
                image[line, i] += weight[i] * picked[0, i]
