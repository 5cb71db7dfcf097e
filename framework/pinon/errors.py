"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. The message names the file, the cause and the remedy; the command exits with 2."""


def suggest(name: str, valid_names: Iterable[str]) -> str:
    """The remedy for a misspelling: the nearest valid name, or all of them if none is near."""
    valid = sorted(valid_names)
    nearest = get_close_matches(name.lower(), valid, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(valid)}."
