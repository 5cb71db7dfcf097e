import os

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import ndimage

from pinon import journal
from pinon.errors import InputError
from pinon.products.layers import Layer, LayerSet, create_layers, open_layers
from pinon.products.store import save_model
from pinon_plugins.unwrap import mosaic, snaphu
from pinon_plugins.unwrap.branch_cuts import branch_cuts, residues
from pinon_plugins.unwrap.goldstein import GoldsteinUnwrapper
from pinon_plugins.unwrap.mcf import McfUnwrapper
from pinon_plugins.unwrap.step import unwrap
from support.geodesy import FBS, make_grid, make_pass, noisy_interferogram

both = pytest.mark.parametrize("unwrapper", [McfUnwrapper(), GoldsteinUnwrapper()], ids=lambda u: u.name)
LINE, SAMPLE = np.mgrid[:300, :260]
BOWL = 35 * np.exp(-((LINE - 170) ** 2 + (SAMPLE - 150) ** 2) / 60**2) + 0.08 * LINE
LAKE = np.hypot(LINE - 90, SAMPLE - 90) < 45


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(mosaic, "_TILE_SIDE", 90)


def run_step(folder, unwrapper, interferogram, coherence, looks, guide_strength=0.5):
    """The phase and components that the step stores."""
    radar_pass = make_pass()
    save_model(folder / "pass.json", radar_pass)
    description = LayerSet(
        grid=make_grid(radar_pass, coherence.shape),
        layers={
            "wrapped_phase": Layer(kind="phasor", unit="rad", meaning=""),
            "coherence": Layer(unit="1", meaning=""),
        },
        figures={"independent_looks": looks},
    )
    with create_layers(folder / "in.h5", description) as layers:
        layers["wrapped_phase"][:], layers["coherence"][:] = interferogram, coherence
    unwrap(
        folder,
        interferogram=folder / "in.h5",
        reference=folder / "pass.json",
        unwrapper=unwrapper,
        guide_strength=guide_strength,
        memory_gb=2,
    )
    with open_layers(folder / "radar/unwrapped.h5") as layers:
        # Range increase is motion away from the satellite.
        return layers["los_displacement"][:] * -4 * np.pi / FBS.wavelength_m, layers["components"][:]


def wrong_share(phase, truth):
    error = (phase - truth)[np.isfinite(phase)]
    return np.mean(abs(error - np.median(error)) > np.pi)


@both
@pytest.mark.parametrize("ground_coherence", [0.35, 0.8])
def test_ground_is_unwrapped_across_tiles_and_a_lake_is_not(tmp_path, unwrapper, ground_coherence):
    interferogram, coherence, looks = noisy_interferogram(BOWL, ground_coherence * ~LAKE)
    interferogram[250:260, 20:90], coherence[250:260, 20:90] = 0, np.nan
    phase, components = run_step(tmp_path, unwrapper, interferogram, coherence, looks)
    assert (components[~LAKE & (interferogram != 0)] == 1).mean() > 0.98
    assert not components[ndimage.binary_erosion(LAKE, iterations=6) | (interferogram == 0)].any()
    assert np.array_equal(np.isnan(phase), components == 0)
    assert wrong_share(phase[~LAKE], BOWL[~LAKE]) < 0.001
    assert abs(np.nanmedian(phase)) < 3.3
    assert abs(np.angle(np.exp(1j * phase) * interferogram.conj()))[components > 0].max() < 1e-4


def test_the_far_bank_of_a_river_is_a_second_component_on_the_nearest_cycle(tmp_path):
    truth, river = 0.06 * LINE, abs(LINE - 200) < 10
    phase, components = run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(truth, 0.8 * ~river))
    assert (components[:185] == 1).all()
    assert (components[215:] == 2).all()
    assert wrong_share(phase[~river], truth[~river]) == 0


@both
def test_noise_gives_no_numbers_and_a_warning(tmp_path, unwrapper):
    with journal.recording() as said:
        phase, components = run_step(tmp_path, unwrapper, *noisy_interferogram(BOWL, 0.0))
    assert np.isnan(phase).all()
    assert not components.any()
    assert "Nothing could be unwrapped" in said.warnings[0]


@both
def test_a_rupture_longer_than_a_tile_keeps_its_slip(tmp_path, unwrapper):
    slip = 20 * np.sqrt(np.clip(1 - ((SAMPLE - 130) / 110) ** 2, 0, 1)) ** 3
    truth = np.sign(LINE - 130.5) * slip / 2 * np.exp(-abs(LINE - 130.5) / 80)
    ground = (abs(LINE - 130.5) > 2) | (slip == 0)
    phase, _ = run_step(tmp_path, unwrapper, *noisy_interferogram(truth, 0.8 * ground))
    assert wrong_share(phase[ground], truth[ground]) < 0.001


