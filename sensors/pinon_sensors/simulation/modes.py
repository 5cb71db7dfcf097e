"""The instruments that can be simulated, and the orbits that they fly."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pinon import Radar
from pinon.kit import SPEED_OF_LIGHT_M_S, Float64
from pinon_sensors.simulation.irregularities import Layout

ModeName = Literal["FBS", "FBD", "ERS", "ASAR", "SM3", "NISAR", "IW", "EW", "S3"]

ERS_SAMPLES = 5616
ERS_TICK_S = 4 / 18.962468e6
"""The unit of the pulse interval and of the window's start."""
ERS_PULSES_IN_FLIGHT = 9
ERS_DELAY_S = 6.622e-6

BEAM_EDGE = 0.75
"""Where the simulated beam ends, as a fraction of the way to the antenna's first null."""


@dataclass(frozen=True)
class Subswath:
    name: str
    steering_deg_s: float
    range_band_hz: float


@dataclass(frozen=True)
class Tops:
    """The bursts of a mode, in two of its subswaths."""

    subswaths: tuple[Subswath, Subswath]
    burst_lines: int
    cycle_lines: int
    """From the start of one burst to that of the next in its subswath."""
    azimuth_band_hz: float


@dataclass(frozen=True)
class Mode:
    mission: str
    polarisation: str
    radar: Radar
    prf_hz: float
    tick_s: float
    """The pulse interval is a whole number of these."""
    window_step_samples: int
    orbit_radius_m: float
    inclination_deg: float
    look_angle_deg: float
    raw_layouts: tuple[Layout, ...]
    """The first is the default."""
    focused_layouts: tuple[Layout, ...]
    can_look_left: bool = False
    oscillator_drift_per_year: float = 0.0
    """The share by which slant ranges seem to shrink."""
    tops: Tops | None = None

    def pulse_interval_s(self, prf_hz: float | None) -> float:
        """The interval nearest to this PRF that the instrument can keep."""
        return round(1 / ((prf_hz or self.prf_hz) * self.tick_s)) * self.tick_s


def _radar(wavelength_m: float, sampling_rate_hz: float, bandwidth_hz: float, antenna_length_m: float) -> Radar:
    """With PALSAR's pulse. A mission that is simulated only as images needs none of its own."""
    return Radar(
        wavelength_m=wavelength_m,
        sampling_rate_hz=sampling_rate_hz,
        chirp_rate_hz_s=-bandwidth_hz / 27e-6,
        pulse_length_s=27e-6,
        antenna_length_m=antenna_length_m,
    )


def _palsar(sampling_rate_hz: float, bandwidth_hz: float) -> Radar:
    return _radar(0.2360571, sampling_rate_hz, bandwidth_hz, antenna_length_m=8.9)


_FBS = Mode(
    mission="ALOS",
    polarisation="HH",
    radar=_palsar(32e6, 28e6),
    prf_hz=2155.172,
    tick_s=1e-6,
    window_step_samples=32,
    orbit_radius_m=7_075_000.0,
    inclination_deg=98.16,
    look_angle_deg=34.3,
    raw_layouts=("jaxa", "ersdac"),
    focused_layouts=("jaxa",),
)


def _sentinel1(sampling_rate_hz: float, bandwidth_hz: float, line_s: float, look_deg: float, tops: Tops | None) -> Mode:
    return replace(
        _FBS,
        mission="Sentinel-1",
        polarisation="VV",
        radar=_radar(SPEED_OF_LIGHT_M_S / 5_405_000_454.33, sampling_rate_hz, bandwidth_hz, antenna_length_m=12.3),
        prf_hz=1 / line_s,
        tick_s=line_s,
        orbit_radius_m=7_071_000.0,
        inclination_deg=98.18,
        look_angle_deg=look_deg,
        raw_layouts=(),
        focused_layouts=("safe",),
        tops=tops,
    )


