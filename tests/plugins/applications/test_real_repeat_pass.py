"""Real Sentinel-1 chips, against SNAP's answers and plain products of the chips."""

from itertools import combinations

import h5py
import numpy as np
import pytest
from scipy import ndimage

import pinon
from pinon.geometry.ellipsoid import to_xyz
from pinon.signal.gaussian import SIGMA_PER_WAVELENGTH

# SNAP resampled the other dates of Tartu onto this one.
PRIMARY = "20160614"


@pytest.fixture(scope="module")
def data(shared):
    return shared / "real/repeat-pass"


@pytest.fixture(scope="module")
def tartu(data, tmp_path_factory):
    job = {"application": "stack", "acquisitions": [{"path": data / "s1-tartu/slc"}]}
    job["dem"] = {"path": data / "s1-tartu/dem.tif"}
    return pinon.run(job, tmp_path_factory.mktemp("tartu"), end="unwrap", quiet=True)


@pytest.fixture(scope="module")
def amsterdam(data, tmp_path_factory):
    return pinon.run(data / "s1-amsterdam/pair.json", tmp_path_factory.mktemp("amsterdam"), quiet=True)


@pytest.fixture(scope="module")
def tartu_answers(data):
    """SNAP's position of each pixel, and each date's chip without its geometric phase."""
    known, chips = dict(np.load(data / "s1-tartu/geometry.npz")), {}
    line, sample = np.indices(known["height_m"].shape)
    terms = np.array([(line / line.max()) ** i * (sample / sample.max()) ** j for i, j in known["powers"]])
    for date, flat, per_m in zip(known["dates"], known["flat_rad"], known["rad_per_m"], strict=True):
        phase = np.tensordot(flat, terms, 1) + known["height_m"] * np.tensordot(per_m, terms, 1)
        with h5py.File(data / f"s1-tartu/slc/{date}.h5") as file:
            chips[date] = (file["science/LSAR/RSLC/swaths/frequencyA/VV"][()] * np.exp(1j * phase)).astype("c8")
    return known, chips


def plain_product(first, second, spacing_m):
    """The interferogram and its coherence, under a Gaussian with half gain at 100 m."""
    product, *powers = (
        ndimage.gaussian_filter(each, SIGMA_PER_WAVELENGTH * 100 / np.array(spacing_m))
        for each in (first * second.conj(), abs(first) ** 2, abs(second) ** 2)
    )
    return product, abs(product) / np.sqrt(powers[0] * powers[1])


def cells_at(pair, known):
    """The line and sample of the interferogram at each of SNAP's pixels."""
    places = (known[name].astype(float) for name in ("latitude_deg", "longitude_deg", "height_m"))
    return pair.interferogram.grid.to_radar(to_xyz(*places))


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_tartu_has_the_phase_of_a_plain_product_of_the_chips(tartu, tartu_answers):
    """No constant is taken off. Each pair had 4 to 10 flat-Earth fringes."""
    run, (known, chips) = pinon.open_run(tartu.folder), tartu_answers
    assert len(run.pairs) == 21
    cells = np.array(cells_at(run.pairs[0], known))
    for pair in run.pairs:
        product, coherence = plain_product(*map(chips.get, pair.slc_names), run.plan.grid.ground_spacing_m)
        good = coherence > 0.7
        found = ndimage.map_coordinates(pair.interferogram["wrapped_phase"][:], cells[:, good], order=1)
        error_rad = np.angle(found * product[good].conj())[found != 0]
        assert len(error_rad) > 5000
        assert rms(error_rad) < 0.1


def test_tartu_has_the_offsets_that_snap_left(tartu):
    lines, samples = [-0.02, -0.02, 0.02, -0.03, 0.04, -0.02], [-0.03, 0.05, 0.09, 0.07, 0.07, -0.02]
    pairs = [pair for pair in pinon.open_run(tartu.folder).pairs if PRIMARY in pair.slc_names]
    signs = [1 if pair.slc_names[0] == PRIMARY else -1 for pair in pairs]
    found = signs * np.transpose([pair.alignment.offsets(278, 354) for pair in pairs])
    np.testing.assert_allclose(found, [lines, samples], atol=0.05)


def test_at_most_two_pairs_of_tartu_are_split_and_all_their_cycles_close(tartu):
    assert sum("separate components" in warning for step in tartu.steps for warning in step.warnings) <= 2
    run = pinon.open_run(tartu.folder)
    cycle_m, cycles = run.slc(PRIMARY).description.wavelength_m / 2, {}
    for pair in run.pairs:
        # Every component counts, so the two pairs that may stay split must have the right cycles too.
        cycles[*pair.slc_names] = pair.displacement["los_displacement"][:] / cycle_m
        assert np.isfinite(cycles[*pair.slc_names]).mean() > 0.5
    for a, b, c in combinations(run.slc_names, 3):
        closure = cycles[a, b] + cycles[b, c] - cycles[a, c]
        patches, _ = ndimage.label(abs(closure - np.nanmedian(closure)) > 0.5)
        # Noise miscloses in specks. A part on a wrong cycle would fill a window, which is about 200 cells.
        assert np.bincount(patches.ravel())[1:].max(initial=0) < 200


def test_the_looks_of_tartu_allow_for_its_unstated_azimuth_window(tartu):
    """Noise with the images' own spectra, made by scrambling their phases, has a squared coherence of 1 / looks."""
    run, random = pinon.open_run(tartu.folder), np.random.default_rng(0)
    pair = run.pairs[0]
    spectra = (abs(np.fft.fft2(run.slc(date))) for date in pair.slc_names)
    noise = (np.fft.ifft2(each * np.exp(2j * np.pi * random.random(each.shape))) for each in spectra)
    coherence = plain_product(*noise, run.plan.grid.ground_spacing_m)[1]
    looks = pair.interferogram.description.figures["independent_looks"]
    assert looks == pytest.approx(1 / np.mean(coherence**2), rel=0.1)


def test_amsterdam_is_coregistered_though_it_is_small(amsterdam):
    alignment = pinon.open_run(amsterdam.folder).alignment
    assert [warning for step in amsterdam.steps for warning in step.warnings] == []
    assert sum(match.used for match in alignment.matches) >= 4
    assert alignment.offsets(42, 169) == pytest.approx((0, 0), abs=0.1)


def test_the_map_of_amsterdam_has_the_phase_of_snap(amsterdam, data):
    run, known = pinon.open_run(amsterdam.folder), np.load(data / "s1-amsterdam/snap.npz")
    chips = known["slc_20230331"], known["slc_20230319_flattened"]
    product, coherence = plain_product(*chips, run.plan.grid.ground_spacing_m)
    good = coherence > 0.7
    found_m = run.map("los_displacement").sample(known["latitude_deg"][good], known["longitude_deg"][good])
    found_rad = -4 * np.pi * found_m / run.slc("reference").description.wavelength_m
    error_rad = np.angle(np.exp(1j * found_rad) * product[good].conj())[np.isfinite(found_m)]
    assert len(error_rad) > 0.8 * good.sum()
    assert rms(error_rad) < 0.1
