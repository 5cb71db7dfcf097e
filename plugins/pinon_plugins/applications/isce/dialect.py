"""ISCE's XML: components, properties, constants and catalogs, gathered into one tree."""

import ast
import math
import os
import re
import warnings
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from pinon import InputError, journal
from pinon.config.xml_job import parse_xml
from pinon.errors import suggest
from pinon.io.text import read_text

_ITEM = r"""'([^']*)'|"([^"]*)"|({})"""
_BETWEEN_COMMAS = re.compile(_ITEM.format(r"[^,\s][^,]*"))
_BETWEEN_SPACES = re.compile(_ITEM.format(r"\S+"))
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

MAX_CATALOG_DEPTH = 8
MAX_CATALOGS = 64
MAX_CONSTANT_DEPTH = 16
MAX_CHARACTERS = 2**20
"""Of all the catalogs, and of all the values with their constants expanded."""

_CONSTANT = re.compile(r"\$([^$]{1,100})\$")


@dataclass(frozen=True)
class Property:
    name: str
    """As the user spelt it."""
    text: str
    file: Path
    """The job, or the catalog that holds it."""
    job: Path

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}: '{self.name}' is '{self.text[:200]}'. {problem}")

    def choice(self, meanings: Mapping[str, str]) -> str:
        if (word := unquote(self.text).lower()) not in meanings:
            raise self.error(suggest(word, meanings))
        return meanings[word]

    def truth(self) -> bool:
        word = unquote(self.text)
        if word.lower() not in _TRUTHS:
            raise self.error("Write True or False.")
        if not _TRUTHS[word.lower()] and word not in ("False", "0"):
            journal.note(f"'{self.name}' is '{word}', and is taken as false. ISCE would take it as true.")
        return _TRUTHS[word.lower()]

    def numbers(self, count: int) -> list[float]:
        try:
            numbers = [float(item) for item in self.items()]
        except ValueError:
            numbers = []
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            wanted = "a plain number" if count == 1 else f"{count} plain numbers"
            raise self.error(f"Write {wanted}, with a point for decimals: nothing is evaluated.")
        return [int(number) if number.is_integer() else number for number in numbers]

    def number(self) -> float:
        return self.numbers(1)[0]

    def items(self) -> list[str]:
        """`a`, `a b`, `a,b`, `[a, b]`, `('a', 'b')` and so on."""
        text = unquote(self.text)
        if text[:1] + text[-1:] in ("[]", "()"):
            text = text[1:-1]
        pattern = _BETWEEN_COMMAS if "," in text else _BETWEEN_SPACES
        return ["".join(forms).strip() for forms in pattern.findall(text)]

    def path(self) -> Path:
        return self._locate(unquote(self.text))

    def paths(self) -> list[Path]:
        # ISCE would split a lone path at its spaces and commas.
        for whole in self.text, self.text.removeprefix("[").removesuffix("]"):
            if os.path.lexists(path := locate(unquote(whole), self.file, self.job)):
                return [path]
        return [self._locate(item) for item in self.items()]

    def _locate(self, text: str) -> Path:
        path = locate(text, self.file, self.job)
        if (constant := re.search(r"\$[^$/]+\$", text)) and not os.path.lexists(path):
            raise self.error(f"The constant {constant[0]} is not defined. Define it, in the same case.")
        return path


def unquote(text: str) -> str:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]
    return text[1:-1].strip() if is_quoted else text


def locate(text: str, file: Path, job: Path) -> Path:
    """ISCE starts from the working directory. Failing that, we try the job's folder, then the catalog's."""
    name = os.path.expanduser(text.replace("\0", ""))  # noqa: PTH111 (pathlib's raises for an unknown user)
    places = [Path(folder, name).absolute() for folder in (Path.cwd(), job.parent, file.parent)]
    found = list({os.path.realpath(place): None for place in places if os.path.lexists(place)})
    chosen = next(filter(os.path.lexists, places), places[1])
    if len(found) > 1:
        journal.warn(f"{file}: '{text}' could be {' or '.join(found)}. As in ISCE, the first is used.")
    return chosen


def normalise(name: str) -> str:
    """Case and spaces do not count, and older releases said master and slave."""
    return "".join(name.lower().split()).replace("master", "reference").replace("slave", "secondary")


