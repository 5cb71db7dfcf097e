"""The JSON Schema of a job, with the names and options of every installed component."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from pinon import registry
from pinon.components.application import Application
from pinon.components.base import Component
from pinon.config.job import DEFAULT_APPLICATION
from pinon.model import models_in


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
