"""Raw echoes and their description, as a Sensor gives them."""

from abc import ABC, abstractmethod

import numpy as np
from pydantic import PositiveFloat

from pinon.arrays import Array, Complex64
from pinon.products.data_take import DataTake, Instrument


class Radar(Instrument):
    """The instrument. An echo from range R is exp(j pi K (t - T/2)^2 - j 4 pi R / wavelength), 0 <= t < T."""

    chirp_rate_hz_s: float
    """K, the range FM rate: negative for a down-chirp."""
    pulse_length_s: PositiveFloat
    """T."""

    @property
    def bandwidth_hz(self) -> float:
        return abs(self.chirp_rate_hz_s) * self.pulse_length_s

    @property
    def pulse_samples(self) -> int:
        return round(self.pulse_length_s * self.sampling_rate_hz)

    def chirp_replica(self) -> Array:
        """The pulse at baseband, sampled from its start. Range compression correlates the echoes with it."""
        from_middle_s = np.arange(self.pulse_samples) / self.sampling_rate_hz - self.pulse_length_s / 2
        return np.asarray(np.exp(1j * np.pi * self.chirp_rate_hz_s * from_middle_s**2))


class Acquisition(DataTake):
    """One pass's echoes, as a regular array: one PRF and one sampling window, whatever the files held."""

    radar: Radar
    doppler_ambiguous: bool = False
    """Whether the Doppler centroid may lie beyond half the PRF."""

    @property
    def compressed_samples(self) -> int:
        """How many ranges have their whole echo inside the window."""
        return self.samples - self.radar.pulse_samples + 1


class Echoes(ABC):
    """Reads an acquisition's echoes from the user's files, block by block."""

    acquisition: Acquisition

    @abstractmethod
    def read(self, lines: slice, samples: slice) -> Complex64:
        """A new array of clean echoes: free of bias, and zero where there are none.

        The slices have a start and a stop, within the acquisition. Several threads may call this at once,
        on short blocks in roughly rising order.
        """
