"""The base of every configuration and metadata object."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

SPEED_OF_LIGHT_M_S = 299_792_458.0

StrPath = str | PathLike[str]


class Model(BaseModel):
    """Frozen, strict about unknown keys, and described by the docstrings under its fields."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field may hold, inside whatever unions and lists."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from models_in(argument)


def _anchor(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    try:
        return Path(folder, path.expanduser()).resolve()
    except (OSError, RuntimeError) as error:  # What pathlib raises for a loop of links or an unknown ~user.
        raise ValueError(f"a path cannot be followed ({error}). Correct it.") from None


JobPath = Annotated[Path, AfterValidator(_anchor)]
"""A path in a job: relative to the job's file, or to the working directory if there is no file."""
