"""What a DEM's heights are measured from."""

from dataclasses import dataclass
from typing import Literal

from pinon import journal

VerticalDatum = Literal["ellipsoid", "egm96"]

_SURFACES = {"ellipsoid": "the WGS84 ellipsoid", "egm96": "the EGM96 geoid"}


@dataclass(frozen=True)
class DatumClaim:
    """What a file tells of its vertical datum."""

    datum: VerticalDatum
    reason: str
    """Completes "The DEM's heights are taken to be above ..., because"."""
    doubt: str = ""
    """What could go wrong, if the file does not quite settle it."""


NO_CLAIM = DatumClaim(
    "egm96",
    "the file names no vertical datum and most DEMs count from sea level",
    'If they are ellipsoidal, set "vertical_datum": "ellipsoid" in the job\'s "dem": '
    "the wrong datum moves the maps by tens of metres.",
)


def choose_datum(claim: DatumClaim, in_job: VerticalDatum | None) -> VerticalDatum:
    """The job's datum, or else the file's. The choice and its reason go to the journal."""
    datum = in_job or claim.datum
    choice = f"The DEM's heights are taken to be above {_SURFACES[datum]}, because"
    if in_job is None and claim.doubt:
        journal.warn(f"{choice} {claim.reason}. {claim.doubt}")
    elif in_job is None:
        journal.note(f"{choice} {claim.reason}.")
    elif in_job == claim.datum or claim is NO_CLAIM:
        journal.note(f"{choice} the job says so.")
    else:
        journal.warn(f"{choice} the job says so, although {claim.reason}.")
    return datum
