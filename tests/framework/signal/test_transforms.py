import numpy as np
import pytest

from pinon.signal.column_fft import ColumnFft
from pinon.signal.fields import phasors
from pinon.signal.line_filter import LineFilter

rng = np.random.default_rng(0)


@pytest.mark.parametrize("rows", [1, 2, 360, 2400])
def test_the_column_fft_equals_numpy_and_inverts_part_by_part(rows):
    array = phasors(rng.random((rows, 272)))
    original, columns = array.copy(), ColumnFft(rows, least_groups=np.sqrt(rows))
    for comb in columns.combs:
        columns.forward_comb(array, comb)
    for group in columns.groups:
        columns.forward_group(array, group)
    expected = np.fft.fft(original, axis=0)[np.rint(columns.frequencies * rows).astype(int)]
    np.testing.assert_allclose(array, expected, atol=1e-4)
    for group in columns.groups:
        columns.inverse_group(array, group)
    for comb in columns.combs:
        columns.inverse_comb(array, comb)
    np.testing.assert_allclose(array / rows, original, atol=1e-5)


@pytest.mark.parametrize("shape", [(8, 17), (12, 16)])
def test_the_column_fft_refuses_an_array_of_another_shape(shape):
    with pytest.raises(ValueError, match="8 rows of whole bundles"):
        ColumnFft(8, 2).forward(np.zeros(shape, np.complex64))


@pytest.mark.parametrize("out_length", [180, 360, 720])
@pytest.mark.parametrize("lines", [1, 16, 35])
def test_a_line_filter_equals_numpy(out_length, lines):
    block, by_line, response = phasors(rng.random((lines, 400)))[:, 3:304], phasors(rng.random(lines)), rng.random(360)
    spectrum, half = np.fft.fft(block, 360) * response, min(out_length, 360) // 2
    resized = np.zeros((lines, out_length), complex)
    resized[:, :half], resized[:, -half:] = spectrum[:, :half], spectrum[:, -half:]
    expected = np.fft.ifft(resized)[:, :173] * by_line[:, None] * out_length / 360
    np.testing.assert_allclose(LineFilter(response, out_length).apply(block, by_line, 173), expected, atol=1e-5)
