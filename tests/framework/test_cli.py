import json
import subprocess
import sys

import pytest

import pinon
from pinon import registry
from pinon.components.application import Application


def test_help_imports_nothing_heavy():
    code = "import sys, pinon.cli; pinon.cli.main(['--help']); print(*sys.modules, file=sys.stderr)"
    answer = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "run " in answer.stdout
    assert not {"numpy", "scipy", "numba", "h5py", "rasterio", "matplotlib"} & set(answer.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "Did you mean 'run'?"),
        (["run", "absent.json"], "absent.json does not exist"),
        (["run", "[red]\x1b[2J"], r"[red]\x1b[2J does not exist"),
        (["plugins", "goldstien"], "Did you mean 'goldstein'?"),
        (["init", "focsu"], "Did you mean 'focus'?"),
        (["init", "--output", "absent/job.json"], "job.json: No such file"),
    ],
)
def test_bad_arguments_exit_with_2(pinon_command, arguments, message):
    answer = pinon_command(*arguments)
    assert answer.status == 2
    assert message in answer.err


def test_plugins_shows_a_components_options_and_package(site, pinon_command):
    assert "unwrapper rows toy 1.0 Unwraps each row alone." in " ".join(pinon_command("plugins").out.split())
    shown = " ".join(pinon_command("plugins", "rows").out.split())
    assert "from the package toy 1.0" in shown
    assert "passes whole number (above 0) 1 How many times." in shown


def test_init_writes_a_valid_job_for_every_application_and_replaces_nothing(site, pinon_command, tmp_path):
    for name in registry.components(Application):
        path = tmp_path / f"{name}.json"
        assert pinon_command("init", name, "--output", path).status == 0
        assert pinon.load_job(path).name == name
        path.write_text("mine")
        assert pinon_command("init", name, "--output", path).status == 2
        assert path.read_text() == "mine"


def test_the_schema_judges_jobs_as_pinon_does(job, pinon_command):
    jsonschema = pytest.importorskip("jsonschema")
    validator = jsonschema.Draft202012Validator(json.loads(pinon_command("init", "--schema").out))
    validator.check_schema(validator.schema)
    for name in registry.components(Application):
        validator.validate(json.loads(pinon_command("init", name).out))
    validator.validate({role: {"path": "a"} for role in ("reference", "secondary", "dem")})
    for unwrapper in "rows", None, {"name": "rows", "passes": 2}:
        validator.validate(json.loads(job(unwrapper=unwrapper, **{"$schema": "schema.json"}).read_text()))
    for unwrapper in "row", {"passes": 2}, {"name": "mcf", "passes": 2}, {"name": "rows", "passes": 0}:
        assert not validator.is_valid(json.loads(job(unwrapper=unwrapper).read_text()))
