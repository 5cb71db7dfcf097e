"""What the contract asks of every component."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from pinon.components.base import Component


def broken(rule: str) -> AssertionError:
    return AssertionError(f"The component breaks this rule of its contract: {rule}.")


def require(condition: object, rule: str) -> None:
    if not condition:
        raise broken(rule)


@contextmanager
def checking(component: Component) -> Iterator[None]:
    """Check that a component can be described, recorded and sent, and that the block leaves it as it was."""
    model = type(component)
    require(isinstance(getattr(model, "name", None), str), "a component has a `name`")
    require(model.__doc__, "a component has a docstring")
    for name, field in model.model_fields.items():
        require(field.description, f"the option `{name}` has a docstring beneath it")
    recorded = component.model_dump(mode="json")
    reloaded = model.model_validate(recorded).model_dump(mode="json")
    require(reloaded == recorded, "the options survive being written as JSON")
    before = pickle.loads(pickle.dumps(component))
    yield
    require(component == before, "its methods leave the component unchanged, so it keeps no state of a run")
