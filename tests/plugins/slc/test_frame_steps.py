"""The step in phase between two frames, from the same lines of each."""

import numpy as np
import pytest

from pinon import journal
from pinon_plugins.slc.frame_steps import step_rad

SPECKLE, OTHER = np.random.default_rng(0).normal(size=(2, 64, 2000)).view(complex).astype(np.complex64)
ACROSS = np.linspace(-1, 1, 1000)


@pytest.mark.parametrize(
    ("step", "outcome"),
    [(0 * ACROSS, "passed"), (np.pi + 0 * ACROSS, "corrected"), (5 * ACROSS + ACROSS**2, "corrected")],
)
def test_a_step_is_followed_across_the_swath(step, outcome):
    with journal.recording() as said:
        found = step_rad(SPECKLE, (SPECKLE + 0.2 * OTHER) * np.exp(-1j * step), "The frames")
    assert np.abs(np.angle(np.exp(1j * (found - step)))).max() < 0.02
    assert [check.outcome for check in said.checks] == [outcome]


@pytest.mark.parametrize(
    ("after", "outcome"),
    [(OTHER, "failed"), (SPECKLE * np.exp(1j * np.sin(12 * ACROSS)), "failed"), (0 * OTHER, "not measurable")],
)
def test_a_step_that_cannot_be_removed_is_named(after, outcome):
    with journal.recording() as said:
        step_rad(SPECKLE, after, "The frames")
    assert [check.outcome for check in said.checks] == [outcome]
