import os
from typing import ClassVar

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import ndimage

from pinon import journal
from pinon.components.unwrapper import Unwrapper
from pinon.errors import InputError
from pinon.products.layers import Layer, LayerSet, create_layers, open_layers
from pinon.products.store import save_model
from pinon_plugins.unwrap import mosaic, unwrappers as snaphu
from pinon_plugins.unwrap.branch_cuts import branch_cuts, residues
from pinon_plugins.unwrap.checks import why_nothing
from pinon_plugins.unwrap.displacement import unwrap
from pinon_plugins.unwrap.guide import GuidedUnwrapper, _highest_nearby, goldstein_werner
from pinon_plugins.unwrap.missing import describe_missing
from pinon_plugins.unwrap.unwrappers import GoldsteinUnwrapper, McfUnwrapper
from support.geodesy import FBS, make_grid, make_pass, noisy_interferogram

both = pytest.mark.parametrize("unwrapper", [McfUnwrapper(), GoldsteinUnwrapper()], ids=lambda u: u.name)
LINE, SAMPLE = np.mgrid[:300, :260]
BOWL = 35 * np.exp(-((LINE - 170) ** 2 + (SAMPLE - 150) ** 2) / 60**2) + 0.08 * LINE
LAKE = np.hypot(LINE - 90, SAMPLE - 90) < 45


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(mosaic, "_TILE_SIDE", 90)


def run_step(folder, unwrapper, interferogram, coherence, looks, goldstein_alpha=0.5, **settings):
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
        goldstein_alpha=goldstein_alpha,
        memory_gb=2,
        **settings,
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


def test_faint_cells_that_join_a_river_get_no_value_however_narrow_they_run():
    river, creek = abs(LINE - 150) < 4, (SAMPLE == 130) & (LINE > 100) & (LINE < 150)
    interferogram = noisy_interferogram(0.06 * LINE, 0.95 * ~river, sigma=0.3)[0]
    coherence = np.where(river | creek, 0.15, 0.8).astype(np.float32)
    coherence[50:52, 50:52] = 0.15  # Ground dips as low by chance.
    solve, scratch = GuidedUnwrapper(McfUnwrapper(), 0, 40, (13, 13)), (coherence * 0, np.zeros(LINE.shape, "u2"))
    unwrapped = mosaic.unwrap_tiles(solve, (interferogram, coherence), scratch)
    has_value = np.isfinite(unwrapped.read((slice(None), slice(None)))[0])
    assert not has_value[river | creek].any()
    assert has_value[50:52, 50:52].all()
    assert has_value[~river & ~creek].mean() > 0.995


def test_the_maximum_filter_is_scipys():
    values = np.random.default_rng(0).random((20, 9), np.float32)
    for window in (7, 7), (13, 3), (1, 17):
        np.testing.assert_array_equal(_highest_nearby(values, window), ndimage.maximum_filter(values, window))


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


def test_any_unwrapper_may_name_a_seed(tmp_path):
    class Seeded(McfUnwrapper):
        def split_seed(self, shape):
            return self, (170, 150)

    inputs = noisy_interferogram(BOWL, 0.8)
    phase, _ = run_step(tmp_path, Seeded(), *inputs)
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


class RowUnwrapper(Unwrapper):
    """An outside unwrapper that sees no residues, and calls everything one region."""

    name: ClassVar[str] = "rows"

    def unwrap(self, interferogram, coherence, looks):
        phase = np.angle(interferogram)
        phase[:, 0] = np.unwrap(phase[:, 0])
        usable = interferogram != 0
        return np.where(usable, np.unwrap(phase), np.nan).astype(np.float32), usable.astype(np.int32)


