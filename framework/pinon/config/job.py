"""From a job file or a mapping to a validated Application, and from a name to any other component."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pinon import registry
from pinon.components.application import Application
from pinon.components.base import C
from pinon.components.kinds import KINDS
from pinon.config.json_job import parse_json
from pinon.config.validation import explain, truth_values_as_numbers
from pinon.errors import InputError
from pinon.io.text import read_text

DEFAULT_APPLICATION = "interferogram"

Job = str | PathLike[str] | Mapping[str, Any] | Application


def load_job(job: Job) -> Application:
    """Validate a JSON or XML file, or a mapping of the same keys. Raises InputError."""
    if isinstance(job, Application):
        return job
    if isinstance(job, Mapping):
        return validate_job(job, "The job", Path.cwd())
    path = Path(job)
    application = validate_job(read_job(path), str(path), path.absolute().parent)
    if application.output is not None:
        return application
    beside = path.absolute().with_suffix("" if path.suffix else ".run")
    return application.model_copy(update={"output": beside.resolve()})


def load_job_without(path: Path, keys: Collection[str]) -> Application:
    """For a command that prepares a job, whose other files need not exist yet."""
    kept = {key: value for key, value in read_job(path).items() if key not in keys}
    return validate_job(kept, str(path), path.absolute().parent)


def read_job(path: Path) -> dict[str, Any]:
    """The keys in a job file, whose content tells JSON from XML."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. `pinon init` writes a job to start from.")
    keys = _read_xml(text, path) if text.lstrip().startswith("<") else parse_json(text, path)
    if not isinstance(keys, dict):
        raise InputError(f"{path} holds no keys, so it is not a job. `pinon init` writes one to start from.")
    return keys


def validate_job(keys: Mapping[str, Any], source: str, folder: Path) -> Application:
    """The Application that the keys describe. Relative paths start from `folder`."""
    options = {key: value for key, value in keys.items() if key != "$schema"}
    try:
        model = find_application(str(options.pop("application", DEFAULT_APPLICATION)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return _validate(model, options, source, folder)


def component(kind: type[C], name: str, /, **options: Any) -> C:
    """An installed component as an object: `component(Correction, "ramp", order=2)`. Raises InputError.

    A job takes it wherever it takes the name. Relative paths start from the working directory.
    """
    if not (isinstance(kind, type) and issubclass(kind, KINDS)):
        raise InputError(f"Expected a kind of component, such as pinon.Unwrapper, but got {kind!r}.")
    return _validate(registry.find(kind, name), options, f"The {kind.kind.replace('_', ' ')} '{name}'", Path.cwd())


def _validate(model: type[C], options: Mapping[str, Any], source: str, folder: Path) -> C:
    try:
        validated = model.model_validate(options, context={"folder": folder})
        for finding in truth_values_as_numbers(options, validated):
            raise InputError(finding)
        return validated
    except ValidationError as error:
        findings = explain(error, model, options)
        raise InputError(f"{source}:" + (" " if len(findings) == 1 else "\n  ") + "\n  ".join(findings)) from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(f"{source}: {error.filename}: {error.strerror}. Check the path and its permissions.") from None


def find_application(name: str) -> type[Application]:
    return registry.find(Application, name)  # type: ignore[type-abstract]


def _read_xml(text: str, path: Path) -> Any:
    from pinon.config.xml_job import parse_xml, xml_value

    root = parse_xml(text, path)
    translated = registry.installed().first_answer("pinon_translate_job", root=root, path=path)
    return xml_value(root, path) if translated is None else translated
