"""Lines on the ground from columns of text, as GMT, spreadsheets, pandas and R write them."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from pinon.arrays import Float64
from pinon.errors import InputError
from pinon.io.tables import DELIMITERS, MAX_LINE_LENGTH, MAX_TITLE_LINES, is_rule, plain, split_line, units_in

_DEGREES = "(dd|deg|degrees|decimaldegrees|wgs84)*"
_AXES = [
    (f"(lons?|long|lng|longitude){_DEGREES}(e|east)?", f"(lats?|latitude){_DEGREES}(n|north)?"),
    (f"(point)?x(coord)?{_DEGREES}", f"(point)?y(coord)?{_DEGREES}"),
]
"""Patterns for the plain headings of longitude and latitude, the surer pair first."""
_SOUTH_OR_WEST = re.compile(r"(lat|latitude)[\W_]+s(outh)?\W*|(lon|long|longitude)[\W_]+w(est)?\W*", re.I)
_LABEL = re.compile(r"(?=.)(fault|segment|seg|part|line|trace|strand|feature|group|orig|object)?(name|f?id|number)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # It would pass for a remark, and a point would be lost.
_NO_NUMBER = {"", "nan", "na"}


class _Layout(NamedTuple):
    delimiter: str | None = None
    """None where each line shows its own, as in GMT."""
    headings: Sequence[str] = ()
    lon: int = 0
    lat: int = 1


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]


def parse_lines(text: str, name: str) -> list[Float64]:
    """Rows of longitude and latitude for each line. `>`, NaN or another fault's name starts one, and `#` a remark."""
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{name} has a line over the limit of {MAX_LINE_LENGTH} characters. Check the file.")
    first, layout = _find_layout(lines)
    rows = list(_rows(lines, first, layout))
    points = [row for row in rows if not row.cells[0].startswith(">")]
    if _are_numbered(points) and not layout.headings:
        raise InputError(f"{name} seems to start with the rows' numbers. Add a line of headings, such as id,lon,lat.")
    # R and pandas may give the rows' numbers no heading.
    if _are_numbered(points) and all(len(row.cells) == len(layout.headings) + 1 for row in points):
        layout = _Layout(layout.delimiter, ["", *layout.headings], layout.lon + 1, layout.lat + 1)
    runs = [list(run) for is_break, run in groupby(rows, lambda row: _is_break(row, layout)) if not is_break]
    parts = [part for run in runs for part in _by_label(run, layout)]
    chains = [np.array([_point(row, layout, name) for row in part]) for part in parts]
    for lone, *_ in (part for part in parts if len(part) == 1):
        raise InputError(
            f"{name}, line {lone.number}: {lone.text[:60]!r} is a line of only one point. Complete or delete it, "
            "or give it the name of its line."
        )
    return chains


def _find_layout(lines: Sequence[str]) -> tuple[int, _Layout]:
    """The index of the line after the headings, which may be a remark, and what they say."""
    for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        if all(_number(cell) is not None for cell in [*_loose_cells(line), "", ""][:2]):
            break
        for delimiter in DELIMITERS:
            headings = split_line(line.lstrip("#% "), delimiter)
            if (columns := _axes_in(headings)) is None:
                continue
            if not line.lstrip().startswith(("#", "%")):
                return index + 1, _Layout(delimiter, headings, *columns)
            # A remark may just as well be a sentence, and need not be parted as the rows are.
            if sorted(columns) == [0, 1]:
                return index + 1, _Layout(None, headings, *columns)
            row = next(_rows(lines, index + 1, _Layout(delimiter)), None)
            if row and len(row.cells) == len(headings):
                return index + 1, _Layout(delimiter, headings, *columns)
    return 0, _Layout()


