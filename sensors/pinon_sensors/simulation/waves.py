"""Random surfaces that are smooth and known everywhere."""

from typing import NamedTuple

import numpy as np

from pinon.kit import Float64, norm


class Waves(NamedTuple):
    """A sum of sines with random headings and phases."""

    wavenumbers_rad_m: Float64
    phases_rad: Float64
    amplitudes: Float64

    @classmethod
    def random(cls, seed: list[int], shortest_m: float, longest_m: float, count: int) -> "Waves":
        """Of equal slope, and together with an rms slope of 1 in any direction."""
        heading, phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, count))
        wavenumber = 2 * np.pi / np.geomspace(shortest_m, longest_m, count)
        return cls(wavenumber * [np.sin(heading), np.cos(heading)], phase, 2 / np.sqrt(count) / wavenumber)

    @property
    def wavelengths_m(self) -> Float64:
        return np.asarray(2 * np.pi / np.hypot(*self.wavenumbers_rad_m))

    @property
    def rms(self) -> float:
        return float(norm(self.amplitudes) / np.sqrt(2))

    def at(self, place_m: Float64) -> Float64:
        # Single precision is ten times quicker, and good to millimetres.
        east, north = np.moveaxis(place_m, -1, 0).astype(np.float32, order="C")
        total = np.zeros(east.shape, np.float32)
        table = np.vstack([self.wavenumbers_rad_m, self.phases_rad, self.amplitudes]).astype(np.float32)
        for per_east, per_north, phase, amplitude in table.T:
            total += amplitude * np.sin(per_east * east + per_north * north + phase)
        return total.astype(np.float64)

    def standard_at(self, place_m: Float64) -> Float64:
        """Scaled to an rms of 1."""
        return self.at(place_m) / self.rms
