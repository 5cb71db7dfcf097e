"""The base of every configuration and metadata object."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

SPEED_OF_LIGHT_M_S = 299_792_458.0

StrPath = str | os.PathLike[str]
StrPaths = StrPath | Iterable[StrPath]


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


def as_paths(paths: StrPaths) -> list[Path]:
    """A lone path counts as a list of one."""
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def _job_folder(info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", Path.cwd()))


def _matches(path: Any, folder: Path, marks: str = "*?[") -> list[Any]:
    """What a pattern matches, in order of name. The part of a path that exists as written is no pattern."""
    if not isinstance(path, str | os.PathLike) or not any(mark in str(path) for mark in marks):
        return [path]
    whole = folder / os.path.expanduser(path)  # noqa: PTH111 - unlike Path.expanduser, it never raises
    existing = next((part for part in (whole, *whole.parents) if os.path.lexists(part)), whole)
    pattern = str(whole.relative_to(existing))
    if not any(mark in pattern for mark in marks):
        return [path]
    found = sorted(glob.glob(pattern, root_dir=existing, recursive=True))  # noqa: PTH207 - it skips hidden files
    if not found and any(mark in pattern for mark in "*?"):
        raise ValueError(f"no file matches {whole}. Correct the pattern.")
    return [existing / name for name in found] or [path]


def _expand(value: Any, info: ValidationInfo) -> Any:
    is_list = isinstance(value, list | tuple)
    paths = [match for path in (value if is_list else [value]) for match in _matches(path, _job_folder(info))]
    return paths if is_list or len(paths) > 1 else paths[0]


def _anchor(path: Path, info: ValidationInfo) -> Path:
    folder = _job_folder(info)
    # A lone path may be one that is yet to be written, such as `run[1]`, so brackets alone make no pattern.
    match, *others = _matches(path, folder, marks="*?")
    if others:
        raise ValueError(f"{path} matches {len(others) + 1} paths, and this key takes one. Name one, or their folder.")
    path = Path(match)
    try:
        return Path(folder, path.expanduser()).resolve()
    except (OSError, RuntimeError) as error:  # What pathlib raises for a loop of links or an unknown ~user.
        raise ValueError(f"a path cannot be followed ({error}). Correct it.") from None


JobPath = Annotated[Path, AfterValidator(_anchor)]
"""A path in a job: relative to the job's file, or to the working directory if there is no file."""

JobPaths = Annotated[JobPath | tuple[JobPath, ...], BeforeValidator(_expand)]
"""One such path or a list of them. A pattern such as `raw/*.zip` stands for all that it matches."""
