"""Rewrites the option tables in docs/configuration.md: `python tests/support/option_tables.py`."""

from pathlib import Path

from pinon import registry
from pinon.components.application import Application
from pinon.components.kinds import KINDS
from pinon.config.job import DEFAULT_APPLICATION
from pinon.config.options import headline, options

PAGE = Path(__file__).resolve().parents[2] / "docs/configuration.md"
MARKER = "<!-- The rest of this page is written by tests/support/option_tables.py. -->\n"


def built_in(kind):
    return [item for item, package in registry.offers(kind).values() if package.name == "pinon"]


def table(rows):
    lines = ["| Key | Accepts | Default | Meaning |", "|---|---|---|---|"]
    for key, accepts, default, meaning in rows:
        cells = [f"`{key}`", accepts, default if default == "required" else f"`{default}`", meaning]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def paragraphs():
    yield "## Applications"
    default = registry.find(Application, DEFAULT_APPLICATION)
    for application in sorted(built_in(Application), key=lambda each: each is not default):
        yield f"### `{application.name}`"
        yield f"{headline(application)} Its stages: {', '.join(application.stages)}."
        shared = [] if application is default else [row for row in options(application) if row in options(default)]
        yield table(row for row in options(application) if row not in shared)
        if shared:
            yield f"As in `{default.name}`: " + ", ".join(f"`{row.key}`" for row in shared if "." not in row.key) + "."
    yield "## Components"
    for kind in (kind for kind in KINDS if kind is not Application):
        yield f"### {kind.__name__}"
        yield "\n".join(f"- `{each.name}`: {headline(each)}" for each in built_in(kind))
        owners = {}
        for each in built_in(kind):
            for row in options(each):
                owners.setdefault(row, []).append(f"`{each.name}`")
        if owners:
            yield table(row._replace(meaning=f"For {', '.join(names)}. {row.meaning}") for row, names in owners.items())


def current_page():
    written = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return written + MARKER + "".join(f"\n{paragraph}\n" for paragraph in paragraphs())


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
