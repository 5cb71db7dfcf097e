import numpy as np
import pytest
from hypothesis import given, strategies as st

from pinon.signal.fir import filter_chosen_lines, filter_lines, filter_samples
from pinon.signal.simd import BUNDLE
from pinon.signal.taps import Refocuser, band_pass, interpolator


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def plain_filter(source, table, shift, level, shape, axis):
    _, fractions, taps = table.shape
    padded, (lines, samples) = np.pad(source, 200), np.indices(shape)
    whole, fraction = np.divmod(np.floor(shift * fractions + 0.5).astype(int)[lines, samples // BUNDLE], fractions)
    out = np.zeros(shape, complex)
    for tap in range(taps):
        lag = whole + tap - taps // 2 + 1
        values = padded[200 + lines + lag * (axis == 0), 200 + samples + lag * (axis == 1)]
        out += table[level[lines, samples // BUNDLE], fraction, tap] * values
    return out


@pytest.mark.parametrize(("taps", "is_real"), [(16, False), (16, True), (32, True), (6, True)])
@given(st.integers(0, 1), st.integers(1, 60), st.integers(1, 90), st.integers(1, 90), st.sampled_from([1, 5, 60]))
def test_the_vector_kernel_equals_plain_numpy_edges_included(taps, is_real, axis, lines, samples, out_samples, reach):
    rng = np.random.default_rng(0)
    source, table, shape = noise(rng, lines, samples), noise(rng, 3, 8, taps), (lines, out_samples)
    table.imag *= not is_real
    bundles = (lines, -(-out_samples // BUNDLE))
    shift, level = rng.integers(-reach * 32, reach * 32, bundles) / 32, rng.integers(0, 3, bundles)
    out = (filter_lines, filter_samples)[axis](source, table, shift, level, np.empty(shape, np.complex64))
    np.testing.assert_allclose(out, plain_filter(source, table, shift, level, shape, axis), atol=1e-4)


def test_chosen_lines_are_filtered_as_their_copies_would_be():
    source, lines, (out, expected) = noise(np.random.default_rng(0), 9, 80), [7, 2, 3], np.empty((2, 3, 80), "c8")
    filter_chosen_lines(source, np.array(lines), interpolator(0.8), 1.3, 0, out)
    np.testing.assert_array_equal(out, filter_samples(source[lines], interpolator(0.8), 1.3, 0, expected))


def response(taps, frequency):
    return taps @ np.exp(2j * np.pi * np.outer(np.arange(taps.shape[-1]) - taps.shape[-1] // 2 + 1, frequency))


@pytest.mark.parametrize("edge_rad", [0.0, -1.5, 2.5])
def test_interpolators_delay_and_refocus_the_widest_band_to_40_db(edge_rad):
    refocuser, frequency = Refocuser.design(0.875, -3, 3), np.linspace(-0.4375, 0.4375, 201)
    table = refocuser.table[round(float(refocuser.level(edge_rad)))] if edge_rad else interpolator(0.875)[0]
    delays = np.arange(len(table))[:, None] / len(table)
    wanted = np.exp(2j * np.pi * delays * frequency + 1j * edge_rad * (frequency / 0.4375) ** 2)
    assert np.mean(np.abs(response(table, frequency) - wanted) ** 2) < 1e-4


def test_a_band_pass_has_half_gain_at_its_edges():
    gain = np.abs(response(band_pass(-0.1, 0.3)[0, 0], np.array([-0.2, -0.1, 0.1, 0.3, 0.4])))
    np.testing.assert_allclose(gain, [0, 0.5, 1, 0.5, 0], atol=0.02)
