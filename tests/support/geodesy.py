"""Passes on circular orbits and noisy interferograms, made without the simulator."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy import ndimage

from pinon.geometry.ellipsoid import enu_axes, norm, to_xyz, unit
from pinon.geometry.grid import RadarGrid
from pinon.geometry.sch import ReferenceOrbit
from pinon.geometry.trajectory import Trajectory
from pinon.products.echoes import Acquisition, Radar
from pinon.products.radar_pass import RadarPass

SITE = (33.6, -116.45)
FBS = Radar(
    wavelength_m=0.236057,
    sampling_rate_hz=32e6,
    chirp_rate_hz_s=-28e6 / 27e-6,
    pulse_length_s=27e-6,
    antenna_length_m=8.9,
)


def make_pass(
    heading_deg=-168.0,
    day=0,
    offset_m=(0.0, 0.0),
    doppler_hz=0.0,
    site=SITE,
    along_s=0.0,
    radar=FBS,
    incidence_deg=38.0,
    range_m=860e3,
):
    """A pass that sees the site at time 0, moved across its line of sight (up) and along it."""
    target, (east, north, up) = to_xyz(*site, 0.0), enu_axes(*site)
    heading, incidence = np.radians(heading_deg), np.radians(incidence_deg)
    ahead = np.sin(heading) * east + np.cos(heading) * north
    right = np.cross(ahead, up)
    sight = np.cos(incidence) * up - np.sin(incidence) * right
    across = np.sin(incidence) * up + np.cos(incidence) * right
    position = target + (range_m + offset_m[1]) * sight + offset_m[0] * across
    times, rate = np.arange(-120.0, 121.0, 30.0), 7590.0 / norm(position)
    cos, sin = np.cos(rate * times)[:, None], np.sin(rate * times)[:, None]
    forward = unit(ahead) * norm(position)
    acquisition = Acquisition(
        mission="ALOS",
        mode="FBS",
        polarisation="HH",
        radar=radar,
        epoch=datetime(2007, 6, 13, 18, tzinfo=UTC) + timedelta(days=day),
        first_pulse_s=along_s - 5.0,
        prf_hz=2150.0,
        near_range_m=range_m - 1000 * FBS.range_spacing_m,
        lines=21500,
        samples=2000 + FBS.pulse_samples,
    )
    trajectory = Trajectory.from_arrays(times, cos * position + sin * forward, rate * (cos * forward - sin * position))
    return RadarPass(acquisition=acquisition, trajectory=trajectory, doppler_centroid_hz=doppler_hz)


def make_grid(radar_pass, shape, spacing_m=(20.0, 14.0)):
    """A grid around the point that the pass sees at time 0."""
    centre = radar_pass.beam_centre(0.0, radar_pass.acquisition.mid_range_m)
    orbit = ReferenceOrbit.fit([(radar_pass.trajectory, np.linspace(-10, 10, 9))], centre, "right")
    s, c, h = orbit.frame.to_sch(centre)
    return RadarGrid(
        orbit=orbit,
        first_s_m=float(s) - shape[0] / 2 * spacing_m[0],
        line_spacing_m=spacing_m[0],
        lines=shape[0],
        near_range_m=float(orbit.slant_range(c, h)) - shape[1] / 2 * spacing_m[1],
        range_spacing_m=spacing_m[1],
        samples=shape[1],
    )


def noisy_interferogram(phase, coherence, seed=0, sigma=1.0):
    """Two looks of speckle a cell, Gaussian-filtered: the interferogram, its coherence and its looks."""
    rng = np.random.default_rng(seed)
    one, other = rng.standard_normal((2, 2, *phase.shape, 2), dtype=np.float32).view(np.complex64)[..., 0]
    other = (coherence * one + np.sqrt(1 - coherence**2) * other) * np.exp(-1j * phase)
    product, *powers = (
        ndimage.gaussian_filter(looks.sum(axis=0), sigma)
        for looks in (one * other.conj(), abs(one) ** 2, abs(other) ** 2)
    )
    estimate = abs(product) / np.sqrt(powers[0] * powers[1])
    return product.astype(np.complex64), estimate.astype(np.float32), 8 * np.pi * sigma**2
