"""`pinon plugins`."""

from typing import Annotated

from typer import Argument

from pinon import registry
from pinon.cli import all_commands
from pinon.components.kinds import KINDS
from pinon.config.options import headline, options
from pinon.errors import InputError, suggest
from pinon.registry import Offer
from pinon.terminal import print_table, say, tell


def plugins(name: Annotated[str | None, Argument(help="A component whose options to show.")] = None) -> None:
    """List the installed components and commands, and any plugin that is broken."""
    components = [offer for kind in KINDS for offer in registry.offers(kind).values()]
    commands = all_commands().values()
    for problem in registry.installed().problems:
        tell(f"Warning: {problem}")
    if name is None:
        rows = [(item.kind, item.name, package, headline(item)) for item, package in components]
        rows += [("command", item.name, package, item.summary) for item, package in commands]
        print_table(["Kind", "Name", "Package", "What it does"], rows)
    elif chosen := [offer for offer in components if offer.item.name == name]:
        for offer in chosen:
            _describe(offer)
    else:
        names = {offer.item.name for offer in components}
        raise InputError(f"There is no component named '{name}'. {suggest(name, names)}")


def _describe(offer: Offer) -> None:
    component = offer.item
    say(f"{component.name}: {component.kind}, from the package {offer.package}\n{headline(component)}")
    if stages := getattr(component, "stages", ()):
        say(f"Stages: {', '.join(stages)}")
    say()
    if rows := list(options(component)):
        print_table(["Option", "Accepts", "Default", "Meaning"], rows)
    else:
        say("It has no options.")
