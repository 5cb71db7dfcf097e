"""A model's fields as users see them: in `pinon init`, `pinon plugins`, the manual and a job's JSON Schema."""

import inspect
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import to_jsonable_python

from pinon import registry
from pinon.components.application import Application
from pinon.components.base import Component
from pinon.config.job import DEFAULT_APPLICATION
from pinon.model import models_in

_TYPE_WORDS = {bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path"}
_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def job_schema() -> dict[str, Any]:
    applications = [offer.item for offer in registry.offers(Application).values()]
    kinds = _kinds_within(applications)
    models = [*applications, *kinds, *(each for kind in kinds for each in registry.components(kind).values())]
    found, schema = TypeAdapter.json_schemas([(model, "validation", TypeAdapter(model)) for model in models])
    references = {model: reference for (model, _), reference in found.items()}

    def definition(model: type[Component]) -> Any:
        return schema["$defs"][references[model]["$ref"].rpartition("/")[2]]

    def require_name(model: type[Component], key: str) -> None:
        definition(model)["properties"][key] = {"const": model.name}
        if model.name != DEFAULT_APPLICATION:
            definition(model).setdefault("required", []).append(key)

    for kind in kinds:
        members = registry.components(kind)
        for member in members.values():
            require_name(member, "name")
        definition(kind).clear()
        definition(kind)["anyOf"] = [{"enum": list(members)}, *(references[each] for each in members.values())]
    for application in applications:
        require_name(application, "application")
        definition(application)["properties"]["$schema"] = {"type": "string"}
    choices = [references[application] for application in applications]
    return {"$schema": GenerateJsonSchema.schema_dialect, "title": "Pinon job", "anyOf": choices, **schema}


def _kinds_within(models: list[Any]) -> list[type[Component]]:
    """The kinds that can be chosen by name, at any depth."""
    seen, kinds = list(models), []
    for model in seen:
        inner = [each for field in model.model_fields.values() for each in models_in(field.annotation)]
        if issubclass(model, Component) and not hasattr(model, "name"):
            kinds.append(model)
            inner += registry.components(model).values()
        seen += [each for each in dict.fromkeys(inner) if each not in seen]
    return kinds


class Option(NamedTuple):
    key: str
    accepts: str
    default: str
    meaning: str


def headline(model: type[BaseModel]) -> str:
    """The first paragraph of a model's docstring."""
    return " ".join(inspect.cleandoc(model.__doc__ or "").partition("\n\n")[0].split())


def options(model: type[BaseModel], prefix: str = "") -> Iterator[Option]:
    """A model's keys. Those of a plain model inside it follow with a dot, the first time that it appears."""
    first_keys: dict[type[BaseModel], str] = {}
    for name, field in _fields(model).items():
        key, accepts = prefix + name, _accepts(field.annotation, field.metadata)
        inner = [each for each in models_in(field.annotation) if not issubclass(each, Component)]
        if inner and inner[0] in first_keys:
            accepts += f", as for {first_keys[inner[0]]}"
        default = "required" if field.is_required() else json.dumps(_default(field))
        yield Option(key, accepts, default, " ".join((field.description or "").split()))
        if inner and inner[0] is not model and first_keys.setdefault(inner[0], key) == key:
            yield from options(inner[0], f"{key}.")


def template(application: type[Application]) -> dict[str, Any]:
    """A job with every key at its default, and an example wherever the user must fill one in."""
    keys = {
        name: _example(name, field) if field.is_required() or field.examples else _default(field)
        for name, field in _fields(application).items()
    }
    return {"application": application.name, **keys}


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """With those that the user must fill in first, and the keys that all jobs share last."""
    shared = Application.model_fields if issubclass(model, Application) else {}
    fields = model.model_fields
    order = sorted(fields, key=lambda name: (not fields[name].is_required(), not fields[name].examples, name in shared))
    return {name: fields[name] for name in order}


def _default(field: FieldInfo) -> Any:
    value = field.get_default(call_default_factory=True, validated_data={})
    if isinstance(value, Component):
        changed = value.model_dump(mode="json", exclude_defaults=True)
        return changed if len(changed) > 1 else value.name
    return value.model_dump(mode="json") if isinstance(value, BaseModel) else to_jsonable_python(value)


def _example(name: str, field: FieldInfo) -> Any:
    if field.examples:
        return to_jsonable_python(field.examples[0])
    example: Any = f"<{name}>"
    if model := next(models_in(field.annotation), None):
        example = {key: _example(name, inner) for key, inner in model.model_fields.items() if inner.is_required()}
    return [example] if get_origin(field.annotation) in (list, tuple) else example


def _accepts(annotation: Any, constraints: Sequence[Any] = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        nested = [inner for each in arguments[1:] for inner in getattr(each, "metadata", [each])]
        return _accepts(arguments[0], [*constraints, *nested])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_accepts(each, constraints) for each in arguments))
    if origin is Literal:
        return " or ".join(map(json.dumps, arguments))
    if origin in (list, tuple, Sequence):
        if origin is tuple and arguments[-1] is not ...:
            return f"list of {len(arguments)}"
        return f"list (each: {_accepts(arguments[0])})"
    if annotation is NoneType:
        return "null"
    if hasattr(annotation, "_fields"):
        return f"[{', '.join(annotation._fields)}]"
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation.kind.replace("_", " ") if issubclass(annotation, Component) else "keys"
    bounds = [
        f"{word} {getattr(each, bound):g}"
        for bound, word in _BOUND_WORDS.items()
        for each in constraints
        if isinstance(getattr(each, bound, None), int | float)
    ]
    word = _TYPE_WORDS.get(annotation) or getattr(annotation, "__name__", "value").lower()
    return f"{word} ({', '.join(bounds)})" if bounds else word
