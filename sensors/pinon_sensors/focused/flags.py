"""Telling the user what a product says against its own pixels."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pinon import ImageAcquisition, ProductFile, journal
from pinon.kit import Bool, Complex64

MISSING_ECHOES = "many echoes were missing, which lowers the coherence"
CHANGED_PRF = "the PRF changed within the scene, which may leave a step in the phase"
DOUBTFUL_CENTROID = "the Doppler centroid is uncertain, so the image may be noisy and hold ghosts"
DOUBTFUL_AMBIGUITY = "the Doppler ambiguity is uncertain, so the image may be blurred and misplaced"

USUAL_LOST_SHARE = 0.2
"""The swath's edges, and any gaps in which the radar transmits, take part of any good image."""
_PROBES = 64


def warn_of_quality_flags(file: ProductFile, raised: Sequence[str]) -> None:
    if raised:
        journal.warn(
            f"The processor of {file.name} flagged its quality: {'; '.join(dict.fromkeys(raised))}. "
            "Check this date's coherence, and prefer another date if it is low."
        )


def tell_of_lost_ground(file: ProductFile, share: float, cause: str, notable_share: float) -> None:
    """`cause` completes "part of the image is". Under `notable_share`, it is what any good product may have."""
    tell = journal.warn if share >= notable_share else journal.note
    amount = f"About {share:.0%}" if share >= 0.01 else "A small part"
    tell(f"{amount} of the image in {file.name} is {cause}. That ground gets no value.")


class EmptyLines:
    """Tells of lines that hold nothing, though no flag says so, when a read meets one. Threads may share it."""

    def __init__(self, file: ProductFile, image: ImageAcquisition, read: Callable[[slice, slice], Complex64]) -> None:
        self._file, self._image, self._read = file, image, read

    def notice(self, pixels: Complex64, is_flagged: Bool | bool) -> None:
        suspects = ~pixels[:, :: max(pixels.shape[1] // 4, 1)].any(axis=1) & np.logical_not(is_flagged)
        if not pixels[suspects].any(axis=1).all() and self._share:
            tell_of_lost_ground(self._file, self._share, "in lines that hold no data", USUAL_LOST_SHARE)

    @cached_property
    def _share(self) -> float:
        """From the middle of some lines, since a whole one may lie in a hundred compressed chunks."""
        lines, samples = self._image.lines, self._image.samples
        middle = slice(samples // 2, min(samples // 2 + _PROBES, samples))
        probed = ((np.arange(_PROBES) + 0.5) * lines / _PROBES).astype(int).tolist()
        return float(np.mean([not self._read(slice(line, line + 1), middle).any() for line in probed]))
