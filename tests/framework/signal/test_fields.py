import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from pinon.signal.blocks import core_count, map_blocks, pipe_blocks, split, with_halo
from pinon.signal.compiled import kernel
from pinon.signal.fields import (
    between_nodes,
    between_rows,
    nodes_over,
    phasors,
    polynomial_between_nodes,
    rotate,
    rotate_between_nodes,
    rotate_separably,
    scale,
)

rng = np.random.default_rng(0)


def test_rotation_equals_the_complex_exponential():
    block, cycles = phasors(rng.random((7, 333))), rng.normal(0, 20, (7, 333)).astype(np.float32)
    expected = block * np.exp(2j * np.pi * cycles.astype(float))
    rotate(block, cycles)
    np.testing.assert_allclose(block, expected, atol=3e-6)


def test_rotation_by_a_field_on_nodes_equals_that_by_its_interpolation():
    block, cycles = phasors(rng.random((7, 33))), rng.normal(0, 2, (4, 6))
    rows, columns = rng.uniform(0, 3, 7), np.linspace(0, 5, 33)
    field = map_coordinates(cycles, np.meshgrid(rows, columns, indexing="ij"), order=1)
    expected = block * np.exp(2j * np.pi * field)
    rotate_between_nodes(block, cycles, rows, columns)
    np.testing.assert_allclose(block, expected, atol=2e-5)


def test_separable_rotation_keeps_its_precision_at_a_million_cycles():
    block, by_line, by_sample = phasors(rng.random((5, 37))), rng.normal(0, 1e6, 5), rng.normal(0, 1e6, 37)
    expected = block * np.exp(2j * np.pi * np.add.outer(by_line, by_sample))
    rotate_separably(block, by_line, by_sample)
    np.testing.assert_allclose(block, expected, atol=3e-6)


def test_scaling_equals_the_outer_product():
    block, by_line, by_sample = phasors(rng.random((5, 37))), phasors(rng.random(5)), phasors(rng.random(37))
    expected = block * np.outer(by_line, by_sample)
    scale(block, by_line, by_sample)
    np.testing.assert_allclose(block, expected, atol=1e-6)


def test_interpolation_between_nodes_is_bilinear():
    values, rows, columns = rng.random((9, 6)), rng.uniform(2, 8, 20), np.linspace(0, 5, 31)
    expected = map_coordinates(values, np.meshgrid(rows, columns, indexing="ij"), order=1)
    np.testing.assert_allclose(between_nodes(values, rows, columns), expected, atol=1e-6)


def test_rows_continue_past_the_ends_and_take_nothing_from_a_missing_neighbour():
    assert between_rows([[1.0], [3.0], [np.nan]], [-1, 1], plus=[10, 20]).tolist() == [[9], [23]]


def test_nodes_enclose_the_indices():
    assert nodes_over(slice(-3, 9), 8).tolist() == [-8, 0, 8, 16]
    assert nodes_over(slice(8, 9), 8).tolist() == [8, 16]


def test_blocks_cover_the_span_in_order_and_halos_trim_back():
    values = np.arange(23)
    parts = map_blocks(lambda block: values[with_halo(block, 3, 23)[0]][with_halo(block, 3, 23)[1]], split(23, 5))
    assert np.concatenate(parts).tolist() == values.tolist()


def test_piped_blocks_arrive_in_order_and_few_wait():
    made, taken = [], []

    def take(block, result):
        assert len(made) - len(taken) <= 2 * core_count() + 3
        taken.append((block, result))

    pipe_blocks(lambda block: made.append(block) or -block, range(500), take)
    assert taken == [(block, -block) for block in range(500)]


def test_a_failing_block_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        map_blocks(lambda number: 1 / number, [2, 1, 0])


def test_a_kernel_with_nowhere_to_be_cached_still_compiles():
    assert kernel(eval("lambda x: x + 1"))(1) == 2


def test_a_polynomial_between_nodes_is_that_of_its_interpolated_terms():
    rng = np.random.default_rng(0)
    terms, x = rng.normal(size=(3, 5, 6)), rng.normal(size=(7, 9)).astype(np.float32)
    rows, columns = np.linspace(1.2, 4.3, 7), np.linspace(-0.3, 5, 9)
    expected = np.polyval([*(between_nodes(term, rows, columns) for term in terms), np.zeros_like(x)], x)
    np.testing.assert_allclose(polynomial_between_nodes(terms, rows, columns, x), expected, atol=1e-5)
