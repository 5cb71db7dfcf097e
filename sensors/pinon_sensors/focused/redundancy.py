"""What a focused product says more than once, compared: most statements overrule one that is damaged."""

from typing import NamedTuple

from pinon import ProductFile, journal

_NAME = "Header against itself"


class Statement(NamedTuple):
    """A value as one part of a product gives it."""

    source: str
    """Completes "according to"."""
    value: float | None
    """None if this product leaves it out."""
    slack: float
    """How far rounding may have moved it."""


def agreed(file: ProductFile, what: str, unit: str, usual: Statement, *others: Statement) -> float:
    """The usual value, unless more statements agree on another. Of those, the finest is taken."""
    assert usual.value is not None
    stated = [(source, value, slack) for source, value, slack in (usual, *others) if value is not None]
    camps = [
        [other for other in stated if other is one or abs(other[1] - one[1]) <= other[2] + one[2]] for one in stated
    ]
    if len(camps[0]) == len(stated):
        if len(stated) > 1:
            journal.check(_NAME, "passed", f"The product's statements of its {what} agree.")
        return usual.value
    # A coarse statement may agree with two that contradict each other, and so leads no camp.
    rivals = [index for index, one in enumerate(stated) if one not in camps[0]]
    rival = min(rivals, key=lambda index: (-len(camps[index]), stated[index][2]))
    source, value, _ = stated[rival]
    found = (
        f"{file.name} contradicts itself: its {what} is {usual.value:.9g} {unit} according to {usual.source}, "
        f"and {value:.9g} {unit} according to {source}."
    )
    lead = len(camps[rival]) - len(camps[0])
    if lead == 0:
        remedy = "The first is used. If it is wrong, the maps are misplaced and hold a ramp. Download it again."
        journal.check(_NAME, "failed", f"{found} {remedy}")
    else:
        choice = "second" if lead > 0 else "first"
        journal.check(_NAME, "corrected", f"{found} The {choice} is used, as the rest of the product bears it out.")
    return value if lead > 0 else usual.value
