import numpy as np

from pinon.signal.carrier import Carrier
from pinon.signal.fir import filter_lines
from pinon.signal.taps import interpolator

CARRIER = Carrier(np.linspace(3.9, 4.1, 32), np.linspace(0.0061, 0.0063, 32))


def burst(lines):
    """Two tones under the carrier, at any lines."""
    lines = np.asarray(lines, float)[:, None]
    cycles = CARRIER.centroid * lines + CARRIER.sweep * lines**2 / 2
    return ((np.exp(1.3j * lines) + np.exp(-0.7j * lines)) * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def test_deramp_interpolate_and_reramp_give_the_burst_between_its_lines():
    source, shift = burst(range(-120, 120)), np.full((200, 2), 0.37, np.float32)
    CARRIER.deramp(source, -120)
    moved = filter_lines(source, interpolator(0.65), shift, 0, np.empty((200, 32), np.complex64), first_line=20)
    CARRIER.follow(moved, -100, shift)
    CARRIER.reramp(moved, -100)
    np.testing.assert_allclose(moved, burst(np.arange(-100, 100) + 0.37), atol=0.01)


def test_a_carrier_goes_through_the_centroids_on_two_lines():
    found = Carrier.through([-30, 90], CARRIER.centroid + CARRIER.sweep * np.array([[-30], [90]]))
    np.testing.assert_allclose([found.centroid, found.sweep], [CARRIER.centroid, CARRIER.sweep])
