import re

import pytest

import pinon
from support import option_tables

DOCS = option_tables.PAGE.parent
README = DOCS.parent / "README.md"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [README, *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_every_link_leads_to_one_place(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchors(target).count(anchor) == 1, link


def test_the_readme_leads_to_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", prose(README).partition("## Manual")[2])
    assert sorted(listed) == sorted(page.name for page in DOCS.glob("*.md"))


def test_the_option_tables_are_current():
    page = option_tables.PAGE.read_text(encoding="utf-8")
    assert page == option_tables.current_page(), "run `python tests/support/option_tables.py`"


def test_the_example_jobs_in_json_and_xml_agree(tmp_path):
    jobs = []
    for language in "json", "xml":
        example = re.search(rf"```{language}\n(.*?)```", option_tables.PAGE.read_text(encoding="utf-8"), re.DOTALL)
        (tmp_path / f"job.{language}").write_text(example[1])
        jobs.append(pinon.load_job(tmp_path / f"job.{language}"))
    assert jobs[0] == jobs[1]


def test_the_public_api_is_listed_and_can_be_imported():
    page = option_tables.PAGE.with_name("plugins.md").read_text(encoding="utf-8").partition("## Public API")[2]
    for name in pinon.__all__:
        assert getattr(pinon, name) is not None
        assert re.search(rf"`{name}[`(\[]", page), name


def test_the_example_plugin_needs_no_private_import():
    public = {"pinon", "pinon.testing", "pinon_sensors.simulation"}
    public |= {f"pinon_sensors.simulation.{name}" for name in ("image", "presets", "scene", "write")}
    for path in (option_tables.PAGE.parent / "examples").rglob("*.py"):
        imported = re.findall(r"^\s*(?:from|import) (pinon(?!_example)[\w.]*)", path.read_text(), re.MULTILINE)
        assert set(imported) <= public, path
