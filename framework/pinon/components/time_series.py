"""The TimeSeries kind, and the blocks that it takes and gives."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pinon.arrays import Array, Bool, Complex64, Float32, Float64
from pinon.components.base import Component


@dataclass(frozen=True)
class PairsBlock:
    """A window of every pair. Rasters are pairs by rows by columns, and displacement is toward the satellite."""

    displacement_m: Float32
    """NaN where there is no phase. The pairs are levelled, so that around any loop they add up to about zero."""
    is_unwrapped: Bool
    """Where it is false, the displacement is known only up to whole cycles, of half a wavelength each."""
    sigma_m: Float32
    """The noise that the coherence implies."""
    pairs: Array
    """The index of each pair's earlier date, and of its later one."""
    years: Float64
    """Of each date, since the first."""
    los_per_dem_error: Float64
    """How much displacement a metre of error in the DEM adds on each date."""
    wavelength_m: float
    smooth_m: Float32
    """Dates by rows by columns: the series of the surrounding few hundred metres. It has no gaps."""


@dataclass(frozen=True)
class SeriesBlock:
    """Rasters are dates by rows by columns, or rows by columns. Each pixel's series may have any constant."""

    displacement_m: Float32
    """NaN on a date that has no value."""
    sigma_m: Float32
    """The noise of each date, about the pixel's mean over all dates."""
    temporal_coherence: Float32
    drift_m_yr: Float32 | float = 0.0
    """The standard error of the trend, from noise that adds up from date to date."""
    is_bridged: Bool | bool = False
    """Where no pair joins some dates to the others, so that an assumption does."""


@dataclass(frozen=True)
class SlcBlock:
    """A window of one ministack: coregistered images with no flat-Earth or topographic phase, and 0 for no data."""

    images: Complex64
    """Dates by lines by samples. Lines and samples are whole cells."""
    compressed: int
    """The first so many are compressed SLCs of earlier ministacks. Their phase is zero by definition."""
    years: Float64
    """Of each of the other images, since the first of them."""
    looks: tuple[int, int]
    """The lines and the samples of a cell."""
    range_bands: Float64
    """The share of the sampling rate that each image fills in range."""
    cell_looks: float
    """How many independent looks a cell holds."""


@dataclass(frozen=True)
class LinkedBlock:
    """Rasters are dates by rows by columns, without the compressed SLCs, or rows by columns."""

    phase_rad: Float32
    """Wrapped, and growing toward the satellite. It is counted from the compressed SLCs, or else from one date."""
    sigma_rad: Float32
    """NaN where there is no phase."""
    temporal_coherence: Float32


class TimeSeries(Component):
    """Turns a stack into a displacement for each date. Pinon then corrects it, fits the model, and maps both.

    Threads call it at once, each with a block.
    """

    kind: ClassVar[str] = "time_series"
    reads: ClassVar[Literal["pairs", "slcs"]] = "pairs"
    """Unwrapped pairs, in `invert`. Or the images, in `link`, whose phases Pinon then unwraps."""

    @property
    def halo(self) -> int:
        """How many cells beyond a block it must see. Its results there are thrown away."""
        return 0

    @property
    def ministack_dates(self) -> int:
        """If it reads the images: how many dates are linked at once."""
        return 30

    def invert(self, block: PairsBlock) -> SeriesBlock:
        raise NotImplementedError(f"The time series '{self.name}' reads pairs, so it must implement `invert`.")

    def link(self, block: SlcBlock) -> LinkedBlock:
        raise NotImplementedError(f"The time series '{self.name}' reads SLCs, so it must implement `link`.")
