"""A sensor plugin for blocks of RADARSAT-1 echoes in MATLAB files, which come with no orbit."""

from datetime import UTC, datetime
from io import BytesIO

import numpy as np
from scipy.io import loadmat

from pinon.components.sensor import Sensor
from pinon.geometry.track import RangeParabola
from pinon.geometry.trajectory import Trajectory
from pinon.hookspec import hookimpl
from pinon.products.echoes import Acquisition, Echoes, Radar

RADAR = Radar(
    wavelength_m=299792458 / 5.3e9,
    sampling_rate_hz=32.317e6,
    chirp_rate_hz_s=-7.2135e11,
    pulse_length_s=41.75e-6,
    antenna_length_m=15,
)
FIRST_CELL_M, EFFECTIVE_SPEED_M_S = 988647.462, 7062


def circular_orbit(speed_m_s, radius_m=7.168e6):
    times = np.arange(-60.0, 61, 10)
    angle = speed_m_s / radius_m * times
    cos, sin, zero = np.cos(angle), np.sin(angle), 0 * angle
    return Trajectory.from_arrays(times, radius_m * np.c_[cos, sin, zero], speed_m_s * np.c_[-sin, cos, zero])


class Block(Echoes):
    def __init__(self, data, first_cell):
        # Blank samples on both sides bring partly recorded echoes into the image, as a circular filter does.
        margin = RADAR.pulse_samples // 2
        self._data = np.pad(data.astype(np.complex64), [(0, 0), (margin, margin)])
        near_m = FIRST_CELL_M + (first_cell - 1 - margin) * RADAR.range_spacing_m
        trial = circular_orbit(7500)
        target = trial.to_ground(0.0, near_m + 1024 * RADAR.range_spacing_m, 0.0)
        speed = 7500 * EFFECTIVE_SPEED_M_S / RangeParabola.fit(trial, target, 0.0, 0.3).effective_speed_m_s
        self.acquisition = Acquisition(
            mission="RADARSAT-1",
            mode="fine",
            polarisation="HH",
            radar=RADAR,
            epoch=datetime(2002, 6, 16, tzinfo=UTC),
            first_pulse_s=0,
            prf_hz=1256.98,
            near_range_m=near_m,
            lines=self._data.shape[0],
            samples=self._data.shape[1],
            header_trajectory=circular_orbit(speed),
            doppler_ambiguous=True,
        )

    def read(self, lines, samples):
        return self._data[lines, samples].copy()


class RadarsatBlock(Sensor):
    """RADARSAT-1 fine-beam echoes in a MATLAB file."""

    name = "radarsat-block"
    first_cell: int = 1

    def recognises(self, product):
        return bool(product.named) and product.named.head.startswith(b"MATLAB")

    def open(self, frames, polarisation):
        file = frames[0].named
        return Block(loadmat(BytesIO(file.read(0, file.size)))["data"], self.first_cell)


@hookimpl
def pinon_sensors():
    return [RadarsatBlock]
