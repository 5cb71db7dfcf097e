"""What the source imports is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

TOP = Path(__file__).parents[2]


def imported_packages():
    for folder in "framework", "plugins", "sensors":
        for path in (TOP / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield node.module.partition(".")[0]


def test_every_library_that_is_imported_is_a_declared_dependency():
    project = tomllib.loads((TOP / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for listed in project["optional-dependencies"].values() for each in listed]
    declared = {re.match(r"[\w-]+", each)[0] for each in (*project["dependencies"], *extras)}
    libraries = {name for name in imported_packages() if not name.startswith("pinon")} - sys.stdlib_module_names
    homes = packages_distributions()
    undeclared = [
        name
        for name in libraries
        if not declared & {home.lower().replace("_", "-") for home in homes.get(name, [name])}
    ]
    assert undeclared == []
