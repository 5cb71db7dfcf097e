"""The versions of the software that a run records."""

import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, requires, version

from pinon import registry


def software_versions() -> dict[str, str]:
    """Of Python, Pinon, the plugins' packages, and the libraries that those require."""
    packages = {"pinon": version("pinon"), **dict(registry.installed().packages.values())}
    versions = {"python": platform.python_version(), **packages}
    for library in sorted({library for package in packages for library in _required_by(package)}):
        with suppress(PackageNotFoundError):
            versions.setdefault(library, version(library))
    return versions


def _required_by(package: str) -> list[str]:
    """The names of a package's requirements, without those of its extras."""
    try:
        requirements = requires(package) or []
    except PackageNotFoundError:
        return []
    return [re.split(r"[^\w.-]", line)[0] for line in requirements if "extra" not in line.partition(";")[2]]
