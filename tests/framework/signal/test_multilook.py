import numpy as np
import pytest

from pinon.signal.multilook import independent_looks, multilook, multilook_pair, multilook_sum


@pytest.mark.parametrize("looks", [(1, 1), (1, 4), (7, 1), (7, 3)])
def test_multilook_equals_plain_numpy_and_drops_part_boxes(looks):
    values = np.random.default_rng(0).normal(size=(2, 15, 94)).astype(np.float32).view(np.complex64)
    rows, columns = 15 // looks[0], 47 // looks[1]
    boxes = values[:, : rows * looks[0], : columns * looks[1]].reshape(2, rows, looks[0], columns, looks[1])
    assert multilook(values, looks).dtype == np.complex64
    np.testing.assert_allclose(multilook(values, looks), boxes.mean(axis=(2, 4)), atol=1e-6)


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_counts_do_not_overflow(dtype):
    assert multilook_sum(np.ones((1, 600), dtype), (1, 300)).tolist() == [[300, 300]]


def test_the_planes_of_a_pair_equal_plain_numpy():
    images = np.random.default_rng(0).normal(size=(3, 14, 100)).astype(np.float32).view(np.complex64)[:, :, 2:47]
    product = images[0] * images[1].conj()
    planes = np.stack([product.real, product.imag, *np.abs(images) ** 2])
    expected = planes.reshape(5, 2, 7, 15, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(multilook_pair(*images, (7, 3)), expected, atol=1e-5)


def test_oversampled_pixels_count_for_less():
    assert independent_looks(np.ones(1), 200, 1.0) == pytest.approx(200)
    assert independent_looks(np.ones(1), 200, 0.5) == pytest.approx(100, rel=0.02)
