"""Integration of wrapped phase differences along paths that cross no cut."""

import numpy as np

from pinon.kit import Array, Bool, Float32, kernel

CYCLE_RAD = 2 * np.pi


def flood_fill(
    wrapped: Float32, valid: Bool, cuts: Bool | None = None, seed: tuple[int, int] = (0, 0)
) -> tuple[Float32, Array]:
    """The unwrapped phase and the label of each region that one flood reaches, the seed's first.

    `cuts[0]` parts each pixel from the next line, and `cuts[1]` from the next sample.
    """
    if cuts is None:
        cuts = np.zeros((2, *wrapped.shape), dtype=np.bool_)
    cycles, labels = np.zeros((2, *wrapped.shape), dtype=np.int32)
    waiting = np.empty((wrapped.size, 2), dtype=np.int32)
    _flood(wrapped, np.ascontiguousarray(valid), cuts, seed[0] * wrapped.shape[1] + seed[1], cycles, labels, waiting)
    unwrapped = wrapped + np.float32(CYCLE_RAD) * cycles.astype(np.float32)
    return np.where(valid, unwrapped, np.float32(np.nan)), labels


@kernel
def _flood(wrapped: Float32, valid: Bool, cuts: Bool, seed: int, cycles: Array, labels: Array, waiting: Array) -> None:
    lines, samples = wrapped.shape
    label = 0
    for count in range(wrapped.size):
        start = seed + count - (wrapped.size if seed + count >= wrapped.size else 0)
        if labels.flat[start] or not valid.flat[start]:
            continue
        line, sample, label = start // samples, start % samples, label + 1
        labels[line, sample], waiting[0, 0], waiting[0, 1], depth = label, line, sample, 1
        while depth:
            depth -= 1
            line, sample = np.int64(waiting[depth, 0]), np.int64(waiting[depth, 1])
            for down, across in ((1, 0), (-1, 0), (0, -1), (0, 1)):
                i, j = line + down, sample + across
                if not (0 <= i < lines and 0 <= j < samples) or labels[i, j] or not valid[i, j]:
                    continue
                if cuts[abs(across), min(i, line), min(j, sample)]:
                    continue
                step = wrapped[i, j] - wrapped[line, sample]
                cycles[i, j] = cycles[line, sample] + (step < -np.pi) - (step > np.pi)
                labels[i, j], waiting[depth, 0], waiting[depth, 1] = label, i, j
                depth += 1
