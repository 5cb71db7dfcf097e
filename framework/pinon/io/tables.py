"""CSV tables: read as people save them, and written so that a spreadsheet keeps names as text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pinon.errors import InputError
from pinon.io.text import read_text

_LENGTH = r"[mck]?m(/(yr?|a))?|ft|feet|(milli|centi)?met(er|re)s?"
_UNIT = re.compile(rf"[(\[]?({_LENGTH}|deg(rees?)?[ _]?[nsew]?|\N{{DEGREE SIGN}}[nsew]?)[)\]]?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]?([-/ ]*|units?:?)[)\]]?", re.IGNORECASE)

MAX_ROWS = 200_000
MAX_LINE_LENGTH = 100_000
MAX_TITLE_LINES = 50

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and its other headings. Case, accents, spaces and punctuation do not count."""

DELIMITERS = ",;\t| "
_RULE = re.compile(r"#? *[-=_*+:|~ ]{3,}")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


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
        lengths = {unit for unit in map(_symbol, units) if re.fullmatch(_LENGTH, unit)}
        if len(lengths) > 1:
            raise ValueError(f"{len(units)} units stand under {len(headings)} headings. Give each column one, or '-'")
        units = ["".join(lengths) * _is_length(heading, columns) for heading in headings]
    joined = []
    for heading, given in zip(headings, units, strict=True):
        unit = _symbol(given)
        column, with_unit = columns.get(plain(heading)), columns.get(plain(heading + unit))
        # A heading that is whole is never lengthened, or east_m over m would be east_mm.
        is_stated = re.search(rf"[\W_]{plain(unit)}(rees)?\W*$", f"{heading}\n{column}", re.I | re.M)
        if column not in (None, with_unit) and not is_stated:
            raise ValueError(f"'{heading}' cannot be in {given.strip('()[]')}. Correct one, or convert that column")
        joined.append(heading + unit if column is None and with_unit else heading)
    return joined


def _symbol(unit: str) -> str:
    """`mm` for `(Millimetres)`."""
    spelt = unit.strip("()[]").lower()
    for word, symbol in ("met(er|re)s?", "m"), ("milli", "m"), ("centi", "c"), ("degrees?", "deg"), ("units?:?", ""):
        spelt = re.sub(word, symbol, spelt)
    return spelt


