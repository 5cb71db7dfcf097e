"""Space-variant filtering: interpolation, RCMC, refocusing and band-passing are all this.

A `table[level, fraction, tap]` holds one filter per level and per fraction of a sample of shift. A bundle is
BUNDLE neighbouring samples of a line. Each has its own `shift` and `level`, in arrays of lines by bundles.
Beyond the source lie zeros.
"""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Complex64, Float32, Float64
from pinon.signal.compiled import kernel
from pinon.signal.simd import BUNDLE, load, store, times_j, zeros

_RUN = 16
"""So many taps are unrolled."""


def bundle_centres(samples: int) -> Float64:
    """The sample in the middle of each bundle."""
    return np.arange(0, samples, BUNDLE, dtype=np.float64) + (BUNDLE - 1) / 2


def bundle_columns(samples: int) -> Array:
    """A whole sample near the middle of each bundle."""
    return np.asarray(np.minimum(bundle_centres(samples), samples - 1), dtype=np.intp)


def filter_samples(
    source: Complex64, table: Complex64, shift: ArrayLike, level: ArrayLike, out: Complex64
) -> Complex64:
    """`out[i, j]` becomes the filtered source at `[i, j + shift]`."""
    return filter_chosen_lines(source, np.arange(len(out)), table, shift, level, out)


def filter_chosen_lines(
    source: Complex64, lines: Array, table: Complex64, shift: ArrayLike, level: ArrayLike, out: Complex64
) -> Complex64:
    """`filter_samples` of `source[lines]`, which is not copied."""
    _filter(source, table, _per_bundle(shift, out), _per_bundle(level, out), lines, False, out)
    return out


def filter_lines(
    source: Complex64, table: Complex64, shift: ArrayLike, level: ArrayLike, out: Complex64, first_line: int = 0
) -> Complex64:
    """`out[i, j]` becomes the filtered source at `[first_line + i + shift, j]`."""
    _filter(
        source, table, _per_bundle(shift, out), _per_bundle(level, out), first_line + np.arange(len(out)), True, out
    )
    return out


def _per_bundle(field: ArrayLike, out: Complex64) -> Float32:
    shape = (out.shape[0], -(-out.shape[1] // BUNDLE))
    if isinstance(field, np.ndarray) and field.shape == shape:
        return np.ascontiguousarray(field, np.float32)
    return np.full(shape, np.asarray(field, np.float32))


@kernel
def _filter(
    source: Complex64,
    table: Complex64,
    shift: Float32,
    level: Float32,
    source_lines: Array,
    along_lines: bool,
    out: Complex64,
) -> None:
    levels, fractions, taps = table.shape
    (lines, samples), (out_lines, out_samples) = source.shape, out.shape
    line_step, sample_step = (1, 0) if along_lines else (0, 1)
    last_top, last_left = lines - 1 - (taps - 1) * line_step, samples - BUNDLE - (taps - 1) * sample_step
    back, first_tap = _choose_taps(shift.reshape(-1), level.reshape(-1), levels, fractions, taps)
    bundles, all_taps = shift.shape[1], table.reshape(-1)
    is_quick = not along_lines and taps % _RUN == 0 and _is_real(all_taps)
    # In narrow strips, so that the lines under the taps stay in the nearest cache.
    strip = 256 // BUNDLE if along_lines else bundles
    for first_bundle in range(0, bundles, strip):
        for line in range(out_lines):
            for bundle in range(first_bundle, min(first_bundle + strip, bundles)):
                index = np.uint64(line * bundles + bundle)
                top = source_lines[line] + back[index] * line_step
                left = bundle * BUNDLE + back[index] * sample_step
                if 0 <= top <= last_top and 0 <= left <= last_left and (bundle + 1) * BUNDLE <= out_samples:
                    start, stride = top * samples + left, line_step * samples + sample_step
                    first, sums, others = first_tap[index], zeros(), zeros()
                    if is_quick:
                        # Taps that are four samples apart come in turn, since they share most of their registers.
                        for run in range(0, taps, _RUN):
                            for offset in range(4):
                                for step in range(0, _RUN, 8):
                                    tap = run + offset + step
                                    sums += load(source, start + tap) * all_taps[np.uint64(first + tap)].real
                                    others += load(source, start + tap + 4) * all_taps[np.uint64(first + tap + 4)].real
                    else:
                        for tap in range(taps):
                            values, weight = load(source, start + tap * stride), all_taps[np.uint64(first + tap)]
                            sums, others = sums + values * weight.real, others + values * weight.imag
                        others = times_j(others, 1)
                    store(out, line * out_samples + bundle * BUNDLE, sums + others)
                    continue
                for offset in range(min(BUNDLE, out_samples - bundle * BUNDLE)):
                    total = np.complex64(0)
                    for tap in range(taps):
                        row, column = top + tap * line_step, left + offset + tap * sample_step
                        if 0 <= row < lines and 0 <= column < samples:
                            total += all_taps[first_tap[index] + tap] * source[row, column]
                    out[line, bundle * BUNDLE + offset] = total


@kernel
def _is_real(weights: Complex64) -> bool:
    """Those of a band about zero are, and take half the work."""
    for weight in weights:  # noqa: SIM110 - numba cannot compile `all` of a generator
        if weight.imag != 0:
            return False
    return True


@kernel
def _choose_taps(shift: Float32, level: Float32, levels: int, fractions: int, taps: int) -> tuple[Array, Array]:
    """For each bundle, the offset of the first sample under the taps, and where its taps start in the table."""
    back, first_tap = np.empty(len(shift), np.int32), np.empty(len(shift), np.int32)
    for index in range(len(shift)):
        rounded = shift[index] + np.float32(0.5 / fractions)
        whole = np.floor(rounded)
        fraction = min(max(int(np.int32((rounded - whole) * np.float32(fractions))), 0), fractions - 1)
        chosen = min(max(int(np.int32(level[index] + np.float32(0.5))), 0), levels - 1)
        back[index] = np.int32(whole) - taps // 2 + 1
        first_tap[index] = (chosen * fractions + fraction) * taps
    return back, first_tap