class CuttingUnwrapper(McfUnwrapper):
    """Puts a false cut through the middle of every tile."""

    def unwrap(self, interferogram, coherence, looks):
        phase, labels = super().unwrap(interferogram, coherence, looks)
        phase[:, phase.shape[1] // 2 :] += 4 * np.pi
        return phase, labels


def wrong_within_components(phase, components, truth):
    labels = np.unique(components[components > 0])
    shares = [wrong_share(phase[components == label], truth[components == label]) for label in labels]
    return np.average(shares, weights=np.bincount(components.ravel())[labels])


@pytest.mark.parametrize("goldstein_alpha", [0, 0.5])
@pytest.mark.parametrize("unwrapper", [McfUnwrapper(), GoldsteinUnwrapper(), RowUnwrapper()], ids=lambda u: u.name)
@pytest.mark.parametrize("ground_coherence", [0.5, 0.85])
def test_the_sides_of_a_broken_trace_are_labelled_apart(tmp_path, unwrapper, goldstein_alpha, ground_coherence):
    across = LINE - 110 - 0.3 * SAMPLE
    truth = 0.05 * SAMPLE + (across > 0) * (6 * np.pi + 0.01 * (SAMPLE - 100))
    # Where the step is whole cycles, a bridge of coherent ground makes the phase look unbroken.
    trace = (abs(across) < 3.5) & (abs(SAMPLE - 100) > 8)
    with journal.recording() as said:
        inputs = noisy_interferogram(truth, ground_coherence * ~trace)
        phase, components = run_step(tmp_path, unwrapper, *inputs, goldstein_alpha)
    assert not {*components[across < -12].tolist()} & {*components[across > 12].tolist()} - {0}
    assert wrong_within_components(phase, components, truth) < 0.01
    assert (components[~trace] > 0).mean() > 0.9
    assert "separate components" in said.warnings[-1]


@pytest.mark.parametrize(("slip_rad", "parts"), [(0, 1), (6 * np.pi + 0.04 * SAMPLE, 2)], ids=["unbroken", "ruptured"])
def test_a_chain_of_noisy_patches_parts_the_ground_only_if_its_banks_differ(tmp_path, slip_rad, parts):
    truth, patches = 0.01 * LINE + (LINE > 130) * slip_rad, (abs(LINE - 130) < 4) & (SAMPLE % 26 > 1)
    with journal.recording() as said:
        phase, components = run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(truth, 0.7 * ~patches))
    assert components.max() == parts
    assert len(said.warnings) == parts - 1
    assert wrong_within_components(phase, components, truth) < 0.005


def test_a_cut_through_unbroken_ground_is_mended_and_noted(tmp_path):
    with journal.recording() as said:
        phase, components = run_step(tmp_path, CuttingUnwrapper(), *noisy_interferogram(BOWL, 0.8))
    assert (components == 1).mean() > 0.99
    assert wrong_share(phase, BOWL) == 0
    assert said.checks[0].outcome == "corrected"
    assert not said.warnings


def test_a_jump_that_no_solution_can_close_is_a_warning(tmp_path):
    """A vortex on coherent ground: its cut may run to any edge."""
    truth = np.arctan2(LINE - 150.5, SAMPLE - 85.5)
    with journal.recording() as said:
        _, components = run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(truth, 0.9), tiled=False)
    assert (components == 1).mean() > 0.9
    assert said.checks[0].outcome == "failed"
    assert "jumps by whole cycles" in said.warnings[0]


def test_the_guide_filter_leaves_tight_coherent_fringes_alone(tmp_path):
    truth = 14 * np.exp(-((LINE % 50 - 25) ** 2 + (SAMPLE % 50 - 25) ** 2) / 5.0**2)
    assert abs(np.diff(truth)).max() < np.pi
    interferogram, coherence = np.exp(1j * truth).astype(np.complex64), np.full(truth.shape, 0.7, np.float32)
    assert wrong_share(McfUnwrapper().unwrap(goldstein_werner(interferogram, 1.0), coherence, 16)[0], truth) > 0
    phase, components = run_step(tmp_path, McfUnwrapper(), interferogram, coherence, 16, 1.0)
    assert components.all()
    assert wrong_share(phase, truth) == 0