_IW = Tops((Subswath("IW1", 1.590369, 56.5e6), Subswath("IW2", 0.979863, 48.3e6)), 1510, 1342, azimuth_band_hz=320)
_EW = Tops((Subswath("EW1", 2.390895, 22.2e6), Subswath("EW2", 2.811503, 15.1e6)), 1168, 1041, azimuth_band_hz=233)

MODES: dict[ModeName, Mode] = {
    "FBS": _FBS,
    "FBD": replace(_FBS, radar=_palsar(16e6, 14e6), prf_hz=2159.827, window_step_samples=16),
    "ERS": Mode(
        mission="ERS-2",
        polarisation="VV",
        radar=Radar(
            wavelength_m=0.0565646,
            sampling_rate_hz=18.962468e6,
            chirp_rate_hz_s=4.17788e11,
            pulse_length_s=37.12e-6,
            antenna_length_m=10.0,
        ),
        prf_hz=1679.878,
        tick_s=ERS_TICK_S,
        window_step_samples=88,
        orbit_radius_m=7_165_000.0,
        inclination_deg=98.52,
        look_angle_deg=20.35,
        raw_layouts=("esa", "ccrs", "asf", "envisat"),
        focused_layouts=("esa", "envisat"),
    ),
    "ASAR": replace(
        _FBS,
        mission="Envisat",
        polarisation="VV",
        radar=_radar(SPEED_OF_LIGHT_M_S / 5_331_004_416, 19_207_680, 16e6, antenna_length_m=10.0),
        prf_hz=1652.416,
        tick_s=1 / 19_207_680,
        orbit_radius_m=7_165_000.0,
        inclination_deg=98.55,
        look_angle_deg=20.3,
        raw_layouts=(),
        focused_layouts=("envisat",),
        oscillator_drift_per_year=3.87e-7,
    ),
    "SM3": replace(
        _FBS,
        mission="ALOS-2",
        radar=_radar(0.2424525, 34.9305319e6, 24.9e6, antenna_length_m=9.9),
        prf_hz=2122.318,
        tick_s=1e-9,
        orbit_radius_m=7_010_000.0,
        inclination_deg=97.9,
        look_angle_deg=32.9,
        raw_layouts=(),
        can_look_left=True,
    ),
    "NISAR": replace(
        _FBS,
        mission="NISAR",
        radar=_radar(SPEED_OF_LIGHT_M_S / 1229e6, 24e6, 20e6, antenna_length_m=12.0),
        prf_hz=1520.0,
        tick_s=1e-9,
        orbit_radius_m=7_125_000.0,
        inclination_deg=98.4,
        look_angle_deg=33.0,
        raw_layouts=(),
        focused_layouts=("nisar",),
        can_look_left=True,
    ),
    "IW": _sentinel1(64.345238e6, 56.5e6, 2.0555563e-3, 32.2, _IW),
    "EW": _sentinel1(25.023148e6, 22.2e6, 2.9191950e-3, 25.5, _EW),
    "S3": _sentinel1(66.728395e6, 59.4e6, 0.5194923e-3, 28.5, None),
}


def ers_near_range_m(window_code: float, pulse_interval_s: float) -> float:
    """The range of the first sample, from the sampling window start time (SWST) code."""
    delay_s = ERS_PULSES_IN_FLIGHT * pulse_interval_s + window_code * ERS_TICK_S - ERS_DELAY_S
    return delay_s * SPEED_OF_LIGHT_M_S / 2


def ers_window_code(near_range_m: float, pulse_interval_s: float) -> int:
    beyond_m = near_range_m - ers_near_range_m(0, pulse_interval_s)
    return round(2 * beyond_m / SPEED_OF_LIGHT_M_S / ERS_TICK_S)


def antenna_pattern(toward_null: ArrayLike) -> Float64:
    """Two-way amplitude in azimuth: a uniform aperture's main lobe, faded out just inside `BEAM_EDGE`."""
    off_axis = np.abs(np.asarray(toward_null, dtype=np.float64))
    fade = np.sin(np.pi / 2 * np.clip((BEAM_EDGE - off_axis) / 0.1, 0, 1)) ** 2
    return np.asarray(np.sinc(off_axis) ** 2 * fade)
