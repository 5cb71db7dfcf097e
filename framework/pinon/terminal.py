"""Printing in which users' text stays text: no markup, and no control characters."""

import re
import sys
from collections.abc import Iterable, Sequence

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text, with whatever a terminal would obey or could not encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)
    return spelled.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a result."""
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Print progress, a warning or an error, apart from the results."""
    print(printable(text), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. Cells are wrapped to fit a terminal, and never cut short."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(Text(printable(name)), overflow="fold") for name in header), box=None)
    table.pad_edge = False
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    if sys.stdout.isatty():
        Console().print(table)
    else:
        for line in Console(width=10_000).render_lines(table, pad=False):
            print("".join(segment.text for segment in line).rstrip())


def first_few(names: Sequence[str], most: int = 3) -> str:
    """A list for a message, cut short with a count of the rest."""
    return ", ".join(names) if len(names) <= most + 1 else f"{', '.join(names[:most])} and {len(names) - most} more"
