"""What all components share: a name, frozen options, and being chosen by that name in a job."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    BaseModel,
    ModelWrapValidatorHandler,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from pinon import registry
from pinon.errors import InputError
from pinon.model import Model


class _PropertyOrField(property):
    """A property whose name a subclass may still give to a field. Pydantic would take a plain one for the default."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        assert self.fget is not None
        if instance is None:
            raise AttributeError(self.fget.__name__)
        fields = vars(instance)
        return fields[self.fget.__name__] if self.fget.__name__ in fields else self.fget(instance)


class Component(Model):
    """A named algorithm whose fields are its options. It holds no run state."""

    kind: ClassVar[str]
    name: ClassVar[str]

    @_PropertyOrField
    def sources(self) -> list[Path]:
        """The user's files and folders that it reads. A step that is given the component is redone if they change.

        By default, every path among its options, at any depth. Override it to add a file that lies beside one of
        those, or to leave out a path that it only writes to.
        """
        return files_named(dict(self))

    def sources_at(self, times: Sequence[datetime]) -> list[list[Path]]:
        """The part of `sources` that it reads for a pass at each time.

        Override it if it has a file for each date, so that a new date's file redoes nothing of the other dates.
        """
        return [files_named(self)] * len(times)

    @model_validator(mode="wrap")
    @classmethod
    def _choose_by_name(cls, value: Any, handler: ModelWrapValidatorHandler[Any], info: ValidationInfo) -> Any:
        if isinstance(value, cls):
            return handler(value)
        options = {"name": value} if isinstance(value, str) else value
        if hasattr(cls, "name"):
            if isinstance(options, Mapping) and options.get("name") == cls.name:
                value = {key: option for key, option in options.items() if key != "name"}
            return handler(value)
        if not (isinstance(options, Mapping) and isinstance(options.get("name"), str)):
            names = ", ".join(registry.components(cls))
            raise ValueError(f'Expected a name, or {{"name": ..., options}}. The names are: {names}.')
        try:
            chosen = registry.find(cls, options["name"])
        except InputError as error:
            raise ValueError(str(error)) from None  # So that pydantic adds the key's place.
        return chosen.model_validate(options, context=info.context)

    @model_serializer(mode="wrap")
    def _with_name(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {"name": self.name, **handler(self)}


def files_named(value: object) -> list[Path]:
    """The paths in a value, at any depth. A model with a `sources` property answers for itself."""
    if isinstance(value, Path):
        return [value]
    if isinstance(value, BaseModel) and "sources" not in type(value).model_fields:
        declared = inspect.getattr_static(value, "sources", None)
        if isinstance(declared, property | cached_property | list | tuple):
            return [Path(source) for source in value.sources]  # type: ignore[attr-defined]
    return [path for member in _members(value) for path in files_named(member)]


def component_files(value: object) -> list[Path]:
    """The sources of the components in a value, at any depth."""
    if isinstance(value, Component):
        return files_named(value)
    return [path for member in _members(value) for path in component_files(member)]


def _members(value: object) -> Iterator[object]:
    if isinstance(value, BaseModel):
        yield from dict(value).values()
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield from (getattr(value, field.name) for field in dataclasses.fields(value))


C = TypeVar("C", bound=Component)
Choice = Annotated[C, SerializeAsAny()]
"""A field that takes a component, its name, or `{"name": ..., options}`: `unwrapper: Choice[Unwrapper]`."""
