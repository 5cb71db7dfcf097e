"""The values of ISCE's properties, read as literals. ISCE evaluates them as Python; we never do."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pinon import journal
from pinon.errors import InputError, suggest

_ITEM = r"""'([^']*)'|"([^"]*)"|({})"""
_BETWEEN_COMMAS = re.compile(_ITEM.format(r"[^,\s][^,]*"))
_BETWEEN_SPACES = re.compile(_ITEM.format(r"\S+"))
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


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
