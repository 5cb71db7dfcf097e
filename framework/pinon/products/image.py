"""An image that an agency has focused, and its description, as a Sensor gives them."""

from abc import ABC, abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from pinon.arrays import Complex64, Float64
from pinon.model import Model
from pinon.products.data_take import DataTake, Instrument
from pinon.products.doppler import Doppler


class Band(Model):
    """The part of a spectrum that the agency kept, and how it weighted that."""

    width_hz: PositiveFloat
    """As the product states it. Pinon checks it against the spectrum."""
    window: (
        Annotated[float, Field(ge=0.5, le=1)] | Annotated[tuple[NonNegativeFloat, ...], Field(min_length=2)] | None
    ) = 1.0
    """The a of a Hamming window, a + (1 - a) cos(2 pi f / width), which is 1 for none; or gains in amplitude, evenly
    spaced from the band's lower edge to its upper. None if it is unknown, and is to be measured."""

    def gain(self, from_centre_hz: ArrayLike) -> Float64:
        """The window at these frequencies. Beyond the band it keeps the value at the edge."""
        share = np.clip(np.asarray(from_centre_hz, np.float64) / self.width_hz, -0.5, 0.5)
        if isinstance(self.window, tuple):
            return np.asarray(np.interp(share, np.linspace(-0.5, 0.5, len(self.window)), self.window))
        pedestal = self.window or 1.0
        return np.asarray(pedestal + (1 - pedestal) * np.cos(2 * np.pi * share))


class ImageRadar(Instrument):
    """The instrument of a focused image, which needs no chirp."""

    range_band: Band
    """Centred on zero."""

    @property
    def bandwidth_hz(self) -> float:
        return self.range_band.width_hz


class Burst(Model):
    """What one burst has of its own. The fields mean what an `ImageAcquisition`'s do."""

    swath: str
    first_pulse_s: float
    lines: PositiveInt
    near_range_m: PositiveFloat
    samples: PositiveInt
    radar: ImageRadar
    azimuth_band: Band
    doppler: Doppler

    @classmethod
    def of(cls, swath: str, image: "ImageAcquisition") -> Self:
        return cls(swath=swath, **{name: value for name, value in image if name in cls.model_fields})


class ImageAcquisition(DataTake):
    """A single-look complex image in slant range. Lines run forward in time, and samples from near to far.

    A target that peaks at range R has the phase -4 pi R / wavelength there.
    """

    radar: ImageRadar
    azimuth_band: Band
    """Centred on `doppler`, in either geometry."""
    doppler: Doppler
    """The centroid that the image was focused with, by the image's own times and ranges.

    Its integral over time is the pixels' carrier phase, so that of a TOPS burst sweeps through several line rates.
    """
    geometry: Literal["zero_doppler", "skewed"] = "zero_doppler"
    """A target lies at the time and range of its closest approach, or at those where its Doppler is `doppler`."""
    phase_range: Literal["peak", "closest"] = "peak"
    """Whether R in the phase is the range of the peak or of closest approach. They differ only if it is skewed."""
    bursts: tuple[Burst, ...] = ()
    """A `BurstImage` fills this in. The other fields then span all the bursts, with the narrowest of their bands."""

    def of_burst(self, index: int) -> Self:
        """One of the bursts as an image."""
        own = {name: value for name, value in self.bursts[index] if name != "swath"}
        return self.model_copy(update=own | {"bursts": ()})

    def with_biases(self, time_bias_s: float, range_bias_m: float) -> Self:
        moved = super().with_biases(time_bias_s, range_bias_m)
        bursts = tuple(
            Burst.of(burst.swath, self.of_burst(index).with_biases(time_bias_s, range_bias_m))
            for index, burst in enumerate(self.bursts)
        )
        return moved.model_copy(update={"doppler": self.doppler.shifted(time_bias_s, range_bias_m), "bursts": bursts})


class FocusedImage(ABC):
    """Reads one frame of a focused image from the user's files, block by block."""

    acquisition: ImageAcquisition

    @abstractmethod
    def read(self, lines: slice, samples: slice) -> Complex64:
        """A new array of finite pixels, which are zero where there are no data.

        The slices have a start and a stop, within the acquisition. Several threads may call this at once,
        on blocks of a few hundred lines in roughly rising order.
        """

    def release(self) -> None:  # noqa: B027 - few readers keep anything
        """Free what was kept to speed up reading. The image has been resampled, though it may be read again."""
