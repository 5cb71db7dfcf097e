import numpy as np
import pytest

from pinon_plugins.coregistration.aligners import strip_offset


def strips(coherence, offset):
    """Speckle of 8 looks under unrelated fields, of which the second shows the first `offset` further on."""
    random = np.random.default_rng(0)
    common, own = random.standard_normal((2, 1500, 200, 8, 2)) @ [1, 1j]
    second = np.roll(coherence * common + np.sqrt(1 - coherence**2) * own, offset, (0, 1))
    fields = np.kron(random.uniform(0.2, 5, (2, 30, 4)), np.ones((50, 50)))
    return ((np.abs([common, second]) ** 2).mean(axis=-1) * fields)[:, :800, :128].astype(np.float32)


@pytest.mark.parametrize("offset", [(500, -20), (-333, 41)])
def test_weak_speckle_is_found_most_of_a_strip_away(offset):
    first, second = strips(0.35, offset)
    second[:40] = 0
    assert strip_offset(first, second) == offset


def test_unrelated_speckle_or_an_empty_strip_gives_no_offset():
    first, second = np.random.default_rng(0).gamma(8, size=(2, 800, 128)).astype(np.float32)
    first[:100] = second[:100] = 0
    assert strip_offset(first, second) is None
    assert strip_offset(first, 0 * second) is None
