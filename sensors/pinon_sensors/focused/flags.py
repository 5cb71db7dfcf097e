"""Telling the user what a product says against its own pixels."""

from collections.abc import Sequence

from pinon import ProductFile, journal

MISSING_ECHOES = "many echoes were missing, which lowers the coherence"
CHANGED_PRF = "the PRF changed within the scene, which may leave a step in the phase"
DOUBTFUL_CENTROID = "the Doppler centroid is uncertain, so the image may be noisy and hold ghosts"
DOUBTFUL_AMBIGUITY = "the Doppler ambiguity is uncertain, so the image may be blurred and misplaced"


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
