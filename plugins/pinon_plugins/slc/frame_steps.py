"""The step in phase between frames that were focused apart. Their overlap holds the same echoes, and so shows it."""

import numpy as np

from pinon import journal
from pinon.kit import Complex64, Float64

CHECK = "Phase between frames"
_CELL_SAMPLES = 32
# Two images of the same echoes are coherent even over water. Unrelated speckle stays under this many sigmas.
_LEAST_COHERENCE, _NOISE_SIGMAS = 0.3, 4.0
_LEAST_COHERENT_SHARE = 0.1
# As good as the resampling is: 0.4 mm at L band.
_LEAST_STEP_RAD = 0.02
_MOST_LEFT_RAD = 0.3
# A step can bend across the swath, as the ranges of the two focusings' geometries do.
_MOST_DEGREE, _CELLS_PER_TERM = 2, 4


def step_rad(before: Complex64, after: Complex64, both: str) -> Float64:
    """What to add to the phase of each column of `after`, from the same lines of both frames, which `both` names."""
    columns, is_shared = np.arange(before.shape[1], dtype=np.float64), (before != 0) & (after != 0)

    def by_cell(values: Complex64 | Float64) -> Float64:
        return np.add.reduceat(np.sum(values * is_shared, axis=0), np.arange(0, len(columns), _CELL_SAMPLES))

    # Phase alone, so that no bright target outweighs the ground.
    sums, counts = by_cell(np.exp(1j * (np.angle(before) - np.angle(after)))), by_cell(np.ones(1))
    is_filled = counts > (2 * _NOISE_SIGMAS) ** 2
    if not is_filled.any():
        journal.check(CHECK, "not measurable", f"{both} do not overlap, so a step between their phases would stay.")
        return np.zeros_like(columns)
    is_coherent = is_filled & (np.abs(sums) > np.maximum(_LEAST_COHERENCE * counts, _NOISE_SIGMAS * np.sqrt(counts)))
    advice = "Do not read a step along their seam as motion. Use frames of one processor version, or map each alone."
    if is_coherent.sum() < _LEAST_COHERENT_SHARE * is_filled.sum():
        finding = f"{both} are not coherent where they overlap, so the time or the range of one may be wrong."
        journal.check(CHECK, "failed", f"{finding} {advice}")
        return np.zeros_like(columns)

    middles, sums = by_cell(columns)[is_coherent] / counts[is_coherent], sums[is_coherent]
    steps, degree = np.unwrap(np.angle(sums)), min(len(sums) // _CELLS_PER_TERM, _MOST_DEGREE)
    terms = np.polyfit(middles / len(columns), steps, degree, w=np.abs(sums) / np.sqrt(counts[is_coherent]))
    left = float(np.sqrt(np.average((steps - np.polyval(terms, middles / len(columns))) ** 2, weights=np.abs(sums))))
    seen = np.clip(columns, middles[0] - _CELL_SAMPLES, middles[-1] + _CELL_SAMPLES)
    fitted = np.asarray(np.polyval(terms, seen / len(columns)), np.float64)
    size = float(np.abs(np.angle(np.exp(1j * fitted))).max())
    outcome: journal.CheckOutcome = "passed"
    finding = f"{both} agree in phase where they overlap."
    if left > _MOST_LEFT_RAD:
        outcome = "failed"
        finding = f"{both} differ in phase where they overlap, and {left:.1f} rad rms is too uneven to remove. {advice}"
    elif size > _LEAST_STEP_RAD:
        outcome, finding = "corrected", f"{both} differ in phase by up to {size:.2f} rad, which is taken off the later."
    journal.check(CHECK, outcome, finding, figure=size, limit=_LEAST_STEP_RAD, unit="rad")
    return fitted * (size > _LEAST_STEP_RAD)