def _is_length(heading: str, columns: Mapping[str, str]) -> bool:
    is_whole = bool(re.search(r"_[mc]?m$", columns.get(plain(heading), "")))
    return is_whole or any(plain(heading + unit) in columns for unit in ("m", "mm"))


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, which may be quoted."""
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return _split_headings([cell.strip() for cell in cells], delimiter)


def is_rule(cells: Sequence[str]) -> bool:
    return bool(_RULE.fullmatch("".join(cells)))


@dataclass(frozen=True)
class Row:
    """One line of a table. `"height" in row` tells whether that column is there and its cell is filled."""

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str
    """The table's, or empty if it mixes both."""

    def __contains__(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        if column not in self:
            raise self.error(f"{column} is empty. Fill it in, or remove the line.")
        return self.cells[column]

    def number(self, column: str) -> float:
        text = self.text(column)
        digits = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if _MAYBE_THOUSANDS.fullmatch(digits):
            if digits[-4] != self.decimal_mark:
                raise self.error(
                    f"{column} '{text}' could hold a decimal mark or a thousands separator. "
                    "Use one decimal mark throughout, and no separators."
                )
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        if len(digits) > 100 or not _NUMBER.fullmatch(digits):
            raise self.error(f"{column} '{text[:40]}' is not a number. Write it plainly, like -12.5.")
        if not math.isfinite(value := float(digits.replace(",", "."))):
            raise self.error(f"{column} '{text}' is too large. Correct it.")
        return value

    def error(self, problem: str) -> InputError:
        """A refusal that names the file and this line."""
        return InputError(f"{self.path}, line {self.line}: {problem}")


def read_table(path: Path, required: Columns, optional: Columns | None = None) -> list[Row]:
    """The rows under the first line that has every required heading. Other columns are ignored.

    A row of units beneath the headings counts as their endings, and ruled lines are passed over.
    """
    lines = read_text(path).split("\n")
    if len(lines) > MAX_ROWS or max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{path} is over the limit of {MAX_ROWS} lines of {MAX_LINE_LENGTH} characters. Split it.")
    known = {**required, **(optional or {})}
    columns = {plain(heading): name for name, others in known.items() for heading in (name, *others)}
    first, delimiter = _find_header(path, lines, columns, set(required))
    (_, first_row), *records = _records(path, lines, first, delimiter)
    headings = _split_headings(first_row, delimiter)
    records = [(line, cells) for line, cells in records if not is_rule(cells)]
    if records and (units := units_in(records[0][1])):
        line, _ = records.pop(0)
        try:
            headings = with_units(headings, units, columns)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}.") from None
    names = [columns.get(plain(heading)) for heading in headings]
    if names.count("name") > 1:  # A table may both number and name its rows. Only one label is needed.
        labels = [at for at, name in enumerate(names) if name == "name"]
        best = min(labels, key=lambda at: (plain(headings[at]) != "name", plain(headings[at]) == "id"))
        names = [None if at in labels and at != best else name for at, name in enumerate(names)]
    if repeated := [name for name in known if names.count(name) > 1]:
        raise InputError(f"{path} has more than one column for {repeated[0]}. Keep one.")
    table = {}
    for line, cells in records:
        if any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under {len(names)} headings. "
                f"Put quotes round any value that holds '{delimiter}'."
            )
        if any(cells) and cells != first_row and not (cells[0].startswith("#") and _is_remark(cells)):
            if delimiter == " " and any(names[len(cells) :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values under {len(names)} headings, and spaces do not show "
                    "which is missing. Write NaN in its place, or part the columns by commas."
                )
            table[line] = {name: cell for name, cell in zip(names, cells, strict=False) if name}
    if not table:
        raise InputError(f"{path} has no rows under its headings. Add some.")
    mark = _decimal_mark((cell for cells in table.values() for cell in cells.values()), delimiter)
    return [Row(path, line, cells, mark) for line, cells in table.items()]


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV. None and NaN become empty cells, and text that looks like a formula gains a `'`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    # Excel needs the byte-order mark to read accents; other programs are happier without it.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    path.write_text(text.getvalue(), encoding, "backslashreplace", newline="")


def _inert(cell: object) -> object:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return None if cell != cell else cell


def _split_headings(cells: list[str], delimiter: str) -> list[str]:
    return with_brackets_joined(cells) if delimiter == " " else cells


def _is_remark(cells: Sequence[str]) -> bool:
    """Tells `# a remark` from the row of a point named `#1`."""
    return cells[0] == "#" or cells[0].startswith("# ") or not any(cells[1:])


def _find_header(path: Path, lines: Sequence[str], columns: Mapping[str, str], required: set[str]) -> tuple[int, str]:
    """The index of the line of headings, and the delimiter that reveals them."""
    fewest_missing = required
    for index, line in islice(enumerate(lines), MAX_TITLE_LINES + 1):
        for delimiter in DELIMITERS:
            headings = split_line(line, delimiter)
            missing = required - {columns.get(plain(heading)) for heading in headings}
            if not missing:
                return index, delimiter
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(
        f"{path} has no column headed {', '.join(sorted(fewest_missing))}. "
        f"It needs a line of headings with: {', '.join(sorted(required))}."
    )


def _records(path: Path, lines: Sequence[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    body = [lines[first].lstrip("# "), *lines[first + 1 :]]
    trimmed = (line.strip(" ") + "\n" for line in body)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
    line = first + 1
    try:
        for cells in reader:
            # The last line's end is ours, so it is inside a cell only if a quote was never closed.
            if reader.line_num == len(body) and cells and cells[-1].endswith("\n"):
                raise csv.Error("a quote is not closed")
            yield line, [cell.strip().strip("\u200b\ufeff") for cell in cells]
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check the quotes.") from None


def _decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that the table's unambiguous numbers use, or else the one that its delimiter suggests."""
    numbers = [cell for cell in cells if len(cell) <= 100 and _NUMBER.fullmatch(cell)]
    certain = [cell for cell in numbers if not _MAYBE_THOUSANDS.fullmatch(cell)]
    if not (marks := set("".join(certain)) & set(".,")):
        marks = {"."} if delimiter == "," else set("".join(numbers)) & set(".,")
    return marks.pop() if len(marks) == 1 else ""
