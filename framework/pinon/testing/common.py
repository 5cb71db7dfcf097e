"""What the contract asks of every component."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from pinon.components.base import Component


def require(condition: object, rule: str) -> None:
    if not condition:
        raise AssertionError(f"The contract is broken: {rule}.")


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
    require(component == before, "a component holds no run state")
