"""Registers the reader of ISCE's job files."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pinon.hookspec import hookimpl

if TYPE_CHECKING:
    from pathlib import Path
    from xml.etree.ElementTree import Element


@hookimpl
def pinon_translate_job(root: Element, path: Path) -> dict[str, Any] | None:
    if not any(child.tag in ("component", "property", "catalog") for child in root):
        return None
    from pinon_plugins.isce.translate import translate

    return translate(root, path)
