"""What all components share: a name, frozen options, and being chosen by that name in a job."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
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


class Component(Model):
    """A named algorithm whose fields are its options. It holds no run state."""

    kind: ClassVar[str]
    name: ClassVar[str]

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


C = TypeVar("C", bound=Component)
Choice = Annotated[C, SerializeAsAny()]
"""A field that takes a component, its name, or `{"name": ..., options}`: `unwrapper: Choice[Unwrapper]`."""
