"""A TOPS pass: two subswaths that meet in the middle of the scene, each a train of bursts.

The beam sweeps forward during a burst. A target is seen when its own Doppler, which falls at the FM rate, meets the
beam's, which rises at the steering's rate. The bursts keep their places in the orbit, and the frame slides along them.
"""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from pinon import ImageAcquisition
from pinon.kit import Complex64, norm
from pinon_sensors.simulation.image import Focusing, SimulatedImage, images_of
from pinon_sensors.simulation.modes import Subswath, Tops
from pinon_sensors.simulation.overpass import Overpass

INVALID_LINES, INVALID_SAMPLES = 24, 8
"""At each end of a burst."""
_SHARED_SAMPLES = 160


@dataclass(frozen=True)
class SimulatedSwath:
    """A subswath, or a stripmap image, as a product stores it."""

    name: str
    acquisition: ImageAcquisition
    """Its `doppler` is the centroid in the middle of a burst."""
    parts: list[tuple[float, Complex64]]
    """The time of the first line and the pixels of each burst."""
    steering_deg_s: float = 0.0
    fm_rate_hz_s: float = -2300.0


def subswaths(overpass: Overpass, tops: Tops, channel: int) -> list[SimulatedSwath]:
    """With true times and ranges."""
    rate_hz, radar = overpass.mode.prf_hz, overpass.radar
    times_s, ranges_m = overpass.trajectory.to_radar(overpass.outline_m())
    fm_rate_hz_s = -2 * overpass.effective_speed_m_s**2 / (radar.wavelength_m * float(ranges_m.mean()))
    cycle_s, speed_m_s = tops.cycle_lines / rate_hz, float(norm(overpass.trajectory.velocity(0.0)))

    def focusing(swath: Subswath, middle_s: float) -> Focusing:
        steering_hz_s = 2 * speed_m_s * np.radians(swath.steering_deg_s) / radar.wavelength_m
        sweep_hz_s = float(1 / (1 / steering_hz_s - 1 / fm_rate_hz_s))
        return Focusing(
            azimuth_band=tops.azimuth_band_hz / rate_hz,
            range_band=swath.range_band_hz / radar.bandwidth_hz,
            range_window=0.75,
            azimuth_window=0.75,
            centroid_drift_hz_s=sweep_hz_s,
            squint_hz=-sweep_hz_s * middle_s,
        )

    # The near subswath has a seam at the scene's centre, and the far one follows a third of a cycle later.
    first, stop = floor(times_s.min() / cycle_s) - 1, ceil(times_s.max() / cycle_s) + 1
    cycles = np.arange(first, stop) + overpass.settings.dialect.slide_bursts + 0.5
    middles_s = {swath: ((cycles + index / 3) * cycle_s).tolist() for index, swath in enumerate(tops.subswaths)}
    reach_s = tops.burst_lines / rate_hz / 2
    lit = [
        (swath, middle_s)
        for swath in tops.subswaths
        for middle_s in middles_s[swath]
        if times_s.min() - reach_s < middle_s < times_s.max() + reach_s
    ]
    images = dict(zip(lit, images_of(overpass, [focusing(*each) for each in lit], channel), strict=True))

    swaths = []
    for index, swath in enumerate(tops.subswaths):
        whole = next((image for (own, _), image in images.items() if own == swath), next(iter(images.values())))
        lattice, half = whole.acquisition, whole.acquisition.samples // 2
        reach = min(_SHARED_SAMPLES // 2, half)
        samples = slice(half - reach, lattice.samples) if index else slice(0, half + reach)
        parts = []
        for middle_s in middles_s[swath]:
            top = round((middle_s - reach_s - lattice.first_pulse_s) * rate_hz)
            pixels = _burst(images.get((swath, middle_s)), slice(top, top + tops.burst_lines), samples)
            parts.append((lattice.first_pulse_s + top / rate_hz, pixels))
        centroid = lattice.doppler.constant(overpass.settings.doppler_centroid_hz)
        described = whole.cut(slice(0, 1), samples).acquisition.model_copy(update={"doppler": centroid})
        swaths.append(SimulatedSwath(swath.name, described, parts, swath.steering_deg_s, fm_rate_hz_s))
    return swaths


def _burst(image: SimulatedImage | None, lines: slice, samples: slice) -> Complex64:
    """A window that may reach beyond the ground that echoes, with its invalid edges blank."""
    pixels = np.zeros((lines.stop - lines.start, samples.stop - samples.start), np.complex64)
    top, bottom = max(lines.start + INVALID_LINES, 0), lines.stop - INVALID_LINES
    if image and top < bottom:
        seen = image.read(slice(top, bottom), samples)
        pixels[top - lines.start :][: len(seen)] = seen
    pixels[:, :INVALID_SAMPLES] = pixels[:, -INVALID_SAMPLES:] = 0
    return pixels
