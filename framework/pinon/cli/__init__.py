"""The `pinon` command. Only the subcommand that is run is imported."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from pinon import registry
from pinon.errors import InputError, suggest
from pinon.hookspec import Command
from pinon.io.disk import FULL_DISK_ERRORS
from pinon.io.machine import keep_freed_memory, refusing_exhausted_memory, use_own_proj_data
from pinon.registry import Offer
from pinon.terminal import say, tell

FAULT, BAD_INPUT = 1, 2
"""Exit statuses. The first is also Python's, after an exception that nothing caught."""

_OWN_COMMANDS = [
    Command("run", "Process a job, resuming where it stopped.", "pinon.cli.run:run"),
    Command("clean", "Free the disk space of a run's SLCs.", "pinon.cli.run:clean"),
    Command("init", "Write a new job, translate an ISCE job, or give the JSON Schema.", "pinon.cli.init:init"),
    Command("info", "Say what a product holds.", "pinon.cli.info:info"),
    Command("plugins", "List the installed components, or show one's options.", "pinon.cli.plugins:plugins"),
]


def console() -> int:
    """`main` as a process of its own, which may tune the interpreter and the allocator."""
    # Pinon runs its own threads, and collecting garbage among the libraries' imports costs half a second.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    # A thread that inflates needs the GIL for an instant now and then, and by default waits 5 ms for it each time.
    sys.setswitchinterval(0.001)
    keep_freed_memory()
    use_own_proj_data()
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    log, handler = logging.getLogger("pinon"), _TerminalHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with refusing_exhausted_memory():
            _build(arguments[0])(arguments, prog_name="pinon")
    except InputError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except OSError as error:
        if error.errno in FULL_DISK_ERRORS:
            tell(f"Error: writing {error.filename or 'the output'} failed: {error.strerror}. Free some space.")
            return BAD_INPUT
        if error.filename is None:
            raise
        tell(f"Error: {error.filename}: {error.strerror}. Check the path and its permissions.")
        return BAD_INPUT
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        return stop.code
    finally:
        log.removeHandler(handler)
    return 0


def all_commands() -> dict[str, Offer]:
    """The host's commands, then the plugins'."""
    host = registry.Package("pinon", version("pinon"))
    commands = {command.name: Offer(command, host) for command in _OWN_COMMANDS}
    for name, offer in registry.commands().items():
        if commands.setdefault(name, offer) is not offer:
            registry.installed().report(offer.package, f"reuses the name of `pinon {name}`. Rename it.")
    return commands


def _build(wanted: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_pinon)
    commands = all_commands()
    if wanted.startswith("-"):
        for name, offer in commands.items():
            app.command(name, short_help=offer.item.summary)(lambda: None)
    elif wanted not in commands:
        missing = f"There is no command '{wanted}'. {suggest(wanted, commands)}"
        raise InputError("\n".join([missing, *registry.installed().problems]))
    elif isinstance(target := _load(commands[wanted]), typer.Typer):
        app.add_typer(target, name=wanted)
    else:
        app.command(wanted)(target)
    return app


def _load(offer: Offer) -> Any:
    try:
        return resolve_name(offer.item.target)
    except Exception as error:
        raise InputError(
            f"The plugin package {offer.package} failed to load `pinon {offer.item.name}` "
            f"({type(error).__name__}: {error}). Mend or reinstall it."
        ) from error


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"pinon {version('pinon')}")
        raise typer.Exit


def _pinon(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stripmap InSAR: raw echoes or SLCs to geocoded ground displacement. Try `pinon demo`."""


class _TerminalHandler(logging.Handler):
    """Shows the notes and warnings that arise outside a run."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{'Warning' if record.levelno >= logging.WARNING else 'Note'}: {record.getMessage()}")
