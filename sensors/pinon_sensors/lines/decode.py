"""Bytes to complex samples."""

import numpy as np

from pinon.arrays import Array, Float32
from pinon.signal.compiled import kernel


@kernel
def decode(
    data: Array,
    starts: Array,
    counts: Array,
    rows: Array,
    columns: Array,
    gains: Float32,
    balance: Float32,
    out: Float32,
) -> None:
    """For each line, turn `counts` I,Q byte pairs at `starts` into floats at `out[rows, 2 * columns]`.

    `balance` is the bias of I and of Q, then the shares of I and of Q in the corrected Q.
    """
    for line in range(len(starts)):
        source = data[starts[line] : starts[line] + 2 * counts[line]]
        target = out[rows[line], 2 * columns[line] : 2 * (columns[line] + counts[line])]
        gain, bias_i, bias_q = gains[line], balance[0], balance[1]
        from_i, from_q = gain * balance[2], gain * balance[3]
        for sample in range(counts[line]):
            i = np.float32(source[2 * sample] & 31) - bias_i
            q = np.float32(source[2 * sample + 1] & 31) - bias_q
            target[2 * sample] = gain * i
            target[2 * sample + 1] = from_i * i + from_q * q
