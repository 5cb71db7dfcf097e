"""HTML and KML in which every plain string stays text."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,]+(e[-+]?\d+)?%?")
_WITHOUT_END = {"img", "meta"}


class Markup(str):
    """Text that is already markup."""


Content = str | Iterable["Content"] | None


class Part(NamedTuple):
    """Of the page's folded half."""

    gist: str
    """The few words that show while it is closed."""
    content: Content


def join(*contents: Content) -> Markup:
    """Plain strings are escaped, iterables are flattened, and None is left out."""
    return Markup("".join(_escaped(part) if isinstance(part, str) else join(*part) for part in contents if part))


def tag(name: str, /, *contents: Content, **attributes: str | float) -> Markup:
    """An element. `class_` gives the attribute `class`, and `http_equiv` gives `http-equiv`."""
    listed = "".join(_attribute(key, value) for key, value in attributes.items())
    return Markup(f"<{name}{listed}>" + ("" if name in _WITHOUT_END else f"{join(*contents)}</{name}>"))


def table(header: Sequence[str], rows: Iterable[Sequence[Content]]) -> Markup:
    """Columns of numbers are set flush right."""
    rows = list(rows)
    kinds = ["number" if _is_numbers(row[k] for row in rows if k < len(row)) else "words" for k in range(len(header))]
    head = tag("tr", (tag("th", entry, class_=kind) for entry, kind in zip(header, kinds, strict=True)))
    body = (tag("tr", (tag("td", entry, class_=kind) for entry, kind in zip(row, kinds, strict=False))) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", body)), class_="table")


def fold(title: Content, gist: Content, *contents: Content, **attributes: str) -> Markup:
    """A part that shows one line until it is opened."""
    line = tag("summary", tag("b", title), tag("span", gist) if gist else None)
    return tag("details", line, tag("div", *contents), **attributes)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def facts(pairs: Iterable[tuple[str, Content]]) -> Markup:
    """A list of names and their values."""
    return tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs))


def picture(png: bytes, description: str, **attributes: float) -> Markup:
    """An image that is held in the page itself."""
    return tag("img", src=Markup("data:image/png;base64," + b64encode(png).decode()), alt=description, **attributes)


def _attribute(key: str, value: str | float) -> str:
    name, text = key.rstrip("_").replace("_", "-"), value if isinstance(value, str) else f"{value:.6g}"
    return f' {name}="{_escaped(text)}"'


def _escaped(text: str) -> str:
    return text if isinstance(text, Markup) else escape(_UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text))


def _is_numbers(entries: Iterable[Content]) -> bool:
    filled = [entry for entry in entries if entry and entry != "-"]
    return bool(filled) and all(isinstance(entry, str) and _NUMBER.fullmatch(entry) for entry in filled)
