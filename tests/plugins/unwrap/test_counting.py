import numpy as np
import pytest

from pinon_plugins.unwrap.range_split_spectrum import Patches, count_cycles, hidden_steps_m, rescale_sigmas

WAVELENGTH_M = 0.236
PLACES_M = 1000.0 * np.indices((24, 16)).reshape(2, -1).T
SIDE = np.where(PLACES_M[:, 0] > 14_000 - 0.3 * PLACES_M[:, 1], 2, 1)


def patches_with(cycles, sigma_m, seed=0, ionosphere_m=0.0, components=SIDE, claimed=1.0):
    noise_m = sigma_m * np.random.default_rng(seed).standard_normal(len(SIDE))
    excess_m = (SIDE == 2) * cycles * WAVELENGTH_M / 2 + ionosphere_m + noise_m + 3.0
    return rescale_sigmas(Patches(components, PLACES_M, excess_m, np.full(len(SIDE), claimed * sigma_m)))


@pytest.mark.parametrize("cycles", [0, -1, 9])
def test_precise_offsets_count_the_cycles_under_a_tilted_ionosphere(cycles):
    count = count_cycles(patches_with(cycles, 0.05, ionosphere_m=4e-5 * PLACES_M[:, 0]), 2, WAVELENGTH_M)
    assert count.cycles.tolist() == [0, 0, cycles]
    assert count.is_sure.tolist() == [False, True, True]


@pytest.mark.parametrize("seed", range(6))
def test_a_wave_in_the_ionosphere_is_never_counted_as_cycles(seed):
    wave_m = 0.4 * np.sin(2 * np.pi * PLACES_M[:, 0] / 30_000 + seed)
    patches = patches_with(0, 0.04, seed, wave_m)
    assert not count_cycles(patches, 2, WAVELENGTH_M).cycles.any()
    assert len(hidden_steps_m(patches, WAVELENGTH_M)) < 5


def test_noisy_offsets_are_not_sure_even_if_they_claim_to_be():
    count = count_cycles(patches_with(12, 0.5, claimed=0.05), 2, WAVELENGTH_M)
    assert not count.is_sure[2]
    assert abs(count.cycles[2] - 12) <= 3


def test_a_step_inside_one_component_is_found():
    steps_m = hidden_steps_m(patches_with(5, 0.04, components=np.ones_like(SIDE)), WAVELENGTH_M)
    assert len(steps_m) > 50
    assert np.median(steps_m) == pytest.approx(0.59, abs=0.08)
