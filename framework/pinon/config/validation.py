"""Turns pydantic's findings into messages that give the key, the cause and the remedy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pinon import registry
from pinon.components.base import Component
from pinon.errors import suggest
from pinon.model import models_in

_MAX_FINDINGS = 10
_WRONG_SHAPE = ("model_type", "dict_type", "model_attributes_type")


def explain(error: ValidationError, model: type[BaseModel], job: Mapping[str, Any]) -> list[str]:
    """One line for each key that is wrong."""
    findings: dict[str, str] = {}
    # A misspelt key comes first, since it explains the missing one.
    for detail in sorted(error.errors()[:1000], key=lambda detail: detail["type"] != "extra_forbidden"):
        place, owners = _locate(detail, model, job)
        findings.setdefault(place, _describe(detail, owners))
    # Each member of a union has its own complaint: keep that of the one that got furthest.
    lines = [
        f"{place}: {finding}" if place else finding
        for place, finding in findings.items()
        if not any(other.startswith((f"{place}.", f"{place}[")) for other in findings)
    ]
    return lines[:_MAX_FINDINGS]


def truth_values_as_numbers(given: Any, validated: Any, place: str = "") -> Iterator[str]:
    """A line for each `true` or `false` that pydantic took for 1 or 0, in any component's options."""
    if isinstance(given, bool):
        if isinstance(validated, int | float) and not isinstance(validated, bool):
            yield f"{place.removeprefix('.')}: It should be a number, but is {str(given).lower()}."
    elif isinstance(given, Mapping):
        for key, value in given.items():
            member = validated.get(key) if isinstance(validated, Mapping) else getattr(validated, str(key), None)
            yield from truth_values_as_numbers(value, member, f"{place}.{key}")
    elif isinstance(given, list | tuple) and isinstance(validated, list | tuple):
        for index, (value, member) in enumerate(zip(given, validated, strict=False)):
            yield from truth_values_as_numbers(value, member, f"{place}[{index}]")


def _locate(detail: ErrorDetails, model: type[BaseModel], value: Any) -> tuple[str, list[type[BaseModel]]]:
    """The key's path as the user wrote it, and the models that it is a key of (if unknown) or holds."""
    place, models = "", [model]
    for index, part in enumerate(detail["loc"], start=1):
        is_last = index == len(detail["loc"])
        if isinstance(part, int):
            if isinstance(value, list | tuple):
                place, value = f"{place}[{part}]", value[part] if part < len(value) else None
        elif is_last and detail["type"] in ("missing", "extra_forbidden"):
            place += f".{part}"
        elif isinstance(value, Mapping) and part in value:
            place, value = f"{place}.{part}", value[part]
            fields = [owner.model_fields[part] for owner in models if part in owner.model_fields]
            models = [inner for field in fields for inner in models_in(field.annotation)]
        models = [_chosen(owner, value) for owner in models]
    return place.removeprefix("."), models


def _chosen(model: type[BaseModel], value: Any) -> type[BaseModel]:
    name = value.get("name") if isinstance(value, Mapping) else value
    if issubclass(model, Component) and not hasattr(model, "name") and isinstance(name, str):
        return registry.components(model).get(name, model)
    return model


def _describe(detail: ErrorDetails, owners: Sequence[type[BaseModel]]) -> str:
    keys = [key for owner in owners for key in owner.model_fields]
    given = repr(detail["input"])[:80]
    match detail["type"]:
        case "extra_forbidden":
            own_key = "application" if len(detail["loc"]) == 1 else "name"
            if any(issubclass(owner, Component) for owner in owners):
                keys.append(own_key)
            return f"There is no such key. {suggest(str(detail['loc'][-1]), keys)}"
        case "missing" | "missing_argument":
            return "This is required. Add it."
        case "value_error" | "assertion_error":
            return str(detail["ctx"]["error"])
        case "literal_error" if isinstance(detail["input"], str):
            names = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{given} is not allowed. {suggest(detail['input'], names)}"
        case kind if kind in _WRONG_SHAPE and keys:
            return f'Expected keys, as in {{"{keys[0]}": ...}}, but got {given}.'
        case "path_type" | "is_instance_of" if "Path" in detail["msg"]:
            return f"Expected a path in quotes, but got {given}."
        case _:
            return f"{detail['msg'].replace('Input should', 'It should')}, but is {given}."
