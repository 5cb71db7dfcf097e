"""Telling a real change in the lines' prefixes from a corrupt one, and finding each line's pulse."""

from itertools import pairwise

import numpy as np

from pinon import InputError, journal
from pinon.kit import Array, Bool, Float64

PERSISTENCE = 16
"""A setting is believed if it holds for this many lines."""
MAX_GAP_S = 60.0

_COUNTED_RUN = 3


def equal_spans(values: Array) -> tuple[Array, Array]:
    """The start and the stop of each span of equal values."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.append(0, edges), np.append(edges, len(values))


def span_lengths(values: Array) -> Array:
    """For each value, the length of its span."""
    starts, stops = equal_spans(values)
    return np.repeat(stops - starts, stops - starts)


class Prefixes:
    """Mends one file's prefixes field by field, and says what was wrong."""

    def __init__(self, name: str, intact: Bool) -> None:
        self._name, self._corrupt = name, ~intact
        # Under a lone bad prefix the samples are good. Under a long span of them, nothing is.
        self._lost = ~intact & (span_lengths(intact) >= PERSISTENCE)

    def setting(self, values: Array, plausible: Bool, what: str) -> Array:
        """The values, with those that are implausible or do not persist replaced by the last good one."""
        if not len(index := self._steady(values, plausible)):
            raise InputError(
                f"{self._name} is damaged, or is not raw stripmap data: its lines give no steady, plausible "
                f"{what}. Download the level 0 or 1.0 product again."
            )
        mended = values[index[np.maximum(np.searchsorted(index, np.arange(len(values)), "right") - 1, 0)]]
        self._corrupt = self._corrupt | (mended != values)
        return np.asarray(mended)

    def hint(self, values: Array, present: Bool | bool = True) -> Array:
        """A setting that can be done without: zeros, if it is never steady."""
        present = np.broadcast_to(present, len(values))
        return self.setting(values, present, "") if len(self._steady(values, present)) else np.zeros_like(values)

    def _steady(self, values: Array, plausible: Bool) -> Array:
        index = np.flatnonzero(plausible & ~self._corrupt)
        return index[span_lengths(values[index]) >= min(PERSISTENCE, len(values) // 2)] if len(index) else index

    def place(self, lines: Array, counter: Array, first_samples: Array, stamp_step_s: float) -> Array:
        """The lines with their pulses filled in, by rising pulse, without repeats."""
        own = ~_copies(counter, first_samples, lines["usable"])
        lines, faulty = lines[own], self._corrupt[own]
        pulses, placed, mended = _pulses(counter[own], lines["sent_s"], lines["pri_s"], 1.5 * stamp_step_s)
        if not placed.any():
            raise InputError(f"{self._name} is damaged: its lines' counter does not count. Download it again.")
        corrupt = (faulty | (mended | ~placed) & lines["usable"]) & ~self._lost[own]
        self.tell(np.sum(self._lost[own] & lines["usable"]), "in a long span of corrupt prefixes: set to zero")
        lines["pulse"], lines["usable"] = pulses, lines["usable"] & ~self._lost[own]
        kept = unique_pulses(lines[placed])
        span = int(kept["pulse"][-1] - kept["pulse"][0] + 1)
        if np.max(np.diff(kept["pulse"]) * kept["pri_s"][1:], initial=0) > MAX_GAP_S:
            raise InputError(
                f"{self._name} is damaged: its lines have a gap beyond the limit of {MAX_GAP_S:.0f} s. "
                "Download it again."
            )
        self.tell(corrupt.sum(), "with a corrupt prefix or counter: mended from the neighbours")
        self.tell(np.sum(~own) + placed.sum() - len(kept), "repeated: dropped")
        self.tell(span - len(kept), "missing: filled with zeros")
        if (lost := 1 - kept["usable"].sum() / max(span, len(lines) - placed.sum() + len(kept))) > 0.05:
            journal.warn(f"{self._name}: {lost:.0%} of the lines are missing or unusable, which blurs them.")
        return kept

    def tell(self, count: int | np.integer, what: str) -> None:
        if count:
            journal.note(f"{self._name}: {count} line{'s' * int(count != 1)} {what}.")


def unique_pulses(lines: Array) -> Array:
    """Sorted by pulse, and of each pulse the first usable line."""
    lines = lines[np.lexsort((~lines["usable"], lines["pulse"]))]
    return lines[equal_spans(lines["pulse"])[0]]


def _copies(counter: Array, first_samples: Array, usable: Bool) -> Bool:
    """The lines that repeat an earlier one. Some stations write those in place of the lines that they lost."""
    order = np.flatnonzero(usable)[np.argsort(counter[usable], kind="stable")]
    copies, earlier, later = np.zeros(len(counter), bool), order[:-1], order[1:]
    copies[later] = (counter[later] == counter[earlier]) & (first_samples[later] == first_samples[earlier])
    return copies


def _pulses(counter: Array, sent_s: Float64, pri_s: Float64, tolerance_s: float) -> tuple[Array, Bool, Bool]:
    """Each line's pulse, whether it could be placed, and whether its counter was wrong."""
    index = np.arange(len(counter))
    steps = np.diff(counter := counter.astype(np.int64))
    step = int(np.median(steps[steps > 0])) if np.any(steps > 0) else 1
    # How far the counter is ahead of the line's place in the file: constant but where lines are lost.
    lead = counter // step - index
    trusted = _trusted_runs(lead)
    pulses, placed, mended = index.copy(), np.zeros(len(index), bool), np.zeros(len(index), bool)
    if not trusted:
        return pulses, placed, mended

    def start_by_stamps(lines: Array, line: int) -> float:
        times = sent_s[lines] + (line - lines) * pri_s[lines]
        return float(np.median(times[np.isfinite(times)])) if np.isfinite(times).any() else np.nan

    skipped = 0
    placed[trusted[0]] = True
    for before, after in pairwise(trusted):
        jump = counted = int(lead[after.start] - lead[before.start])
        pri = pri_s[after.start]
        if jump:
            late_s = start_by_stamps(index[after][:9], after.start)
            late_s -= start_by_stamps(index[before][-9:], after.start)
            if abs(late_s - jump * pri) > tolerance_s:
                jump = round(late_s / pri) if abs(late_s) > tolerance_s else 0
                mended[after.start] = True
            elif np.isnan(late_s) and abs(jump * pri) > MAX_GAP_S:
                jump, mended[after.start] = 0, True
        between = slice(before.stop, after.start)
        own = lead[between] - lead[before.start]
        believed = (own >= min(jump, 0)) & (own <= max(jump, 0)) & (jump == counted)
        pulses[between] += skipped + np.where(believed, own, 0)
        placed[between], mended[between] = believed | (jump == 0), ~believed
        skipped += jump
        pulses[after] += skipped
        placed[after] = True
    # The first and last few lines have neighbours on one side only.
    head, tail = slice(0, trusted[0].start), slice(trusted[-1].stop, len(index))
    pulses[tail] += skipped
    for end in (head, tail):
        placed[end], mended[end] = end.stop - end.start < PERSISTENCE, True
    return pulses + lead[trusted[0].start], placed, mended


def _trusted_runs(lead: Array) -> list[slice]:
    """The spans in which the counter counts, but for short excursions that come back to where they left."""
    starts, stops = equal_spans(lead)
    long = stops - starts >= _COUNTED_RUN
    starts, stops = starts[long], stops[long]
    keep = np.ones(len(starts), bool)
    keep[1:-1] = (lead[starts[:-2]] != lead[starts[2:]]) | ((stops - starts)[1:-1] >= PERSISTENCE)
    return [slice(int(start), int(stop)) for start, stop in zip(starts[keep], stops[keep], strict=True)]
