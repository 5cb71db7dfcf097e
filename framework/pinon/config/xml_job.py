"""XML job files, whose elements and attributes mirror the keys of a JSON job."""

import io
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from pinon.config.json_job import MAX_NESTING, parse_json
from pinon.errors import InputError
from pinon.io.text import with_prefixes_declared

MAX_ELEMENTS = 200_000


def parse_xml(text: str, path: Path) -> Element:
    """The root of a document, with entities off and its size and depth limited."""
    body = text.lstrip()
    depth = elements = 0
    try:
        for event, element in iterparse(io.StringIO(with_prefixes_declared(body)), ("start", "end"), forbid_dtd=False):
            depth += 1 if event == "start" else -1
            elements += event == "start"
            if depth > MAX_NESTING or elements > MAX_ELEMENTS:
                raise InputError(
                    f"{path} is over the limit of {MAX_ELEMENTS} elements, nested {MAX_NESTING} deep. "
                    "Check that it is the file you meant."
                )
            root: Element = element
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are off. Write their values out.") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        raise InputError(
            f"{path}, line {line}: not valid XML ({str(error).partition(':')[0]}). "
            "Close every tag, use straight quotes, and write & as &amp;."
        ) from None
    return root


def xml_value(element: Element, path: Path) -> Any:
    """What an element stands for. Numbers stay text, for the job's model to convert."""
    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    # Attributes in a namespace, such as xsi:schemaLocation, are for editors.
    pairs = [(key, _scalar(value, path)) for key, value in element.items() if not key.startswith("{")]
    pairs += [(child.tag.rpartition("}")[2], xml_value(child, path)) for child in element]
    if not pairs:
        return _scalar(text, path)
    if text:
        raise InputError(
            f"{path}: <{element.tag}> mixes the text '{text[:40]}' with keys. "
            f'Give the text a key too, as in <{element.tag} name="...">.'
        )
    if all(key == "item" for key, _ in pairs):
        return [value for _, value in pairs]
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(
                f"{path} gives '{key}' twice in <{element.tag}>. "
                f"Keep one, or write a list as <{key}><item>...</item><item>...</item></{key}>."
            )
        mapping[key] = value
    return mapping


def _scalar(text: str, path: Path) -> Any:
    text = text.strip()
    if not (text.startswith("[") and text.endswith("]")):
        return None if text == "null" else text
    try:
        return parse_json(text, path)
    except InputError:
        raise InputError(f"{path}: '{text[:60]}' is not a list. Write it as in JSON, or as <item> elements.") from None
