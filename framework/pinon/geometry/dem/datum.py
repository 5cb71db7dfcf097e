"""What a DEM's heights are measured from."""

import re
from dataclasses import dataclass
from typing import Literal

from pinon import journal

VerticalDatum = Literal["ellipsoid", "egm96", "egm2008"]

_SURFACES = {"ellipsoid": "the WGS84 ellipsoid", "egm96": "the EGM96 geoid", "egm2008": "the EGM2008 geoid"}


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

_COPERNICUS_TILE = re.compile(r"Copernicus_DSM_\w+_DEM\.(tiff?|dt[12])|output_COP[39]0\.tif", re.I)
_COPERNICUS_HINT = re.compile(r"copernicus|(?<![a-z])(glo|cop)[-_ ]?([39]0|dem)", re.I)
_CONVERTED_HINT = re.compile(r"wgs[-_]?84|ellips|egm[-_]?96|(?<![a-z])hae(?![a-z])", re.I)


def claim_by_name(file_names: list[str], is_point_grid: bool) -> DatumClaim:
    """The Copernicus DEMs name no vertical datum, so their files' names must tell."""
    reason = "its name is that of a Copernicus DEM"
    if all(map(_COPERNICUS_TILE.fullmatch, file_names)):
        return DatumClaim("egm2008", reason)
    if all(_COPERNICUS_HINT.search(name) and not _CONVERTED_HINT.search(name) for name in file_names):
        # A plain crop keeps the tiles' AREA_OR_POINT=Point. Without that, a tool may have converted the heights too.
        return DatumClaim("egm2008", reason, "" if is_point_grid else NO_CLAIM.doubt)
    return NO_CLAIM


def choose_datum(claim: DatumClaim, in_job: VerticalDatum | None) -> VerticalDatum:
    """The job's datum, or else the file's. The choice and its reason go to the journal."""
    datum = in_job or claim.datum
    choice = f"The DEM's heights are taken to be above {_SURFACES[datum]}, because"
    if in_job is None and claim.doubt:
        journal.warn(f"{choice} {claim.reason}. {claim.doubt}")
    elif in_job is None:
        journal.note(f"{choice} {claim.reason}.")
    elif in_job == claim.datum or claim.doubt == NO_CLAIM.doubt:
        journal.note(f"{choice} the job says so.")
    else:
        journal.warn(f"{choice} the job says so, although {claim.reason}.")
    return datum
