"""The manual's table from equation to function leads to code that exists."""

import re
from pathlib import Path
from pkgutil import resolve_name


def test_every_function_in_the_table_of_equations_exists():
    page = (Path(__file__).parents[2] / "docs/method/equations.md").read_text(encoding="utf-8")
    rows = [line for line in page.splitlines() if line.startswith("| ")][1:]
    assert len(rows) > 30
    for row in rows:
        names = re.findall(r"`(pinon[\w.]+)`", row)
        assert names, row
        for name in names:
            assert resolve_name(name) is not None
