"""A tiny C-band pass over a level sphere, in memory. Its track drifts some 300 m from the reference orbit."""

from datetime import UTC, datetime

import numpy as np

from pinon.arrays import Complex64, Float64
from pinon.geometry.ellipsoid import norm
from pinon.geometry.grid import Looks, RadarGrid
from pinon.geometry.sch import ReferenceOrbit, SchFrame
from pinon.geometry.trajectory import Trajectory
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.products.echoes import Acquisition, Echoes, Radar
from pinon.products.layers import Layers, LayerSet
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import SlcDescription
from pinon.products.terrain import HEIGHT, VIEW, Terrain, View

_S_SPEED_M_S, _PRF_HZ, _CENTROID_HZ = 6700.0, 1680.0, 150.0
RADAR = Radar(
    wavelength_m=0.0566, sampling_rate_hz=19e6, chirp_rate_hz_s=-2e12, pulse_length_s=7.6e-6, antenna_length_m=10
)
_FRAME = SchFrame(centre_m=(0, 0, 0), axes=((1, 0, 0), (0, 1, 0), (0, 0, 1)), radius_m=6_378_137)
GRID = RadarGrid(
    orbit=ReferenceOrbit(frame=_FRAME, c_m=0, h_m=780e3),
    first_s_m=-1000,
    line_spacing_m=4,
    lines=512,
    near_range_m=850e3,
    range_spacing_m=RADAR.range_spacing_m,
    samples=256,
)
TARGET_PIXEL = 250, 120
TARGET_M = GRID.orbit.to_ground(GRID.s_at(TARGET_PIXEL[0]), GRID.range_at(TARGET_PIXEL[1]), 0.0)


def description(doppler_band: float = 0.8) -> SlcDescription:
    def position(time_s: Float64) -> Float64:
        return _FRAME.to_xyz(_S_SPEED_M_S * time_s, 200 + 0.5 * time_s, GRID.orbit.h_m - 200)

    times = np.linspace(-20, 20, 9)
    velocities = (position(times + 0.01) - position(times - 0.01)) / 0.02
    acquisition = Acquisition(
        mission="test",
        mode="test",
        polarisation="VV",
        radar=RADAR,
        epoch=datetime(2000, 1, 1, 12, tzinfo=UTC),
        first_pulse_s=-0.7,
        prf_hz=_PRF_HZ,
        near_range_m=GRID.near_range_m - 400,
        lines=2200,
        samples=512,
    )
    trajectory = Trajectory.from_arrays(times, position(times), velocities)
    cycles_per_line_per_hz = GRID.line_spacing_m / _S_SPEED_M_S
    return SlcDescription(
        grid=GRID,
        radar_pass=RadarPass(acquisition=acquisition, trajectory=trajectory, doppler_centroid_hz=_CENTROID_HZ),
        azimuth_carrier=_CENTROID_HZ * cycles_per_line_per_hz,
        azimuth_band=doppler_band * _PRF_HZ * cycles_per_line_per_hz,
        range_band=RADAR.bandwidth_hz / RADAR.sampling_rate_hz,
        valid_lines=(0, GRID.lines),
        valid_samples=(0, GRID.samples),
    )


def level_terrain() -> Terrain:
    grid = GRID.looked(Looks(range=4, azimuth=16))
    layers = LayerSet(
        grid=grid, layers={"height": HEIGHT, "layover_shadow": VIEW}, figures={"lowest_m": 0, "highest_m": 0}
    )
    heights, views = np.zeros(grid.shape, np.float32), np.full(grid.shape, View.CLEAR, np.uint16)
    return Terrain(Layers(layers, {"height": heights, "layover_shadow": views}))


class TargetEchoes(Echoes):
    """The exact echoes of the one point target."""

    def __init__(self, radar_pass: RadarPass) -> None:
        assert isinstance(radar_pass.acquisition, Acquisition)
        self.acquisition, self._trajectory = radar_pass.acquisition, radar_pass.trajectory

    def read(self, lines: slice, samples: slice) -> Complex64:
        sent_s = self.acquisition.first_pulse_s + np.arange(lines.start, lines.stop) / _PRF_HZ
        met_s = sent_s + GRID.range_at(TARGET_PIXEL[1]) / SPEED_OF_LIGHT_M_S
        range_m = norm(self._trajectory.position(met_s) - TARGET_M)[:, None]
        window_m = self.acquisition.near_range_m + np.arange(samples.start, samples.stop) * GRID.range_spacing_m
        from_middle_s = 2 * (window_m - range_m) / SPEED_OF_LIGHT_M_S - RADAR.pulse_length_s / 2
        phase = np.pi * RADAR.chirp_rate_hz_s * from_middle_s**2 - 4 * np.pi * range_m / RADAR.wavelength_m
        is_lit = np.abs(from_middle_s) < RADAR.pulse_length_s / 2
        return np.asarray(is_lit * np.exp(1j * phase), np.complex64)