@both
@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (12, 20)])
def test_tiny_images_are_unwrapped_or_left_empty(tmp_path, unwrapper, shape):
    truth = BOWL[: shape[0], : shape[1]]
    phase, components = run_step(tmp_path, unwrapper, *noisy_interferogram(truth, 0.9))
    assert components.all() == (min(shape) >= 8)
    assert not (abs(phase - truth) > 1).any()


def test_the_result_does_not_depend_on_the_number_of_threads(tmp_path, monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("PINON_THREADS", threads)
        results.append(run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(BOWL, 0.4 * ~LAKE)))
    np.testing.assert_array_equal(*results)


def test_the_seed_keeps_its_wrapped_phase(tmp_path):
    inputs = noisy_interferogram(BOWL, 0.8 * ~LAKE)
    phase, _ = run_step(tmp_path, GoldsteinUnwrapper(seed=(170, 150)), *inputs)
    assert phase[170, 150] == pytest.approx(np.angle(inputs[0][170, 150]), abs=1e-4)
    with journal.recording() as said:
        run_step(tmp_path, GoldsteinUnwrapper(seed=(90, 90)), *inputs)
    assert "no usable phase" in said.warnings[0]
    with pytest.raises(InputError, match="300 lines of 260 samples"):
        run_step(tmp_path, GoldsteinUnwrapper(seed=(10, 260)), *inputs)


def test_a_subclass_with_a_seed_is_called_with_its_own_options(tmp_path):
    seen = []

    class Own(GoldsteinUnwrapper):
        option: int = 0

        def unwrap(self, interferogram, coherence, looks):
            seen.append(self.option)
            return super().unwrap(interferogram, coherence, looks)

    inputs = noisy_interferogram(BOWL, 0.8)
    phase, _ = run_step(tmp_path, Own(seed=(170, 150), option=3), *inputs)
    assert set(seen) == {3}
    assert phase[170, 150] == pytest.approx(np.angle(inputs[0][170, 150]), abs=1e-4)


def test_a_cut_joins_two_residues_by_the_shortest_way():
    line, sample = LINE[:40, :40], SAMPLE[:40, :40]
    place = sample + 1j * line
    wrapped = np.angle((place - (15.5 + 20.5j)) / (place - (22.5 + 20.5j))).astype(np.float32)
    assert np.argwhere(residues(wrapped)[1:-1, 1:-1]).tolist() == [[20, 15], [20, 22]]
    cuts = branch_cuts(wrapped, line >= 0, np.ones_like(wrapped))
    assert np.argwhere(cuts).tolist() == [[0, 20, column] for column in range(16, 23)]


def test_the_phase_jumps_only_at_cuts_even_around_holes():
    interferogram, coherence, looks = noisy_interferogram(BOWL, 0.3, sigma=0.7)
    valid = (coherence > 0.15) & ~LAKE
    phase, labels = GoldsteinUnwrapper().unwrap(interferogram * valid, coherence * valid, looks)
    cuts = branch_cuts(np.angle(interferogram * valid), valid, coherence * valid)
    assert np.array_equal(labels > 0, valid)
    assert not (abs(np.diff(phase, axis=0))[~cuts[0, :-1]] > np.pi + 1e-4).any()
    assert not (abs(np.diff(phase, axis=1))[~cuts[1, :, :-1]] > np.pi + 1e-4).any()


def test_snaphu(tmp_path, capfd):
    pytest.importorskip("snaphu")
    truth = BOWL[120:220, 100:200]
    phase, components = run_step(tmp_path, snaphu.SnaphuUnwrapper(), *noisy_interferogram(truth, 0.8))
    assert (components == 1).mean() > 0.98
    assert wrong_share(phase, truth) < 0.001
    os.write(1, b"after")
    assert capfd.readouterr().out == "after"


def test_missing_snaphu_is_refused_when_the_job_is_read(monkeypatch):
    monkeypatch.setattr(snaphu, "find_spec", lambda name: None)
    with pytest.raises(ValidationError, match="pip install snaphu"):
        snaphu.SnaphuUnwrapper()


def test_the_unwrappers_agree_on_a_real_interferogram(tmp_path, shared):
    raw = np.fromfile(shared / "real/wrapped/ifg_test2.int", "<c8").reshape(600, 600)
    smooth = ndimage.gaussian_filter(np.exp(1j * np.angle(raw)), 1.3)
    (flow, components), (cut, _) = (
        run_step(tmp_path, unwrapper, smooth, abs(smooth), 4 * np.pi * 1.3**2)
        for unwrapper in (McfUnwrapper(), GoldsteinUnwrapper())
    )
    assert (components[:, 450:] > 0).mean() > 0.8
    assert (components[:, :150] > 0).mean() < 0.1
    assert wrong_share(flow[components == 1], cut[components == 1]) < 0.001
