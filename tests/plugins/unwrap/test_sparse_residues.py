"""The network solver is shown only the residues' surroundings, where that gives its answer for the whole."""

from functools import partial

import numpy as np
import pytest

from pinon_plugins.unwrap.sparse_residues import unwrap_around_residues
from pinon_plugins.unwrap.unwrappers import _flow

LINES, SAMPLES = np.indices((300, 320))
COHERENCE = np.full(LINES.shape, 0.8, np.float32)
solve = partial(_flow, looks=30.0)


def fringes(*residues):
    phase = 0.3 * LINES + 0.002 * (SAMPLES - 100.0) ** 2
    for line, sample, charge in residues:
        phase += charge * np.arctan2(LINES - line - 0.5, SAMPLES - sample - 0.5)
    return np.exp(1j * phase).astype(np.complex64)


@pytest.mark.parametrize("residues", [[], [(50, 60, 1), (50, 62, -1), (200, 3, 1), (203, 3, -1)]])
def test_near_pairs_give_the_whole_images_answer(residues):
    interferogram, shown = fringes(*residues), []
    interferogram[120:130, 200:230] = 0

    def watched(part, coherence):
        shown.append(part.size)
        return solve(part, coherence)

    phase, labels = unwrap_around_residues(interferogram, COHERENCE, watched)
    whole, whole_labels = solve(interferogram, COHERENCE)
    np.testing.assert_array_equal(labels > 0, whole_labels > 0)
    assert np.ptp((phase - whole)[labels > 0]) < 1e-3
    assert len(shown) == len(residues) // 2
    assert sum(shown) < 0.1 * phase.size


def test_a_long_cut_is_left_to_the_whole_solution():
    assert unwrap_around_residues(fringes((150, 80, 1), (150, 240, -1)), COHERENCE, solve) is None


def test_so_is_a_residue_hidden_in_a_hole():
    interferogram = fringes((150, 160, 1))
    interferogram[145:155, 155:165] = 0
    assert unwrap_around_residues(interferogram, COHERENCE, solve) is None
