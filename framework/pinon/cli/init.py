"""`pinon init`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinon.config.job import DEFAULT_APPLICATION, find_application, read_job, validate_job
from pinon.config.options import job_schema, template
from pinon.errors import InputError
from pinon.terminal import say, tell


def init(
    application: Annotated[str, Argument(help="The kind of job.")] = DEFAULT_APPLICATION,
    source: Annotated[
        Path | None, Option("--from", metavar="FILE", help="Translate this ISCE or XML job instead.")
    ] = None,
    schema: Annotated[bool, Option("--schema", help="Give the JSON Schema of jobs, for an editor.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a new file, instead of printing.")
    ] = None,
) -> None:
    """Print a JSON job with every key at its default. Save it with `pinon init --output job.json`."""
    if schema and source:
        raise InputError("--schema and --from ask for different things. Give one of them.")
    if schema:
        document = job_schema()
    elif source:
        document = validate_job(read_job(source), str(source), source.absolute().parent).as_job(defaults=False)
    elif Path(application).suffix:
        raise InputError(f"'{application}' is not an application. To write a file, use --output {application}.")
    else:
        document = template(find_application(application))
    text = json.dumps(document, indent=2)
    if output is None:
        say(text)
        return
    try:
        with output.open("x", encoding="ascii") as file:
            file.write(text + "\n")
    except FileExistsError:
        raise InputError(f"{output} exists already. Remove it, or choose another name.") from None
    except OSError as error:
        if error.filename is None:  # It was created, and could not be filled.
            output.unlink()
        raise OSError(error.errno, error.strerror, str(output)) from None
    tell(f"Wrote {output}")
