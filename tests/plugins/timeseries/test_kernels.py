"""The kernels of the time series, against plain numpy."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import ndimage

from pinon import PairsBlock, SeriesBlock, SlcBlock
from pinon_plugins.timeseries.inversion import invert_network
from pinon_plugins.timeseries.linking import cell_covariances, link_cells, widen, window_looks
from pinon_plugins.timeseries.periodogram import unwrap_in_time
from pinon_plugins.timeseries.phase_linking import PhaseLinking
from pinon_plugins.timeseries.sbas import Sbas
from pinon_plugins.timeseries.solving import _with_linked_noise

DATES, SHAPE = 12, (6, 7)
YEARS = np.linspace(0, 3, DATES)
WAVELENGTH_M = 4 * np.pi  # so that metres are radians


def network(random, pairs=None, shape=SHAPE):
    pairs = np.array(pairs or [pair for pair in combinations(range(DATES), 2) if pair[1] - pair[0] <= 3])
    truth = 0.5 * YEARS[:, None, None] + random.normal(0, 0.3, (DATES, *shape))
    sigma = random.uniform(0.05, 0.15, (len(pairs), *shape)).astype("f4")
    values = (truth[pairs[:, 1]] - truth[pairs[:, 0]] + sigma * random.normal(0, 0.5, sigma.shape)).astype("f4")
    smooth = np.zeros(truth.shape, "f4")
    return PairsBlock(values, np.ones(values.shape, bool), sigma, pairs, YEARS, 0 * YEARS, WAVELENGTH_M, smooth), truth


def centred(series):
    return series - np.nanmean(series, axis=0)


def test_the_inversion_is_weighted_least_squares():
    block, _ = network(np.random.default_rng(0))
    block.displacement_m[4, 2] = np.nan
    found, design = invert_network(block), np.eye(DATES)[block.pairs[:, 1]] - np.eye(DATES)[block.pairs[:, 0]]
    for cell in np.ndindex(SHAPE):
        values = block.displacement_m[:, *cell]
        weights = np.isfinite(values) / block.sigma_m[:, *cell].astype(float) ** 2
        covariance = np.linalg.pinv(design.T @ (weights[:, None] * design))
        expected = covariance @ design.T @ (weights * np.nan_to_num(values))
        np.testing.assert_allclose(centred(found.displacement_m[:, *cell]), expected, atol=1e-5)
        own_noise = 0.5 / (np.abs(design) * weights[:, None]).max(axis=0)
        np.testing.assert_allclose(found.sigma_m[:, *cell], np.sqrt(np.diag(covariance) + own_noise), rtol=1e-3)
    assert not found.added_cycles.any()


def test_pairs_that_are_whole_cycles_off_are_outvoted():
    block, truth = network(np.random.default_rng(1))
    block.displacement_m[7] += 2 * np.pi
    block.displacement_m[20, :3] -= 4 * np.pi
    found = invert_network(block)
    assert np.abs(centred(found.displacement_m - truth)).max() < 0.15
    assert (found.added_cycles[7] == -1).all()
    assert np.count_nonzero(found.added_cycles) == np.prod(SHAPE) + 3 * SHAPE[1]
    assert np.abs(centred(invert_network(block, mend_cycles=False).displacement_m - truth)).max() > 1


def test_a_date_that_is_a_cycle_off_in_all_its_pairs_is_mended_but_a_step_is_kept():
    block, truth = network(np.random.default_rng(7))
    per_height = np.where(np.arange(DATES) == 4, 0.6, np.random.default_rng(8).normal(0, 0.07, DATES))
    motion = np.zeros(truth.shape) + 3 * per_height[:, None, None]
    motion[7:, 1] += 2 * np.pi
    motion[-1, 2] += 2 * np.pi
    motion[2, 5] += 2 * np.pi  # Nothing casts doubt on this date.
    slips = np.zeros(truth.shape)
    block.sigma_m[(block.pairs == 9).any(axis=1)] = 0.8
    slips[4, 3] = slips[9, 4] = -2 * np.pi
    block.displacement_m[:] += np.subtract(*(motion + slips)[block.pairs.T[::-1]])
    found = invert_network(replace(block, los_per_dem_error=per_height))
    assert np.abs(centred(found.displacement_m - truth - motion)).max() < 0.15


def test_a_noisy_last_date_that_jumps_gets_no_value():
    block, _ = network(np.random.default_rng(9))
    is_last = block.pairs[:, 1] == DATES - 1
    block.sigma_m[is_last] = 0.7
    block.displacement_m[is_last, 0] += 2 * np.pi
    lost = np.isnan(invert_network(block).displacement_m)
    assert lost[-1, 0].all()
    assert lost.sum() == SHAPE[1]


def test_wrapped_pairs_take_their_cycles_from_the_smooth_series():
    block, truth = network(np.random.default_rng(2))
    motion = (20 * YEARS**2)[:, None, None] * np.ones(SHAPE, "f4")
    values = block.displacement_m + motion[block.pairs[:, 1]] - motion[block.pairs[:, 0]]
    wrapped = np.angle(np.exp(1j * values)).astype("f4")
    found = invert_network(
        replace(block, displacement_m=wrapped, is_unwrapped=~block.is_unwrapped, smooth_m=motion.astype("f4"))
    )
    assert np.abs(centred(found.displacement_m - truth - motion)).max() < 0.15


def test_a_gap_is_bridged_at_the_cell_s_own_velocity_and_marked():
    block, _ = network(np.random.default_rng(3))
    spans = np.diff(YEARS[block.pairs], axis=1)[..., None]
    block.displacement_m[:] = 0.5 * spans
    block.displacement_m[(block.pairs[:, 0] < 6) & (block.pairs[:, 1] >= 6), 0] = np.nan
    block.displacement_m[(block.pairs == 9).any(axis=1), 1] = np.nan
    found = invert_network(block)
    assert found.is_bridged.any(axis=1).tolist() == [True] + [False] * 5
    assert np.nanmax(np.abs(centred(found.displacement_m - 0.5 * YEARS[:, None, None]))) < 0.01
    assert np.argwhere(np.isnan(found.displacement_m).any(axis=2)).tolist() == [[9, 1]]


def test_the_bias_of_short_pairs_is_kept_out_of_the_trend():
    pairs = [pair for pair in combinations(range(DATES), 2) if pair[1] - pair[0] in (1, 2, 7)]
    block, truth = network(np.random.default_rng(4), pairs, (24, 24))
    spans = np.diff(YEARS[block.pairs], axis=1)[:, 0]
    block.displacement_m[spans < 1] += 0.4 * spans[spans < 1, None, None].astype("f4")
    block.sigma_m[spans > 1] = 0.9

    def trend(method):
        return np.polyfit(YEARS, (method.invert(block).displacement_m - truth).mean(axis=(1, 2)), 1)[0]

    # Unconverted, the prior of 5 mm a year would be nothing in these units.
    block = replace(
        block,
        wavelength_m=0.056,
        displacement_m=block.displacement_m * 0.056 / WAVELENGTH_M,
        sigma_m=block.sigma_m * 0.056 / WAVELENGTH_M,
    )
    truth *= 0.056 / WAVELENGTH_M
    assert abs(trend(Sbas())) < 0.1 * trend(Sbas(remove_fading=False))


def speckled_stack(random, phases, shape, lasting=0.5, fading_rad_yr=0.0):
    def speckle():
        return random.normal(size=(*shape, 2)).view(complex)[..., 0]

    steady, passing, images = speckle(), speckle(), []
    for phase, year in zip(phases, YEARS, strict=True):
        passing = 0.6 * passing + 0.8 * speckle()
        images.append((lasting * steady + passing * np.exp(1j * fading_rad_yr * year)) * np.exp(1j * phase))
    return np.array(images, "c8")


def test_the_linking_kernels_are_plain_phase_triangulation():
    random = np.random.default_rng(5)
    images = speckled_stack(random, random.uniform(-3, 3, DATES), (36, 20), lasting=1.0)
    covariances = cell_covariances(images, np.ones(DATES, "f4"), np.ones(images.shape[1:], "f4"), 4, 2)
    widen(covariances, np.empty_like(covariances), np.zeros((9, 10), "f4"), 1)
    phasors, sigmas, noise = (
        np.zeros((9, 10, DATES), "c8"),
        np.zeros((9, 10, DATES), "f4"),
        np.full((9, 10), np.inf, "f4"),
    )
    coherence = np.zeros_like(noise)
    link_cells(covariances, 8 * window_looks(0), 0.0, phasors, sigmas, noise, coherence)

    products = (images[:, None] * images.conj()).reshape(DATES, DATES, 9, 4, 10, 2).sum(axis=(3, 5))
    for axis in 2, 3:
        products = ndimage.correlate1d(products, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="constant")
    for cell in (0, 0), (4, 5), (8, 3):
        matrix = products[..., *cell] / np.sqrt(np.outer(*[products[..., *cell].diagonal().real] * 2))
        size = np.abs(matrix) * (1 - np.eye(DATES))
        weighted = matrix * size / (1 - np.minimum(size**2, 0.9))
        expected = np.linalg.eigh(weighted)[1][:, -1]
        for date in [*range(DATES)] * 50:
            expected[date] = np.exp(1j * np.angle(weighted[date] @ expected))
        ratio = phasors[cell] * expected.conj()
        assert np.abs(np.angle(ratio * ratio.mean().conj())).max() < 0.02
        residuals = (matrix / np.abs(matrix) * np.outer(expected.conj(), expected))[np.tril_indices(DATES, -1)]
        assert coherence[cell] == pytest.approx(abs(residuals.mean()), abs=2e-3)


def linked(images, **options):
    return PhaseLinking(**options).link(SlcBlock(images, 0, YEARS, (4, 4), np.ones(DATES), 16.0))


def test_linking_keeps_the_fading_signal_out_of_the_trend():
    images = speckled_stack(np.random.default_rng(6), np.zeros(DATES), (160, 160), fading_rad_yr=0.5)
    with_it, without = (
        np.polyfit(YEARS, linked(images, remove_fading=flag).phase_rad.mean(axis=(1, 2)), 1)[0]
        for flag in (False, True)
    )
    assert abs(without) < 0.3 * with_it


def test_a_bright_point_keeps_its_own_phase_and_leaves_its_neighbours_theirs():
    random = np.random.default_rng(7)
    images, own = speckled_stack(random, np.zeros(DATES), (96, 96), lasting=1.5), random.uniform(-3, 3, DATES)
    images[:, 49, 50] = 60 * np.exp(1j * own)
    phase = linked(images).phase_rad
    assert np.abs(np.angle(np.exp(1j * (phase[:, 12, 12] - own + own[0])))).max() < 0.01
    assert np.abs(phase[:, 12, [11, 13]]).max() < 0.35


def test_noise_and_a_date_under_snow_get_large_sigmas():
    random = np.random.default_rng(8)
    images = speckled_stack(random, np.zeros(DATES), (160, 320), lasting=1.0)
    noise = random.normal(size=(*images.shape, 2)).view(complex)[..., 0]
    images[..., 160:], images[5] = noise[..., 160:], noise[5]
    sigma = linked(images).sigma_rad
    assert np.median(sigma[0, :, :25]) < 0.15
    assert np.mean(sigma[5, :, :25] > 1) > 0.9
    assert np.mean(np.median(sigma[:, :, 55:], axis=0) > 0.5) > 0.97


def test_a_tall_settling_point_is_unwrapped_in_time_and_noise_is_not():
    random = np.random.default_rng(9)
    years, per_height = np.linspace(0, 4, 28), random.normal(0, 0.15, 28)
    truth = -3 * years + 25 * per_height + random.normal(0, 0.2, (20, 28))
    phases = np.angle(np.exp(1j * np.vstack([truth, random.uniform(-9, 9, (200, 28))])))
    unwrapped, coherence, least = unwrap_in_time(phases, years, per_height)
    assert np.ptp(unwrapped[:20] - truth, axis=1).max() < 1e-3
    assert (coherence >= least).tolist() == [True] * 20 + [False] * 200


def test_a_tall_point_s_wrong_cycle_does_not_pass_for_a_velocity_where_baselines_drift():
    per_height = 0.2 - 0.08 * (np.arange(DATES) % 6) + np.random.default_rng(12).normal(0, 0.025, DATES)
    block, _ = network(np.random.default_rng(10), shape=(1, 2))
    truth = 13 * per_height[:, None, None] + np.random.default_rng(11).normal(0, 0.05, (DATES, 1, 2))
    given = truth - 2 * np.pi * (np.arange(DATES) >= 6)[:, None, None] * [1, 0]
    series = SeriesBlock(given.astype("f4"), np.zeros(given.shape, "f4"), np.ones((1, 2)))
    linked = np.full(given.shape, 0.05, "f4"), np.ones((1, 2), "f4")
    found = _with_linked_noise(series, replace(block, los_per_dem_error=per_height), linked)
    np.testing.assert_allclose(centred(found.displacement_m - truth), 0, atol=1e-3)