@dataclass
class Node:
    """A component. Its properties and components are keyed by their normalised names."""

    name: str
    properties: dict[str, Property] = field(default_factory=dict)
    components: dict[str, "Node"] = field(default_factory=dict)
    catalogs: list[Path] = field(default_factory=list)

    def take(self, name: str) -> Property | None:
        """Remove and return a property, if it has a value. What is never taken has no effect."""
        found = self.properties.pop(normalise(name), None)
        return found if found and unquote(found.text) not in ("", "None", "[]") else None

    def child(self, name: str) -> "Node":
        return self.components.setdefault(normalise(name), Node(name))


class Reader:
    """Reads one job and its catalogs, within the limits."""

    def __init__(self, job: Path) -> None:
        self._job = job
        self._catalogs = self._characters = 0

    def read(self, root: Element) -> Node:
        node = Node(root.get("name", ""))
        self._fill(node, root, ChainMap(), (self._job,))
        return node

    def _fill(self, node: Node, element: Element, outer: ChainMap[str, str], files: tuple[Path, ...]) -> None:
        """`files` is the chain of catalogs that led here, starting with the job."""
        file = files[-1]
        constants = outer.new_child(dict(_entry(child, file) for child in element.findall("constant")))
        # Catalogs first, since what is written inline overrides them.
        for child in element.findall("catalog"):
            self._include(node, self._expand(_value(child, "catalog", file), constants), constants, files)
        seen = set()
        for child in element.findall("property"):
            name, text = _entry(child, file)
            if normalise(name) in seen:
                journal.note(f"{file} sets '{name}' more than once. As in ISCE, the last value is used.")
            seen.add(normalise(name))
            node.properties[normalise(name)] = Property(name, self._expand(text, constants), file, self._job)
        for child in element.findall("component"):
            self._fill(node.child(_name(child, file)), child, constants, files)

    def _include(self, node: Node, text: str, constants: ChainMap[str, str], files: tuple[Path, ...]) -> None:
        self._catalogs += 1
        if len(files) > MAX_CATALOG_DEPTH or self._catalogs > MAX_CATALOGS:
            raise InputError(
                f"{self._job} is over the limit of {MAX_CATALOGS} catalogs, nested {MAX_CATALOG_DEPTH} deep. "
                f"Check that {files[-1]} does not lead back to itself."
            )
        if text.startswith("{"):
            self._fill_from_literal(node, _dictionary(text, files[-1]), files[-1])
            return
        path = locate(unquote(text), files[-1], self._job)
        if not path.is_file():
            raise InputError(f"{files[-1]}: the catalog {path} does not exist. Correct its path.")
        node.catalogs.append(path)
        self._fill(node, parse_xml(self._count(read_text(path)), path), constants, (*files, path))

    def _fill_from_literal(self, node: Node, entries: dict[object, object], file: Path) -> None:
        for key, value in entries.items():
            if isinstance(value, dict):
                self._fill_from_literal(node.child(str(key)), value, file)
            else:
                node.properties[normalise(str(key))] = Property(str(key), str(value), file, self._job)

    def _expand(self, text: str, constants: ChainMap[str, str]) -> str:
        for _ in range(MAX_CONSTANT_DEPTH):
            expanded = _CONSTANT.sub(lambda match: self._count(constants.get(match[1], match[0])), text)
            if expanded == text:
                return self._count(text)
            text = expanded
        raise InputError(
            f"{self._job}: constants are nested beyond the limit of {MAX_CONSTANT_DEPTH}. "
            "Check that none refers to itself."
        )

    def _count(self, text: str) -> str:
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise InputError(
                f"{self._job} is over the limit of {MAX_CHARACTERS} characters, with its catalogs and "
                "constants expanded. Check that no constant refers to itself."
            )
        return text


def _entry(element: Element, file: Path) -> tuple[str, str]:
    name = _name(element, file)
    return name, _value(element, name, file)


def _name(element: Element, file: Path) -> str:
    if not (name := (element.get("name") or element.findtext("name") or "").strip()):
        raise InputError(f'{file} has a <{element.tag}> with no name. Add name="...".')
    return name


def _value(element: Element, name: str, file: Path) -> str:
    bare = "".join([element.text or "", *(child.tail or "" for child in element)])
    forms = [bare, element.get("value"), *(child.text for child in element.findall("value"))]
    given = [form.strip() for form in forms if form and form.strip()]
    if len(given) > 1:
        raise InputError(f"{file} gives '{name}' two values at once. Keep one.")
    return given[0] if given else ""


def _dictionary(text: str, file: Path) -> dict[object, object]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Of backslashes in Windows paths.
            if isinstance(entries := ast.literal_eval(text), dict):
                return entries
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        pass
    raise InputError(
        f"{file}: the catalog '{text[:60]}' is not a dictionary of plain values. "
        "Write the values out: nothing is evaluated."
    )