def test_the_coherence_threshold_and_the_switch_for_tiles(tmp_path):
    shapes = []

    class Watching(McfUnwrapper):
        def unwrap(self, interferogram, coherence, looks):
            shapes.append(interferogram.shape)
            return super().unwrap(interferogram, coherence, looks)

    inputs = noisy_interferogram(BOWL, np.where(LAKE, 0.4, 0.9))
    _, components = run_step(tmp_path, Watching(), *inputs, coherence_threshold=0.7, tiled=False)
    assert shapes == [BOWL.shape]
    assert not components[inputs[1] < 0.7].any()
    assert (components[~LAKE] == 1).mean() > 0.97


def test_too_few_cells_are_blamed_on_the_looks(tmp_path):
    with journal.recording() as said:
        run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(BOWL[:6, :5], 0.9))
    assert "6 by 5 cells" in said.warnings[0]
    assert "fewer looks" in said.warnings[0]


def test_cells_too_coarse_for_the_fringes_are_blamed_on_the_looks(tmp_path):
    aliased = np.exp(2j * np.pi * np.random.default_rng(0).random((9, 9))).astype(np.complex64)
    with journal.recording() as said:
        run_step(tmp_path, McfUnwrapper(), aliased, np.full(aliased.shape, 0.7, np.float32), 8000)
    assert "the ground is coherent" in said.warnings[0]
    assert "fewer looks" in said.warnings[0]


@pytest.mark.parametrize("ground_coherence", [0.4, 0.9])
def test_sigma_covers_the_errors(tmp_path, ground_coherence):
    phase, _ = run_step(tmp_path, McfUnwrapper(), *noisy_interferogram(0 * BOWL, ground_coherence))
    with open_layers(tmp_path / "radar/unwrapped.h5") as layers:
        sigma_rad = layers["los_displacement_sigma"][:] * 4 * np.pi / FBS.wavelength_m
    assert np.array_equal(np.isnan(sigma_rad), np.isnan(phase))
    assert 0.9 < (abs(phase) < 2 * sigma_rad)[np.isfinite(phase)].mean() < 0.98


def test_snaphu_keeps_more_islands_than_it_can_label():
    pytest.importorskip("snaphu")
    land = (LINE[:140, :140] % 20 < 15) & (SAMPLE[:140, :140] % 20 < 15)
    interferogram = (np.exp(0.2j * LINE[:140, :140]) * land).astype(np.complex64)
    phase, labels = snaphu.SnaphuUnwrapper().unwrap(interferogram, np.float32(0.9) * land, 20)
    assert len(np.unique(labels[labels > 0])) >= 49
    assert np.isfinite(phase[land]).mean() > 0.95


@pytest.mark.parametrize(("ground_coherence", "radius"), [(0.5, 12), (0.4, 15), (0.35, 15)])
def test_a_lake_little_wider_than_the_window_gets_no_value(tmp_path, ground_coherence, radius):
    distance = np.hypot(LINE % 100 - 50, SAMPLE % 130 - 65)
    interferogram, coherence, looks = noisy_interferogram(0.02 * LINE, ground_coherence * (distance > radius))
    solved = GuidedUnwrapper(McfUnwrapper(), 0.5, looks, (17, 17))(interferogram, coherence)
    assert (solved.labels[distance < radius - 3] > 0).mean() < 0.05
    assert (solved.labels[distance > radius + 3] > 0).mean() > 0.98


def test_an_empty_result_blames_the_job_only_for_what_it_explains():
    good, noise = (noisy_interferogram(BOWL, level)[1] for level in (0.8, 0.0))
    island, corner = np.where(LAKE, good, noise), (LINE + SAMPLE < 50).astype(np.uint8)
    assert '"mask"' in why_nothing(island, 25, excluded=LAKE.astype(np.uint8))
    assert "threshold of 0.95" in why_nothing(island, 25, threshold=0.95)
    assert "that of noise" in why_nothing(noise, 25, threshold=0.5, excluded=corner)
    assert "remove_topography" in why_nothing(good, 25, excluded=corner, has_relief=True)


def test_missing_ground_is_put_down_to_its_first_cause():
    index = np.arange(100)
    causes = {"is hidden": index < 10, "is masked": index > 90, "is noise": index < 50}
    assert describe_missing(index < 30, causes) == "30% of the ground has no displacement: 10% is hidden; 20% is noise."
    assert describe_missing(index < 3, causes) is None
