"""Simulated focused images, against range-Doppler geometry."""

import numpy as np
import pytest

from pinon.geometry.ellipsoid import dot
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.image import Focusing, image_of
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Reflector
from support.scenes import SMALL_FBD

POINT = SMALL_FBD.but(speckle=False, reflectors=[Reflector(name="A", east_m=310)], signal_to_noise_db=100)


@pytest.mark.parametrize(("geometry", "side"), [("zero_doppler", "left"), ("skewed", "right")])
def test_a_point_has_the_place_and_the_phase_of_its_range(geometry, side):
    overpass = Overpass(Ground(POINT.but(look_side=side).with_pass(0, doppler_centroid_hz=1300)), 0)
    image = image_of(overpass, Focusing(geometry=geometry, range_window=0.75))
    take, target = image.acquisition, overpass.ground.reflectors_xyz_m()[0]
    time_s, range_m = overpass.trajectory.to_radar(target, 0.0, overpass.beam_rate_m_s * (geometry == "skewed"))
    position, velocity = overpass.trajectory.position(time_s), overpass.trajectory.velocity(time_s)
    assert (dot(target - position, np.cross(velocity, position)) > 0) == (side == "right")

    lines = np.arange(take.lines) - (time_s - take.first_pulse_s) * take.prf_hz
    samples = np.arange(take.samples) - (range_m - take.near_range_m) / take.radar.range_spacing_m
    value = (np.sinc(lines) * np.exp(-2j * np.pi * 1300 / take.prf_hz * lines)) @ image.pixels @ np.sinc(samples)
    assert abs(value) >= 0.999 * np.abs(image.pixels).max()
    assert np.angle(value * np.exp(4j * np.pi * range_m / take.radar.wavelength_m)) == pytest.approx(0, abs=0.01)
