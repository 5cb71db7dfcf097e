"""A header's values against those that its mission is known to have."""

from dataclasses import dataclass

from pinon import ProductFile, journal
from pinon_sensors.raw.frame import MISSION_CHECK


@dataclass(frozen=True)
class Constant:
    """A value that every product of a mission shares, and what one header gives for it."""

    what: str
    read: float | None
    """None if the header leaves it out."""
    known: float
    unit: str
    tolerance: float
    """The share of the value by which facilities' rounding moves it."""


def check_constants(file: ProductFile, constants: list[Constant]) -> None:
    """Record how a header differs from the known values. The caller uses the known ones, whatever it says."""
    agreeing, wrong = [], False
    for constant in constants:
        if not constant.read:
            continue
        share = abs(constant.read / constant.known - 1)
        if share <= constant.tolerance:
            agreeing.append(constant.what)
            continue
        wrong = True
        journal.check(
            MISSION_CHECK,
            "corrected",
            f"{file.name} is damaged: its {constant.what} reads {constant.read:.10g} {constant.unit}. "
            f"The mission's {constant.known:.10g} {constant.unit} is used instead.",
            figure=1e6 * share,
            limit=1e6 * constant.tolerance,
            unit="ppm",
        )
    if agreeing and not wrong:
        journal.check(MISSION_CHECK, "passed", f"These are the mission's, to rounding: {', '.join(agreeing)}.")
