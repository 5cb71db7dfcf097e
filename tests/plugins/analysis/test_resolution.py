import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import signal

import pinon
from pinon.products.layers import open_layers
from pinon.products.terrain import open_terrain
from pinon_plugins.analysis.gradients import phase_gradient, stack_gradients
from pinon_plugins.analysis.resolution import cross_spectrum
from support.scenes import SMALL_FBD, scene_folder

START = datetime(2007, 1, 5, 18)
FOUR_PASSES = SMALL_FBD.but(
    passes=[
        {"time": START + timedelta(days=46 * index), "mode": "FBD", "perpendicular_baseline_m": baseline_m}
        for index, baseline_m in enumerate([0, 900, 500, -100])
    ],
    length_km=2.2,
    width_km=2.2,
    terrain={"lake": False},
    motions=[],
    reflectors=[],
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two pairs, with baselines of 900 and -600 m. The second is told that the ground is flat."""
    folder, stack = tmp_path_factory.mktemp("pairs"), pinon.load_job(scene_folder(FOUR_PASSES) / "job.json")
    paths = [{"path": one.paths} for one in stack.acquisitions]
    common = {"unwrapper": None, "looks": {"range": 1, "azimuth": 5}, "aligner": "geometric", "dem": stack.dem}
    jobs = [{"reference": paths[0], "secondary": paths[1]}, {"reference": paths[2], "secondary": paths[3]}]
    jobs[0]["remove_topography"], jobs[1]["dem"] = False, {"flat_height_m": 1200}
    return [pinon.run(common | job, folder / str(index), quiet=True).folder for index, job in enumerate(jobs)]


@pytest.mark.parametrize("rad_per_sample", [0.01, -1.0, 0.75 * np.pi])
def test_the_gradient_is_true_where_a_difference_is_not(rad_per_sample):
    brightness = np.random.default_rng(0).exponential(size=(2, 60))
    fringes = brightness * np.exp(1j * rad_per_sample * np.arange(60))
    assert phase_gradient(fringes, 1)[:, 8:-8] == pytest.approx(rad_per_sample, rel=0.01)


def test_spectra_of_a_known_signal_in_known_noise():
    walk, first, second = np.random.default_rng(0).standard_normal((3, 400, 600))
    common = signal.lfilter([0.3], [1, -0.9], walk)
    first[7, 100:300] = np.nan
    found = cross_spectrum(common + first, common + second, 20.0)
    wavenumber = np.array(found.wavenumber_per_m)
    ratio = np.abs(signal.freqz([0.3], [1, -0.9], wavenumber, fs=1 / 20)[1]) ** 2
    expected = (ratio / (1 + ratio)) ** 2
    assert found.coherence[1:] == pytest.approx(expected[1:], abs=0.04)
    assert np.mean(found.noise) == pytest.approx(2 * 20, rel=0.02)
    assert found.signal[1:-1] == pytest.approx(2 * 20 * (ratio[1:-1] + 0.5), rel=0.12)
    assert found.resolution_m == pytest.approx(1 / np.interp(-0.2, -expected, wavenumber), rel=0.06)
    assert np.isnan(cross_spectrum(first, second, 20.0).resolution_m)
    assert cross_spectrum(first[:20, :20], second[:20, :20], 20.0) is None


def test_scaled_gradients_show_the_slope_of_the_ground(runs, pinon_command):
    found = stack_gradients(runs)
    assert [one.weight for one in found.members] == pytest.approx([9 / 13, 4 / 13], abs=0.01)
    assert all(one.misfit_rad_per_m < 0.4 * one.rms_rad_per_m for one in found.members)
    with open_terrain(runs[0] / "radar/terrain.h5") as terrain:
        heights = terrain.heights(
            found.grid.s_at(range(found.grid.lines)), found.grid.range_at(range(found.grid.samples))
        )
    rad_per_height = -4 * np.pi / 0.236 * 1.86e-4  # equation 3 at 100 m; height shortens the secondary's range
    for gradient, slope in zip(found.rad_per_m, np.gradient(heights, *found.grid.ground_spacing_m), strict=True):
        known = np.isfinite(gradient)
        assert np.polyfit(slope[known], gradient[known], 1)[0] == pytest.approx(rad_per_height, rel=0.07)
    assert pinon_command("gradients", *runs).status == 0
    with open_layers(runs[0] / "analysis/gradients.h5") as layers:
        np.testing.assert_array_equal(layers["range_gradient"][:], found.rad_per_m[1])


def test_two_pairs_resolve_the_hills_and_nothing_finer(runs, pinon_command):
    found = json.loads(pinon_command("resolution", *runs, "--json").out)
    for direction in "range", "azimuth":
        assert max(found[direction]["coherence"]) > 0.9
        assert 130 < found[direction]["resolution_m"] < 330  # the smallest hills are 300 m across
    assert (runs[0] / "analysis/resolution.png").is_file()
    assert "share the pass of 2007-01-05" in pinon_command("resolution", runs[0], runs[0]).err
    assert "too little coherent ground" in pinon_command("resolution", *runs, "--box", 33.61, 33.611, -117, -116).err
