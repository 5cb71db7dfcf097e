import h5py
import numpy as np

from pinon.products.slc import create_slc, open_slc
from pinon.testing.scene import description


def test_16_bits_halve_an_image_and_hold_a_reflector_beside_calm_water(tmp_path):
    described, rng = description(), np.random.default_rng(0)
    shape = described.grid.shape
    image = rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.logspace(
        -8, 9, shape[1], dtype="f4"
    )
    for bits in 16, 32:
        with create_slc(tmp_path / f"{bits}.h5", described, bits) as slc:
            slc.pixels[:, :7], slc.pixels[:, 7:] = image[:, :7], image[:, 7:]
    assert (tmp_path / "32.h5").stat().st_size - (tmp_path / "16.h5").stat().st_size == 4 * image.size
    with open_slc(tmp_path / "16.h5") as slc, h5py.File(tmp_path / "16.h5", locking=False) as file:
        stored = np.asarray(slc)
        assert np.abs(stored / image - 1).max() < 2**-8
        assert abs(np.mean(stored / image - 1)) < 2e-5
        np.testing.assert_array_equal(slc.pixels[3:9, 5:11], stored[3:9, 5:11])
        np.testing.assert_array_equal(slc.pixels[::5, 3], stored[::5, 3])
        np.testing.assert_array_equal(file["slc"][:], stored)
