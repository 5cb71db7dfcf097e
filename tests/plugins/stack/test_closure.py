"""The closure of triplets, on made-up displacements."""

import re
import tracemalloc
from itertools import combinations

import numpy as np
import pytest

from pinon import journal
from pinon.products.layers import LayerSet, create_layers
from pinon_plugins.timeseries import closure
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS
from support.maps import RADAR, Site
from support.stacks import stack_run

CYCLE_M = RADAR.wavelength_m / 2
ALL = list(combinations("ABCDE", 2))
PATCH, OTHER_PATCH = np.s_[10:40, 5:30], np.s_[50:80, 50:70]


def checked(folder, pairs, slips=(), gaps=(), noise_cycles=0.05, shape=(90, 80)):
    """Each pair is cut in two components at a row of its own, and each component has an arbitrary constant."""
    site, random = Site.make(folder, shape=shape), np.random.default_rng(0)
    dates = {date: random.normal(0, 3, shape) for date in "ABCDE"}
    layers = {name: UNWRAPPED_LAYERS[name] for name in ("los_displacement", "components")}
    paths = [folder / f"{a}{b}.h5" for a, b in pairs]
    for (a, b), path in zip(pairs, paths, strict=True):
        labels = 1 + (np.indices(shape)[0] > random.integers(82, 88))
        noise = (random.normal(0, noise_cycles, shape) + 0.5) % 1 - 0.5
        cycles = dates[b] - dates[a] + random.uniform(-5, 5, 3)[labels] + noise
        cycles[dict(slips).get(a + b, np.s_[:0])] += 1
        labels[dict(gaps).get(a + b, np.s_[:0])] = 0
        with create_layers(path, LayerSet(grid=site.grid, layers=layers)) as out:
            out["los_displacement"][:], out["components"][:] = np.where(labels, CYCLE_M * cycles, np.nan), labels
    with journal.recording(journal.Journal()) as said:
        tracemalloc.start()
        closure.closure(folder, unwrapped=paths, reference=folder / "passes/reference.json", pairs=pairs)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    (check,) = said.checks
    assert bool(said.warnings) == (check.outcome == "failed")
    return check, sorted(a + b for a, b in re.findall(r"([A-E])_([A-E])", check.finding)), peak_bytes


@pytest.mark.parametrize("noise_cycles", [0.02, 0.2])
def test_neither_the_components_constants_nor_noise_are_a_fault(tmp_path, noise_cycles):
    check, named, _ = checked(tmp_path, ALL, noise_cycles=noise_cycles)
    assert (check.outcome, named) == ("passed", [])


@pytest.mark.parametrize(
    "slips", [{"BD": PATCH}, {"AE": np.s_[:, :40]}, {"AB": PATCH, "BC": OTHER_PATCH}, {"AB": PATCH, "DE": PATCH}]
)
def test_the_pairs_at_fault_are_named_and_no_others(tmp_path, slips):
    check, named, _ = checked(tmp_path, ALL, slips)
    assert (check.outcome, named) == ("failed", sorted(slips))


def test_a_triplet_that_closes_clears_its_pairs_only_where_it_has_data(tmp_path):
    check, named, _ = checked(tmp_path, list(combinations("ABCD", 2)), {"AB": PATCH}, gaps={"BD": PATCH})
    assert "AB" in named
    assert "AC" not in named
    assert check.figure == pytest.approx(100 * 30 * 25 / (90 * 80), abs=0.2)


def test_a_lone_triplet_cannot_tell_which_of_its_pairs_is_at_fault(tmp_path):
    check, named, _ = checked(tmp_path, [*combinations("ABC", 2), ("C", "D")], {"AC": PATCH})
    assert named == ["AB", "AC", "BC"]
    assert "A_B or A_C or B_C" in check.finding
    assert check.finding.endswith("unchecked: 1.")


def test_pairs_that_share_no_ground_are_not_measurable(tmp_path):
    check, _, _ = checked(tmp_path, list(combinations("ABC", 2)), gaps={"AB": np.s_[:]})
    assert check.outcome == "not measurable"


def test_a_large_stack_is_sampled_in_less_memory_than_one_of_its_maps(tmp_path, monkeypatch):
    monkeypatch.setattr(closure, "_MOST_CELLS_IN_ALL", 50_000)
    _, named, peak_bytes = checked(tmp_path, ALL, {"CD": np.s_[200:400, :300]}, shape=(700, 700))
    assert named == ["CD"]
    assert peak_bytes < 4 * 700 * 700


def test_a_clean_stack_closes():
    (check,) = [check for step in stack_run().steps for check in step.checks if check.name == closure.CHECK]
    assert check.outcome == "passed"
