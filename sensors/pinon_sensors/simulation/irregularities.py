"""What can be odd about a product. A place in the recording is a fraction: 0 is its start and 1 its end."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from pinon import Model

Place = Annotated[float, Field(ge=0, lt=1)]
Prf = Annotated[float, Field(ge=1500, le=2500)]
Bias = Annotated[float, Field(ge=-10, le=10)]
Tone = tuple[Annotated[float, Field(ge=-16e6, le=16e6)], Annotated[float, Field(le=60)]]
Run = tuple[Place, Annotated[int, Field(ge=1, le=10_000)]]
"""A place, and a number of lines from there."""

Layout = Literal["jaxa", "ersdac", "esa", "ccrs", "asf", "envisat", "nisar", "safe"]


class Irregularities(Model):
    """Faults and changes in one pass's echoes. By default there are none."""

    window_moves: tuple[tuple[Place, Annotated[int, Field(ge=-10, le=10)]], ...] = ()
    """Place, and steps away from the radar. A step is 150 m for ALOS and 696 m for ERS."""
    prf_changes: tuple[tuple[Place, Prf], ...] = ()
    """Place, and the new PRF in Hz. ALOS only."""
    gain_changes: tuple[tuple[Place, Annotated[int, Field(ge=-20, le=20)]], ...] = ()
    """Place, and the step of the receiver's gain in dB."""
    missing_lines: tuple[Run, ...] = ()
    """Lines left out of the file."""
    repeated_lines: tuple[Run, ...] = ()
    """Lines written twice."""
    flagged_lines: tuple[Run, ...] = ()
    """Lines of garbage, flagged as invalid (ALOS) or with a counter of zero (ERS)."""
    calibration_lines: Annotated[tuple[Run, ...], Field(max_length=2)] = ()
    """Lines that hold the transmitted chirp in place of an echo."""
    corrupt_prefixes: tuple[Place, ...] = ()
    """Lines whose prefix is random bytes."""
    flipped_counter_bits: tuple[tuple[Place, Annotated[int, Field(ge=0, le=30)]], ...] = ()
    """Place, and the bit of that line's pulse counter that is wrong."""
    truncated_at: Place | None = None
    """Where the image file stops, in the middle of a record."""
    iq_bias: tuple[Bias, Bias] = (0.16, 0.15)
    """The means of I and Q, in counts above the nominal 15.5."""
    iq_gain_ratio: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    """The gain of Q over that of I."""
    iq_skew_deg: Annotated[float, Field(ge=-45, le=45)] = 0.0
    """How far I and Q are from quadrature."""
    interference: tuple[Tone, ...] = ()
    """Tones: Hz from the carrier, and power in dB above the echoes."""
    time_bias_s: Bias = 0.0
    """What a job must add to the product's times to make them true."""
    range_bias_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """What a job must add to the product's ranges to make them true."""


class Dialect(Model):
    """How one pass's files are written."""

    layout: Layout | None = None
    """`jaxa` (the default) or `ersdac` for ALOS; `esa` (the default), `ccrs`, `asf` or `envisat` for ERS.

    A focused ERS product is `esa` or `envisat`, and each other mission has one layout.
    """
    phase_range: Literal["peak", "closest"] = "peak"
    """Which range the phase of ALOS level 1.1 follows. The written job does not say."""
    cross_polarised: bool = False
    """Whether a JAXA FBD product, or one of ALOS-2, NISAR or Sentinel-1, has its cross-polarised channel too."""
    unit: Literal["A", "B", "C", "D"] = "A"
    """Which Sentinel-1 it is."""
    slide_bursts: Annotated[int, Field(ge=-2, le=2)] = 0
    """How many bursts later a TOPS frame starts and ends. It has one to spare at each end."""
    produced: date | None = None
    """When a JAXA product was generated. By default, a month after the pass."""
    header_orbit: Literal["fixed", "inertial", "single"] = "fixed"
    """The frame of an ERS leader's state vectors. `single` is one distant vector, which cannot serve."""
    header_orbit_in_km: bool = False
    """Whether an ERS leader's state vectors are in km and km/s."""
    orbit_file: Literal["odr", "prc", "doris", "eof"] | None = None
    """A precise orbit, written to `orbits/` and named in the job: of ERS, Envisat (`doris`) or Sentinel-1 (`eof`)."""
