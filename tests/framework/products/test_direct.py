import h5py
import numpy as np
import pytest

from pinon.io.hdf5 import DirectRaster, reserve

KEYS = [np.s_[:], np.s_[2:5], np.s_[1:4, 3:6], np.s_[5:99, -3:], np.s_[3:3, 1:2], np.s_[2], np.s_[::2, 1:4]]


def test_what_is_written_directly_is_what_h5py_reads(tmp_path):
    expected = np.zeros((7, 9), np.complex64)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        reserve(file, "slc", expected.shape)
    with h5py.File(tmp_path / "a.h5") as file:
        raster = DirectRaster(tmp_path / "a.h5", file["slc"], writable=True)
        for number, key in enumerate(KEYS[1:5], start=1):
            expected[key] = raster[key] = number + 1j * np.arange(expected[key].shape[1])
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["slc"][:], expected)


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_any_key_reads_as_in_numpy_even_from_a_repacked_file(tmp_path, compression):
    values = (np.arange(63).reshape(7, 9) * (1 + 2j)).astype(np.complex64)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("slc", data=values, compression=compression)
    with h5py.File(tmp_path / "a.h5") as file:
        for key in KEYS:
            np.testing.assert_array_equal(DirectRaster(tmp_path / "a.h5", file["slc"])[key], values[key])


def test_an_open_image_keeps_its_pixels_when_a_rerun_replaces_its_file(tmp_path):
    for name, value in ("old.h5", 1), ("new.h5", 2):
        with h5py.File(tmp_path / name, "w") as file:
            file["image"] = np.full((4, 4), value, np.complex64)
    with h5py.File(tmp_path / "old.h5") as file:
        raster = DirectRaster(tmp_path / "old.h5", file["image"])
        (tmp_path / "new.h5").replace(tmp_path / "old.h5")
        assert (raster[:2, :2] == 1).all()
