"""Real Sentinel-1 chips, against SNAP's answers and plain products of the chips."""

import shutil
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


def with_tops_ramp(data, folder, date, *, stated):
    """A chip of Tartu as it was before its ramp was taken off."""
    known = np.load(data / "s1-tartu/geometry.npz")
    path = shutil.copyfile(data / f"s1-tartu/slc/{date}.h5", folder / f"{date}.h5")
    with h5py.File(path, "r+") as file:
        swaths = file["science/LSAR/RSLC/swaths"]
        pixels, times, ranges = swaths["frequencyA/VV"], swaths["zeroDopplerTime"], swaths["frequencyA/slantRange"]
        elapsed_s = (np.arange(len(pixels))[:, None] - known["ramp_zero_line"]) * swaths["zeroDopplerTimeSpacing"][()]
        ramped = pixels[()] * np.exp(1j * np.pi * known["ramp_hz_s"] * elapsed_s**2)
        del swaths["frequencyA/VV"]
        swaths["frequencyA/VV"] = ramped.astype("c8")
        if stated:
            parameters = file["science/LSAR/RSLC/metadata/processingInformation/parameters"]
            del parameters["frequencyA"]
            parameters["frequencyA/dopplerCentroid"] = known["ramp_hz_s"] * elapsed_s
            file.copy(times, parameters["frequencyA"])
            file.copy(ranges, parameters["frequencyA"])
    return {"path": path}


def test_tartu_with_its_tops_ramp_gives_the_same_interferograms(tartu, data, tmp_path):
    plain = pinon.open_run(tartu.folder)
    job = {"application": "stack", "dem": {"path": data / "s1-tartu/dem.tif"}}
    job["acquisitions"] = [with_tops_ramp(data, tmp_path, date, stated=True) for date in plain.slc_names]
    summary = pinon.run(job, tmp_path / "run", end="interferogram", quiet=True)
    # SNAP's interpolation left offsets in the amplitude alone, which one burst cannot tell from a clock's.
    (warning,) = (warning for step in summary.steps for warning in step.warnings)
    assert warning.startswith("No overlap of bursts fixes the shift")
    ramped = pinon.open_run(tmp_path / "run")
    assert ramped.plan.grid == plain.plan.grid
    assert np.ptp(ramped.slc(PRIMARY).description.carrier_at([0, 550], 300)) > 3
    for with_ramp, without in zip(ramped.pairs, plain.pairs, strict=True):
        first, second = with_ramp.interferogram["wrapped_phase"][:], without.interferogram["wrapped_phase"][:]
        good = (without.interferogram["coherence"][:] > 0.5) & (first != 0)
        error_rad = np.angle(first * second.conj())[good]
        tilt_rad = np.polyfit(np.nonzero(good)[0] / len(good), error_rad, 1)[0]
        assert good.sum() > 3000
        assert rms(error_rad) < 0.1
        assert abs(tilt_rad) < 0.03


def test_a_tops_ramp_that_is_not_stated_is_refused(data, tmp_path):
    job = {"application": "focus", "reference": with_tops_ramp(data, tmp_path, PRIMARY, stated=False)}
    with pytest.raises(pinon.InputError, match=r"sweeps by about \+1500 Hz/s more than its header states"):
        pinon.run(job, tmp_path / "run", quiet=True)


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
