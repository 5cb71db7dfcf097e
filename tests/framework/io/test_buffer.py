import sys

import numpy as np
import pytest

from pinon.io.buffer import Buffer, keeping_pages, spare_pages

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems neither resize pages nor clear them")
ROWS, COLUMNS = 1024, 512


def marked(rows=ROWS, **options):
    """Whether a buffer got the pages of an earlier one. It leaves its own mark, and releases all its rows."""
    buffer = Buffer(rows, COLUMNS, **options)
    was_marked = buffer.array[0, 0] == 7
    buffer.array[:] = 7
    buffer.release(rows)
    return was_marked


def step(stage, next_stage, work=marked):
    with spare_pages().during(stage, next_stage):
        return work()


def test_released_rows_are_given_back_and_later_rows_stay():
    buffer = Buffer(ROWS, COLUMNS)
    buffer.array[:] = 7
    buffer.release(-5)
    buffer.release(700)
    assert not buffer.array[:512].any()
    assert (buffer.array[700:] == 7).all()


def test_pages_pass_from_patch_to_patch_whatever_their_sizes():
    with keeping_pages():
        assert [marked(is_last=False), marked(3 * ROWS, is_last=False), marked(9), marked()] == [0, 1, 1, 0]


def test_pages_pass_from_date_to_date_and_no_further():
    with keeping_pages() as spare:
        assert [step("focus", "focus"), step("focus", "focus"), step("focus", "align")] == [0, 1, 1]
        assert spare.take() is None
        step("focus", "focus")
        step("focus", "align", work=lambda: None)  # A date that was focused already needs no buffer.
        assert spare.take() is None


def test_pages_that_are_still_in_use_are_not_shared():
    with keeping_pages():
        first = Buffer(ROWS, COLUMNS, is_last=False)
        assert not np.shares_memory(first.array, Buffer(ROWS, COLUMNS).array)


@pytest.mark.parametrize("is_up_to_date", [False, True])
def test_prepared_pages_wait_for_their_stage(is_up_to_date):
    with keeping_pages() as spare:
        spare.prepare(lambda: 2**23, "focus")
        spare.prepare(lambda: 1 // 0, "focus")  # A later date is not even looked at.
        step("plan", None, work=lambda: None)
        if is_up_to_date:
            spare.forget("focus")
        assert (spare.take() is None) == is_up_to_date
