"""JSON job files."""

import json
import re
from pathlib import Path
from typing import Any

from pinon.errors import InputError

MAX_NESTING = 32

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


def parse_json(text: str, path: Path) -> Any:
    """Strict JSON, in which no key is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path} gives the key '{key}' twice. Keep one.")
            mapping[key] = value
        return mapping

    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", _STRING.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"{path} is nested beyond the limit of {MAX_NESTING} levels. Simplify it.")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}). {_remedy(error)}") from None
    except ValueError:
        raise InputError(f"{path} holds a number with thousands of digits. Correct it.") from None


def _remedy(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if "escape" in error.msg:
        return "Write paths with / or with doubled backslashes."
    if after.startswith(("//", "/*", "#")):
        return "Remove the comment: JSON has none."
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("}", "]"))):
        return "Remove the comma before the closing bracket."
    if after.startswith(tuple("'\u2018\u201c\u201d\u201e")):
        return 'Use straight double quotes (").'
    if after.startswith(("True", "False", "None")):
        return "Write true, false and null."
    if not after.strip():
        return "The file ends too soon: close every bracket."
    return "Check the commas, quotes and brackets there, and write decimals with a point."
