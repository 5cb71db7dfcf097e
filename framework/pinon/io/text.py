"""The one place where users' text files are decoded."""

import codecs
import re
from pathlib import Path

from pinon import journal
from pinon.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's marks come first, since one of them begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,30})["']""")
_XML_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<([A-Za-z_][\w.:-]*+)[^>]*+>?", re.DOTALL)
_XML_PREFIX = re.compile(r"[<\s]([A-Za-z][A-Za-z0-9]{0,30}):[A-Za-z]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A text file however it was saved, with no byte-order mark and with `\\n` for every line end."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Check the path and its permissions.") from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path} is over the limit of {max_bytes / 2**20:g} MB for this kind of text file. "
            "Check that it is the file you meant."
        )
    return decode(data, str(path))


def decode(data: bytes, name: str) -> str:
    """Like `read_text`, for bytes that are already in hand. `name` is for messages."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{name} is not valid {encoding}, as it claims. Save it as UTF-8.") from None
        text = data.decode("cp1252", "replace")
        if not _BINARY.search(text):
            journal.warn(f"{name} is not UTF-8, and was read as Windows-1252. If accents are wrong, save it as UTF-8.")
    if _BINARY.search(text):
        raise InputError(f"{name} is not a text file. Check the path, or save it as plain text in UTF-8.")
    # Files from DOS may end in Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show or declare, if it is not plain UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each Latin letter.
    even_zeros, odd_zeros, pairs = data[0:400:2].count(0), data[1:400:2].count(0), len(data[:400]) // 2
    if abs(even_zeros - odd_zeros) > pairs / 2:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    declared = _XML_DECLARATION.match(data)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def with_prefixes_declared(xml: str) -> str:
    """GIS programs write xsi: and gx: without declaring them, which XML forbids and their readers allow."""
    root = next((tag for tag in _XML_TAG.finditer(xml) if tag[1]), None)
    if root is None:
        return xml
    used = sorted(set(_XML_PREFIX.findall(xml)) - {"xml", "xmlns", *re.findall(r"xmlns:([\w.-]+)", root[0])})
    declarations = "".join(f' xmlns:{prefix}="urn:{prefix}"' for prefix in used[:100])
    return xml[: root.end(1)] + declarations + xml[root.end(1) :]
