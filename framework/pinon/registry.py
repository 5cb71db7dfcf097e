"""Finds components and commands among the installed plugins. A broken plugin is recorded and passed over."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pluggy

from pinon import hookspec
from pinon.errors import InputError, suggest
from pinon.hookspec import Command

if TYPE_CHECKING:
    from pinon.components.base import Component

C = TypeVar("C", bound="Component")

_HOOK_NAMES = [name for name in vars(hookspec) if name.startswith("pinon_")]


class Package(NamedTuple):
    """The distribution that a plugin came from."""

    name: str
    version: str

    @property
    def is_built_in(self) -> bool:
        return self.name == "pinon"

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


class Offer(NamedTuple):
    """Something that a hook returned, and from where."""

    item: Any
    package: Package


class Registry:
    """The plugins of one process."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("pinon")
        self.manager.add_hookspecs(hookspec)
        self.packages: dict[str, Package] = {}
        self.problems: list[str] = []
        self._named: dict[str, dict[str, Offer]] = {}

    def add(self, package: Package, name: str, load: Callable[[], object]) -> None:
        """Import and register a plugin."""
        key = f"{package.name}:{name}"
        with self.blaming(package, f"failed to load '{name}'"):
            plugin = load()
            self._check_hook_names(package, plugin)
            try:
                self.manager.register(plugin, key)
            except pluggy.PluginValidationError:
                self.manager.unregister(name=key)
                raise
            self.packages[key] = package
            self._named.clear()

    def collect(self, hook: str, taking: str | None = None, **arguments: object) -> list[Offer]:
        """All that the plugins return from a hook. Each is called alone, so that one cannot stop another.

        With `taking`, only the plugins that take that argument are called.
        """
        offers = []
        for implementation in getattr(self.manager.hook, hook).get_hookimpls():
            if taking and taking not in implementation.argnames:
                continue
            package = self.packages[implementation.plugin_name]
            with self.blaming(package, f"failed in {hook}"):
                items = implementation.function(*(arguments[name] for name in implementation.argnames))
                offers += [Offer(item, package) for item in items or ()]
        return offers

    def first_answer(self, hook: str, **arguments: object) -> Any:
        """The first result that is not None. A plugin may refuse the input; if it breaks, the next is asked."""
        for implementation in getattr(self.manager.hook, hook).get_hookimpls():
            answer = None
            with self.blaming(self.packages[implementation.plugin_name], f"failed in {hook}"):
                try:
                    answer = implementation.function(*(arguments[name] for name in implementation.argnames))
                except InputError as refusal:
                    answer = refusal
            if isinstance(answer, InputError):
                raise answer
            if answer is not None:
                return answer
        return None

    def named(self, hook: str, check: Callable[[Any], None]) -> dict[str, Offer]:
        """A hook's valid offers by name. Load order settles nothing: a shared name is Pinon's or nobody's."""
        if hook not in self._named:
            rivals: dict[str, list[Offer]] = {}
            for offer in dict.fromkeys(self.collect(hook)):
                with self.blaming(offer.package, f"returned something unusable from {hook}"):
                    check(offer.item)
                    rivals.setdefault(offer.item.name, []).append(offer)
            settled = {name: self._settle(hook, name, rivals[name]) for name in sorted(rivals)}
            self._named[hook] = {name: offer for name, offer in settled.items() if offer}
        return self._named[hook]

    def report(self, package: Package, problem: str) -> None:
        if (text := f"The plugin package {package} {problem}") not in self.problems:
            self.problems.append(text)

    def _settle(self, hook: str, name: str, rivals: list[Offer]) -> Offer | None:
        if len(rivals) == 1:
            return rivals[0]
        built_in = next((offer for offer in rivals if offer.package.is_built_in), None)
        outcome = "Pinon's own is used" if built_in else "None is used"
        for offer in rivals:
            if offer is not built_in:
                others = ", ".join(other.package.name for other in rivals if other is not offer)
                clash = f"reuses the name '{name}' in {hook}, which {others} has too"
                self.report(offer.package, f"{clash}. {outcome}. Rename it, or uninstall the package.")
        return built_in

    def _check_hook_names(self, package: Package, plugin: object) -> None:
        for name in dir(plugin):
            marks = self.manager.parse_hookimpl_opts(plugin, name)
            if marks is None and name in _HOOK_NAMES:
                self.report(package, f"defines {name} without @pinon.hookimpl, so it is never called.")
            elif marks and not marks.get("optionalhook"):
                hook = marks.get("specname") or name
                if hook not in _HOOK_NAMES:
                    self.report(package, f"has an unknown hook '{hook}'. {suggest(hook, _HOOK_NAMES)}")

    @contextmanager
    def blaming(self, package: Package, what: str) -> Iterator[None]:
        """Record an error in the block as the package's problem, and go on."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self.report(package, f"{what} ({type(error).__name__}: {error}). Mend or uninstall it.")


@cache
def installed() -> Registry:
    """The plugins in the `pinon` entry-point group."""
    registry = Registry()
    for point in sorted(entry_points(group="pinon"), key=lambda point: point.value):
        package = Package(point.dist.name, point.dist.version) if point.dist else Package(point.module, "")
        registry.add(package, point.name, point.load)
    return registry


def offers(kind: type[Component]) -> dict[str, Offer]:
    """Every installed component of a kind, with its package, by name."""

    def check(item: Any) -> None:
        if not (isinstance(item, type) and issubclass(item, kind)):
            raise TypeError(f"{item!r} is not a subclass of {kind.__name__}")
        if not isinstance(getattr(item, "name", None), str):
            raise TypeError(f"{item.__name__} has no `name`")
        if inspect.isabstract(item):
            raise TypeError(f"{item.__name__} lacks {', '.join(sorted(item.__abstractmethods__))}")

    return installed().named(f"pinon_{kind.kind.removesuffix('s')}s", check)


def components(kind: type[C]) -> dict[str, type[C]]:
    """Every installed component of a kind, by name."""
    return {name: offer.item for name, offer in offers(kind).items()}


def find(kind: type[C], name: str) -> type[C]:
    """The component of this kind and name."""
    known = components(kind)
    if name not in known:
        missing = f"There is no {kind.kind.replace('_', ' ')} named '{name}'. {suggest(name, known)}"
        raise InputError("\n".join([missing, *installed().problems]))
    return known[name]


def commands() -> dict[str, Offer]:
    """Every subcommand, with its package, by name."""

    def check(item: Any) -> None:
        if not isinstance(item, Command):
            raise TypeError(f"{item!r} is not a Command")

    return installed().named("pinon_commands", check)
