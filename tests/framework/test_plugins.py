import pytest

import pinon
from pinon import journal, registry
from pinon.components.sensor import identify
from support import raw
from support.toy import install

BROKEN = {
    "import missing_library": "failed to load 'main' (ModuleNotFoundError",
    "raise SystemExit(3)": "failed to load 'main' (SystemExit",
    "@hookimpl\ndef pinon_unwraper(): ...": "unknown hook 'pinon_unwraper'. Did you mean 'pinon_unwrappers'?",
    "def pinon_unwrappers(): ...": "without @pinon.hookimpl",
    "@hookimpl\ndef pinon_unwrappers(extra): ...": "PluginValidationError",
    "@hookimpl\ndef pinon_unwrappers(): 1 / 0": "failed in pinon_unwrappers (ZeroDivisionError",
    "@hookimpl\ndef pinon_unwrappers(): return [Toy]": "is not a subclass of Unwrapper",
    "class U(Unwrapper):\n name: ClassVar = 'u'\n@hookimpl\ndef pinon_unwrappers(): return [U]": "U lacks unwrap",
    "class U(Rows):\n name = 'mcf'\n@hookimpl\ndef pinon_unwrappers(): return [U]": "reuses the name 'mcf'",
    "@hookimpl\ndef pinon_commands(): return [Command('run', '', 'a:b')]": "reuses the name of `pinon run`",
}


def add_plugin(site, source):
    prelude = "from pinon import Command, Step, Unwrapper, hookimpl\nfrom support.toy import ClassVar, Rows, Toy\n"
    install(site, "outsider", "outsider_hooks", prelude + source)


@pytest.mark.parametrize(("source", "report"), BROKEN.items(), ids=range(len(BROKEN)))
def test_a_broken_plugin_is_reported_by_package_and_stops_no_other_job(site, job, pinon_command, source, report):
    add_plugin(site, source)
    for arguments in ["plugins"], ["run", job(unwrapper="mcf")]:
        answer = pinon_command(*arguments)
        assert answer.status == 0
        assert "The plugin package outsider 1.0" in answer.out + answer.err
        assert report in answer.out + answer.err
    assert type(pinon.load_job(job(unwrapper="mcf")).unwrapper).__module__.startswith("pinon_plugins")


def test_a_broken_translator_stops_no_xml_job(site, tmp_path):
    add_plugin(site, "@hookimpl\ndef pinon_translate_job(root, path): 1 / 0")
    xml = "<job><application>focus</application><reference><path>a.zip</path></reference></job>"
    (tmp_path / "job.xml").write_text(xml)
    (tmp_path / "a.zip").touch()
    assert pinon.load_job(tmp_path / "job.xml").name == "focus"
    assert "failed in pinon_translate_job (ZeroDivisionError" in registry.installed().problems[0]


def test_a_name_that_two_outsiders_use_goes_to_neither(site, job):
    add_plugin(site, "class U(Rows): ...\n@hookimpl\ndef pinon_unwrappers(): return [U]")
    with pytest.raises(pinon.InputError, match=r"outsider 1\.0 reuses the name 'rows'.*which toy has too"):
        pinon.load_job(job(unwrapper="rows"))


def test_a_job_that_needs_a_broken_plugin_is_told_why(site, job):
    add_plugin(site, "import missing_library")
    with pytest.raises(pinon.InputError, match=r"(?s)no unwrapper named 'theirs'.*outsider.*missing_library"):
        pinon.load_job(job(unwrapper="theirs"))


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("def recognises(self, product): 1 / 0", "outsider 1.0 failed in its sensor 'theirs' (ZeroDivisionError"),
        ("gain: float", ""),
        ("pass", "recognised by theirs too"),
    ],
    ids=["raises", "requires an option", "recognises the same"],
)
def test_an_outside_sensor_leaves_the_built_in_ones_their_products(site, tmp_path, body, said):
    theirs = f"class Theirs(AlosSensor):\n name = 'theirs'\n {body}\n"
    hook = "@hookimpl\ndef pinon_sensors(): return [Theirs]"
    add_plugin(site, "from pinon_sensors.alos.sensor import AlosSensor\n" + theirs + hook)
    with journal.recording() as heard:
        assert identify(raw.write(tmp_path, raw.ALOS.but(lines=64)).path)[0].name == "alos"
    remarks = heard.notes + registry.installed().problems
    assert [said in remark for remark in remarks] == [True] * bool(said)


def test_a_plugin_adds_a_step(site, job, tmp_path):
    source = """
def measure(into, *, text):
    (into / "length.txt").write_text(str(len(text.read_text())))

@hookimpl
def pinon_steps(application):
    if application.name == "toy":
        yield Step("measure", measure, {"text": "joined.txt"})
        yield Step("never", measure, {"text": "absent.txt"})
"""
    add_plugin(site, source)
    assert "makes no absent.txt" in pinon.run(job()).notes[0]
    assert (tmp_path / "job/length.txt").read_text() == "5"
    assert (tmp_path / "job/report.txt").read_text().endswith("join measure")
    assert {step.status for step in pinon.run(job()).steps} == {"reused"}
    assert [step.name for step in pinon.run(job(), start="report").steps if step.status == "done"] == [
        "measure",
        "report",
    ]


def test_a_plugin_adds_commands_that_are_imported_only_when_run(site, pinon_command):
    source = """
def greet(name: str):
    print("Hello", name)

@hookimpl
def pinon_commands():
    return [Command("greet", "Say hello.", "outsider_hooks:greet"), Command("lost", "Gone.", "nowhere:lost")]
"""
    add_plugin(site, source)
    assert "Say hello." in pinon_command("--help").out
    assert pinon_command("greet", "you").out == "Hello you\n"
    answer = pinon_command("lost")
    assert answer.status == 2
    assert "outsider 1.0 failed to load `pinon lost`" in answer.err
