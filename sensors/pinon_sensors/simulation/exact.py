"""Echoes of point targets, summed pulse by pulse with no approximation of the geometry."""

import numpy as np
from numpy.typing import ArrayLike

from pinon import Acquisition, Echoes, Trajectory
from pinon.geometry.ellipsoid import dot, unit
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float64, kernel, norm
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.modes import antenna_pattern
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Scene


def echo_range(trajectory: Trajectory, sent_s: Float64, targets_m: Float64) -> tuple[Float64, Float64]:
    """Half the path from where a pulse is sent to where it is received, and the rate of that range."""
    position, velocity, acceleration = (
        at(sent_s) for at in (trajectory.position, trajectory.velocity, trajectory.acceleration)
    )
    back = outward = position - targets_m
    for _ in range(2):
        flight_s = ((norm(outward) + norm(back)) / SPEED_OF_LIGHT_M_S)[..., None]
        back = position + (velocity + acceleration * flight_s / 2) * flight_s - targets_m
    rate = dot(unit(outward), velocity) + dot(unit(back), velocity + acceleration * flight_s)
    return (norm(outward) + norm(back)) / 2, rate / 2


class PointEchoes(Echoes):
    """The unquantised, noiseless echoes of Earth-fixed points, computed as they are read."""

    def __init__(
        self,
        overpass: Overpass,
        xyz_m: ArrayLike,
        amplitudes: ArrayLike = 1.0,
        ionosphere_m: ArrayLike = 0.0,
        troposphere_m: ArrayLike = 0.0,
    ) -> None:
        self._overpass = overpass
        self._amplitudes, self._ionosphere_m = np.asarray(amplitudes), np.asarray(ionosphere_m)
        self._troposphere_m = np.asarray(troposphere_m)
        self.xyz_m = np.asarray(xyz_m, dtype=np.float64).reshape(-1, 3)
        self.radar_pass = overpass.radar_pass
        assert isinstance(self.radar_pass.acquisition, Acquisition)
        self.acquisition = self.radar_pass.acquisition

    @classmethod
    def of_reflectors(cls, overpass: Overpass) -> "PointEchoes":
        ground = overpass.ground
        amplitudes = np.sqrt([reflector.area_m2 for reflector in ground.reflectors])
        ionosphere_m = overpass.settings.ionosphere_m * ground.screen(ground.reflector_places_m)
        troposphere_m = overpass.tropospheric_delay_m(ground.reflector_places_m)
        return cls(overpass, ground.reflectors_xyz_m(overpass.motion_scale), amplitudes, ionosphere_m, troposphere_m)

    def read(self, lines: slice, samples: slice) -> Complex64:
        overpass, radar = self._overpass, self._overpass.radar
        range_m, rate_m_s = echo_range(overpass.trajectory, overpass.sent_s[lines, None], self.xyz_m)
        range_m = range_m + self._troposphere_m
        gain = antenna_pattern((rate_m_s - overpass.beam_rate_m_s) / overpass.null_rate_m_s)
        carrier = np.exp(-4j * np.pi * (range_m - self._ionosphere_m) / radar.wavelength_m)
        start = (range_m + self._ionosphere_m - overpass.near_range_m) / radar.range_spacing_m - samples.start
        echoes = np.zeros((len(start), samples.stop - samples.start), np.complex64)
        length = radar.pulse_length_s * radar.sampling_rate_hz
        sweep = np.pi * radar.chirp_rate_hz_s / radar.sampling_rate_hz**2
        _add_chirps(echoes, start, self._amplitudes * gain * carrier, length, sweep)
        return echoes


def point_echoes(scene: Scene, index: int = 0) -> PointEchoes:
    """The echoes of a scene's reflectors on one of its passes."""
    return PointEchoes.of_reflectors(Overpass(Ground(scene), index))


@kernel
def _add_chirps(echoes: Complex64, start: Float64, amplitude: Array, length: float, sweep: float) -> None:
    """Add amplitude x exp(j sweep (n - start - length / 2)^2), for each line and target."""
    turn = np.exp(2j * sweep)
    for line in range(start.shape[0]):
        for target in range(start.shape[1]):
            if amplitude[line, target] == 0:
                continue
            begins = start[line, target]
            first = max(int(np.ceil(begins)), 0)
            offset = first - begins - length / 2
            value = amplitude[line, target] * np.exp(1j * sweep * offset * offset)
            step = np.exp(1j * sweep * (2 * offset + 1))
            for sample in range(first, min(int(np.ceil(begins + length)), echoes.shape[1])):
                echoes[line, sample] += value
                value *= step
                step *= turn
