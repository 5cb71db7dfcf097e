"""Follows shifts along the track that no plane fits, such as the streaks of a disturbed ionosphere."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pinon import Alignment, Match, Pair, journal
from pinon.kit import Float64
from pinon.products.alignment import Waves
from pinon_plugins.coregistration.chips import matches_at

CHECK = "Shifts along the track"
# In lines. A shift this large costs 6% of the coherence, and is three sigmas of the poorest chip that has a peak.
_LEAST_WAVE = 0.25
_FEWEST_CHIPS = 2
# In pixels. The ionosphere hardly moves a chip in range, and chance moves it by tens.
_MOST_MISS = 1.0
# Short along the track, where the shift changes fastest.
_CHIP = (64, 128)
_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 4, 384, 8
# A chip across which the shift changes has a blurred peak, or none until its neighbours have straightened it.
_MOST_ROUNDS = 4
_PROBE_STEP_LINES, _MOST_PROBES = 256, 96


def follow_waves(pair: Pair) -> Alignment:
    """The pair's alignment, with waves if its matches stray from its plane and a dense grid of chips bears that out."""
    plane, shape = pair.alignment, pair.grid.shape
    misses = np.abs([_miss(match, plane) for match in (*plane.matches, *_probes(pair))]).reshape(-1, 2)
    strays = (misses[:, 0] > _LEAST_WAVE) & (misses[:, 1] < _MOST_MISS)
    if strays.sum() < _FEWEST_CHIPS or shape[0] < _FEWEST_ROWS * _CHIP[0]:
        return plane
    size = _CHIP[0], min(_CHIP[1], shape[1])
    tops = np.linspace(0, shape[0] - size[0], min(shape[0] // size[0], _MOST_ROWS)).astype(int)
    columns = min(shape[1] // size[1], _MOST_COLUMNS)
    lefts = ((np.arange(columns) + 0.5) * shape[1] / columns - size[1] / 2).astype(int)
    lines, samples = tops + (size[0] - 1) / 2, lefts + (size[1] - 1) / 2
    corners = [(top, left) for top in tops.tolist() for left in lefts.tolist()]

    known, applied = np.full((len(lines), columns), np.nan), np.zeros((len(lines), columns))
    for _ in range(_MOST_ROUNDS):
        found = [_miss(match, pair.alignment) if match else (np.nan,) * 2 for match in matches_at(pair, size, corners)]
        down, across = np.array(found, np.float64).T.reshape(2, *known.shape)
        measured = _confirmed(np.where(np.abs(across) < _MOST_MISS, applied + down, np.nan))
        known = np.where(np.isnan(measured), known, measured)
        if not _has_waves(known):
            return plane
        changes = np.abs(measured - applied)[np.isfinite(measured)]
        applied = _filled(known)
        pair = pair.aligned(plane.model_copy(update={"line_waves": Waves.of(lines, samples, applied)}))
        if np.sum(changes > _LEAST_WAVE) < _FEWEST_CHIPS:
            break
    followed = _with_mean_plane(plane, lines, samples, applied)
    _record(followed, float(np.sqrt(np.sum(changes**2) / max(len(changes), 1))))
    return followed


def _probes(pair: Pair) -> list[Match]:
    """More chips down a long image, where a streak could lie between the few rows of the plane's."""
    lines, samples = pair.grid.shape
    count, rows = (
        min(lines // _PROBE_STEP_LINES, _MOST_PROBES),
        {match.line // _CHIP[0] for match in pair.alignment.matches},
    )
    if not 0 < len(rows) < count or samples < _CHIP[1]:
        return []
    tops = ((np.arange(count) + 0.5) * (lines - _CHIP[0]) / count).astype(int)
    lefts = ((np.arange(count) % 3 + 0.5) * (samples - _CHIP[1]) / 3).astype(int)
    return [match for match in matches_at(pair, _CHIP, [*zip(tops.tolist(), lefts.tolist(), strict=True)]) if match]


def _miss(match: Match, alignment: Alignment) -> Float64:
    return np.subtract((match.line_offset, match.sample_offset), alignment.offsets(match.line, match.sample))


def _confirmed(shifts: Float64) -> Float64:
    """Without the chips that have no neighbour, or that lie far outside the span of their neighbours."""
    around = sliding_window_view(np.pad(shifts, 1, constant_values=np.nan), (3, 3)).reshape(*shifts.shape, 9)
    others = np.delete(around, 4, axis=-1)
    lowest, highest = np.fmin.reduce(others, axis=-1), np.fmax.reduce(others, axis=-1)
    return np.where((shifts > lowest - _MOST_MISS) & (shifts < highest + _MOST_MISS), shifts, np.nan)


def _has_waves(shifts: Float64) -> bool:
    """Noise does not push consecutive chips the same way."""
    signs = np.sign(shifts) * (np.abs(shifts) > _LEAST_WAVE)
    return bool(np.sum(signs[1:] * signs[:-1] > 0) >= _FEWEST_CHIPS)


def _filled(shifts: Float64) -> Float64:
    """Gaps are bridged across the track first, since streaks mostly run that way."""
    filled = shifts.copy()
    for row in (*filled, *filled.T):
        if (is_known := np.isfinite(row)).any():
            row[:] = np.interp(np.arange(len(row)), np.flatnonzero(is_known), row[is_known])
    return filled


def _with_mean_plane(plane: Alignment, lines: Float64, samples: Float64, shifts: Float64) -> Alignment:
    """The first plane may have settled on the crests. The timing is read from it, so it takes the waves' mean."""
    mean = float(shifts.mean())
    warp = {"line_warp": (plane.line_warp[0] + mean, *plane.line_warp[1:])}
    followed = plane.model_copy(update=warp | {"line_waves": Waves.of(lines, samples, shifts - mean)})
    matches = (
        match.model_copy(update={"used": match.used or bool(np.abs(_miss(match, followed)).max() < _LEAST_WAVE)})
        for match in plane.matches
    )
    return followed.model_copy(update={"matches": tuple(matches)})


def _record(followed: Alignment, left_lines: float) -> None:
    assert followed.line_waves
    size = float(np.abs(followed.line_waves.shifts).max())
    finding = (
        f"The images are shifted along the track by up to {size:.1f} lines more than a plane fits. A disturbed "
        "ionosphere does that, and so does ground that moved by metres."
    )
    outcome: journal.CheckOutcome = "corrected" if left_lines < _LEAST_WAVE else "failed"
    if outcome == "corrected":
        finding += " The alignment follows the shifts, but the ionosphere's phase stays unless the job corrects it."
    else:
        finding += " The shifts change too fast for the alignment to follow, so expect streaks of low coherence."
    journal.check(CHECK, outcome, finding, figure=size, limit=_LEAST_WAVE, unit="lines")