def _axes_in(headings: Sequence[str]) -> tuple[int, int] | None:
    names = ["" if _SOUTH_OR_WEST.fullmatch(heading) else plain(heading) for heading in headings]
    for patterns in _AXES:
        lon, lat = ([at for at, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
        if len(lon) == len(lat) == 1:
            return lon[0], lat[0]
    return None


def _rows(lines: Sequence[str], first: int, layout: _Layout) -> Iterator[_Row]:
    """Without remarks, rules, units and repeated headings."""
    for number, line in enumerate(lines[first:], start=first + 1):
        if line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line):
            continue
        bare = re.sub(r"\s#(\s.*|$)", "", line)
        cells = split_line(bare, layout.delimiter) if layout.delimiter else _loose_cells(line)
        units = units_in(cells)
        is_units = units is not None and not any(plain(unit).endswith(("w", "degs")) for unit in units)
        if "".join(cells).strip("-") and not (is_rule(cells) or is_units or cells == layout.headings):
            yield _Row(number, line.strip(), cells)


def _loose_cells(line: str) -> list[str]:
    line = (line if _SPREADSHEET_ERROR.match(line) else line.partition("#")[0]).replace('"', " ")
    fields = [each.strip(",") for each in re.split(r"[\s;|]+", line) if each.strip(",")]
    if len(fields) > 1 and all(re.fullmatch(r"[-+\N{MINUS SIGN}]?\d+(,\d+)?", each) for each in fields[:2]):
        return fields  # The columns are parted already, so commas are decimal.
    return [part for each in fields for part in each.split(",")]


def _are_numbered(rows: Sequence[_Row]) -> bool:
    """Whether a first column of whole numbers rises, beside two that are not whole."""
    if len(rows) < 2 or not all(len(row.cells) > 2 and re.fullmatch("[0-9]{1,9}", row.cells[0]) for row in rows):
        return False
    is_rising = all(int(before.cells[0]) < int(after.cells[0]) for before, after in pairwise(rows))
    return is_rising and any((_number(cell) or 0) % 1 for row in rows for cell in row.cells[1:])


def _is_break(row: _Row, layout: _Layout) -> bool:
    coordinates = {cell.lower() for at, cell in enumerate(row.cells) if at in (layout.lon, layout.lat)}
    return row.cells[0].startswith(">") or (bool(coordinates) and coordinates <= _NO_NUMBER)


def _by_label(rows: Sequence[_Row], layout: _Layout) -> list[Sequence[_Row]]:
    """A column of names parts the lines if its names repeat. If they do not, they are the points' own."""
    starts = {0, len(rows)}
    for at in (at for at, heading in enumerate(layout.headings) if _LABEL.fullmatch(plain(heading))):
        named = [(index, plain(row.cells[at])) for index, row in enumerate(rows) if any(row.cells[at : at + 1])]
        changes = {index for (_, before), (index, label) in pairwise(named) if label != before}
        starts |= changes if len(changes) < len(rows) - 1 else set()
    return [rows[start:stop] for start, stop in pairwise(sorted(starts))]


def _point(row: _Row, layout: _Layout, name: str) -> tuple[float, float]:
    place = f"{name}, line {row.number}: {row.text[:60]!r}"
    if layout.delimiter == "," and any(row.cells[len(layout.headings) :]) and not re.search(r"\d\.\d", row.text):
        raise InputError(f"{place} has more values than headings. Write decimals with a point.")
    is_whole = len(row.cells) > max(layout.lon, layout.lat)
    if layout.delimiter == " " and max(layout.lon, layout.lat) > 1 and len(row.cells) != len(layout.headings):
        is_whole = False  # A name with a space in it, or none, moves the columns.
    lon, lat = (_number(row.cells[at]) if is_whole else None for at in (layout.lon, layout.lat))
    if lon is None or lat is None:
        raise InputError(
            f"{place} is not a longitude and a latitude. Give GeoJSON, KML, or a table of degrees east and north "
            "with the headings lon and lat, and # before any remark."
        )
    return lon, lat


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").rstrip("\N{DEGREE SIGN}"))
    except ValueError:
        return None
