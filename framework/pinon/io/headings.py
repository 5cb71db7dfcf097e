"""The headings of a table, with their units: in the heading itself, in brackets after it, or in a row beneath."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_LENGTH = r"[mck]?m(/(yr?|a))?|ft|feet|met(er|re)s"
_UNIT = re.compile(rf"[(\[]?({_LENGTH}|deg(rees)?[ _]?[nsew]?|\N{{DEGREE SIGN}}[nsew]?)[)\]]?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]?[-/ ]*[)\]]?")


def plain(heading: str) -> str:
    """Without case, accents, spaces and punctuation. `E+-` is an uncertainty, and so not `E`."""
    spelt = re.sub(r"\+/?-|\N{PLUS-MINUS SIGN}", "sigma", heading)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", spelt).casefold()))


def with_brackets_joined(headings: Sequence[str]) -> list[str]:
    """Where spaces part the columns, `East (mm)` is still one heading."""
    joined: list[str] = []
    for heading in headings:
        if joined and heading.startswith(("(", "[")) and _UNIT.fullmatch(heading):
            joined[-1] += heading
        else:
            joined.append(heading)
    return joined


def units_in(cells: Sequence[str]) -> list[str] | None:
    """The units, if this row holds nothing else. It may be marked as a remark."""
    units = [cells[0].lstrip("# "), *cells[1:]] if cells and cells[0] != "#" else list(cells[1:])
    is_units = all(_UNIT.fullmatch(unit) or _NO_UNIT.fullmatch(unit) for unit in units)
    return units if is_units and any(map(plain, units)) else None


def with_units(headings: Sequence[str], units: Sequence[str], columns: Mapping[str, str]) -> list[str]:
    """Each heading followed by its unit. `columns` is by plain heading. Raises ValueError if a unit cannot serve."""
    if len(units) != len(headings):
        # Columns with no unit leave no blank between spaces, so places say nothing. One unit of length still does.
        lengths = {plain(unit) for unit in units if re.fullmatch(_LENGTH, unit.strip("()[]"), re.IGNORECASE)}
        if len(lengths) > 1:
            raise ValueError(f"{len(units)} units stand under {len(headings)} headings. Give each column one, or '-'")
        unit = "".join(lengths)
        stems = {heading for heading in headings if any(plain(heading + each) in columns for each in ("m", "mm"))}
        units = [unit * (heading in stems) for heading in headings]
    joined = []
    for heading, unit in zip(headings, units, strict=True):
        if plain(heading + unit) in columns:
            heading += unit
        elif plain(heading) in columns and not re.search(rf"[\W_]{plain(unit)}\W*$", heading, re.IGNORECASE):
            raise ValueError(f"'{heading}' cannot be in {unit.strip('()[]')}. Convert that column")
        joined.append(heading)
    return joined
