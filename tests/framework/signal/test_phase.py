import numpy as np

from pinon.signal.phase import phase_of


def test_the_phase_is_numpys():
    random = np.random.default_rng(0)
    values = (random.normal(size=(50, 400)) * 10 ** random.uniform(-3, 3, (50, 400))).astype("f4").view("c8")
    values[0, :9] = 0, 1, -1, 1j, -1j, 1e-44 + 1e-44j, -3e38 + 3e38j, complex(np.nan, 1), complex(1, np.nan)
    for part in values, values[::3, ::2], values.T:
        np.testing.assert_allclose(phase_of(part), np.angle(part.astype(complex)), rtol=0, atol=2e-7)
