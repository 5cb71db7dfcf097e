import json
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings

import pinon
from pinon import journal
from pinon.cli import main
from pinon.config.job import read_job
from pinon.io.layout import radar_pass
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from support import focused
from support.damaged_text import damaged_text
from support.scenes import SMALL_FBD, scene_folder

JOB = """<stripmapApp><component name="insar">
  <constant name="year">2007</constant> <constant name="d" value="raw/$year$"/>
  <property name="Sensor Name">'ALOS'</property>
  <component name="Master"><catalog>master.xml</catalog><property name="OUTPUT">2007-11-12</property></component>
  <component name="slave">
    <property name="imagefile">[$d$/IMG-b]</property>
    <property><name>LEADER FILE</name><value>$d$/LED-b</value></property>
  </component>
  {}
</component></stripmapApp>"""
CATALOG = """<component name="any">
  <property name="IMAGEFILE">{}</property> <property name="LEADERFILE">LED-1 LED-2</property>
</component>"""


def properties(**values):
    return "".join(f'<property name="{key.replace("_", " ")}">{text}</property>' for key, text in values.items())


@pytest.fixture
def write(tmp_path):
    def write(extra="", images="IMG-1 IMG-2"):
        (tmp_path / "master.xml").write_text(CATALOG.format(images))
        (tmp_path / "app.xml").write_text(JOB.format(extra))
        return tmp_path / "app.xml"

    return write


@pytest.mark.parametrize(
    "images", ["IMG-1 IMG-2", "IMG-1,IMG-2", "[IMG-1,\n IMG-2]", """['IMG-1',"IMG-2",]""", "('IMG-1', 'IMG-2')"]
)
def test_catalogs_constants_old_names_and_every_list_syntax(write, tmp_path, images):
    job = pinon.load_job(write(images=images)).as_job()
    assert job["reference"]["path"] == [str(tmp_path / "IMG-1"), str(tmp_path / "IMG-2")]
    assert job["secondary"]["leader"] == [str(tmp_path / "raw/2007/LED-b")]
    assert job["secondary"]["sensor"]["name"] == "alos"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (
            {"range_looks": 4, "AZIMUTHLOOKS": "'8'", "posting": 20},
            {"looks": {"range": 4, "azimuth": 8}, "posting": 20},
        ),
        ({"range_looks": 4, "azimuth_looks": "None"}, {"looks": {"range": 4}}),
        ({"filter_strength": 0.7, "unwrapper_name": "ICU"}, {"goldstein_alpha": 0.7, "unwrapper": "goldstein"}),
        ({"do_unwrap": "false", "unwrapper_name": "snaphu"}, {"unwrapper": None}),
        ({"do_unwrap": False, "unwrap": True, "unwrapper_name": "snaphu"}, {"unwrapper": "mcf"}),
        ({"do_denseoffsets": 1, "do_dispersive": True}, {"azimuth_offsets": True, "ionosphere": True}),
        (
            {"regionOfInterest": "[33, 35, -117, -116]", "geocode_bounding_box": "32 34 -118 -116.5"},
            {"region": [33, 34, -117, -116.5]},
        ),
    ],
)
def test_properties_map_onto_keys(write, given, expected):
    keys = read_job(path := write(properties(**given)))
    assert {key: value for key, value in keys.items() if key not in ("reference", "secondary")} == expected
    pinon.load_job(path)


def test_inline_properties_override_a_catalog_and_orbits_are_mapped(write, tmp_path):
    inline = """<component name="reference"><catalog>{'ORBIT_TYPE': 'ODR', 'ORBIT_DIRECTORY': 'a'}</catalog>
        <property name="ORBIT_DIRECTORY">my orbits</property></component>"""
    orbit = pinon.load_job(write(inline)).reference.orbit
    assert (orbit.name, orbit.path) == ("odr", tmp_path / "my orbits")


@pytest.mark.parametrize(
    ("name", "given", "sensor", "orbit"),
    [
        ("ALOS_SLC", {"radar wavelength": "0.236"}, "alos", None),
        ("ALOS2", {}, "alos2", None),
        ("ERS_SLC", {"ORBIT_TYPE": "PDS", "ORBIT_FILE": "a"}, "ers", ("doris", "a")),
        ("ERS_EnviSAT_SLC", {"ORBIT_TYPE": "ODR", "ORBIT_DIRECTORY": "a", "ORBITFILE": "b"}, "ers", ("odr", "a")),
        ("ENVISAT_SLC", {"ORBIT_DIRECTORY": "a", "INSTRUMENT_DIRECTORY": "b"}, "envisat", ("doris", "a")),
        ("ENVISAT_SLC", {"ORBIT_DIRECTORY": "a", "ORBITFILE": "b", "INSTRUMENTFILE": "c"}, "envisat", ("doris", "b")),
        ("ENVISAT_SLC", {}, "envisat", None),
    ],
)
def test_the_sensors_of_focused_products(write, tmp_path, name, given, sensor, orbit):
    inline = f'<component name="reference"><catalog>{given}</catalog></component>' * bool(given)
    with journal.recording() as said:
        source = pinon.load_job(write(properties(sensor_name=name) + inline)).reference
    assert (source.sensor.name, source.orbit.name) == (sensor, orbit[0] if orbit else "header")
    assert not orbit or source.orbit.path == tmp_path / orbit[1]
    assert not said.warnings


@pytest.mark.parametrize(
    ("name", "layout"),
    [("ALOS_SLC", "alos"), ("ALOS2", "alos2"), ("ERS_SLC", "ers"), ("ERS_EnviSAT_SLC", "ers-container")],
)
def test_the_files_that_isce_names_are_inspected_as_images(tmp_path, name, layout):
    written = focused.write(tmp_path / "product", layout)
    files = {"IMAGEFILE": written.image} | ({} if written.leader == written.image else {"LEADERFILE": written.leader})
    passes = "".join(f'<component name="{role}">{properties(**files)}</component>' for role in ("master", "slave"))
    (tmp_path / "job.xml").write_text(
        f'<stripmapApp><component name="insar">{properties(sensor_name=name)}{passes}</component></stripmapApp>'
    )
    assert main(["run", str(tmp_path / "job.xml"), "--end", "inspect"]) == 0
    found = load_model(tmp_path / "job" / radar_pass("reference"), RadarPass).acquisition
    assert (found.mission, found.lines) == (written.truth.acquisition.mission, 300)


def test_the_dem_comes_from_a_name_or_a_component(write, tmp_path):
    assert read_job(write(properties(demFilename="año 1.tif")))["dem"] == {"path": tmp_path / "año 1.tif"}
    (tmp_path / "a.dem").touch()
    header = f'<imageFile>{properties(reference="WGS84")}<property name="FILE_NAME">/moved/a.dem</property></imageFile>'
    (tmp_path / "a.dem.xml").write_text(header)
    dem = read_job(write('<component name="Dem"><catalog>a.dem.xml</catalog></component>'))["dem"]
    assert dem == {"path": tmp_path / "a.dem", "vertical_datum": "ellipsoid"}


def test_paths_start_from_the_working_directory_if_they_are_there(write, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/my dem (1).tif").touch()
    monkeypatch.chdir(tmp_path / "work")
    job = pinon.load_job(write(properties(demFilename="my dem (1).tif")))
    assert job.dem.path == tmp_path / "work/my dem (1).tif"
    assert job.reference.path[0] == tmp_path / "IMG-1"


def test_each_property_without_effect_is_reported(write):
    tuning = f'<component name="Form SLC">{properties(a=1, b=2)}</component>'
    with journal.recording() as said:
        read_job(write(properties(peg_select="master", novelty=1) + tuning))
    assert [note.split(" has no effect")[0] for note in said.notes] == [
        f"ISCE's '{name}'" for name in ("Master.OUTPUT", "peg select", "Form SLC.a", "Form SLC.b")
    ]
    assert "'novelty'" in said.warnings[0]


def test_init_writes_the_equivalent_json(write, tmp_path, capsys):
    isce = write(properties(demFilename="dem.tif", unwrapper_name="grass", posting=20))
    assert main(["init", "--from", str(isce), "--output", str(tmp_path / "app.json")]) == 0
    assert "'Master.OUTPUT' has no effect" in capsys.readouterr().err
    assert json.loads((tmp_path / "app.json").read_text())["posting"] == 20
    assert pinon.load_job(tmp_path / "app.json") == pinon.load_job(isce)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (properties(posting="2*3"), "nothing is evaluated"),
        (properties(posting="open('evaluated', 'w')"), "nothing is evaluated"),
        ("<catalog>{'posting': open('evaluated', 'w')}</catalog>", "nothing is evaluated"),
        (properties(range_loks=2), "Did you mean 'range looks'"),
        ('<property name="do_unwrap">True</property>', "Did you mean 'do unwrap'"),
        (properties(unwrapper_name="snafu"), "Did you mean 'snaphu'"),
        (properties(sensor_name="ENVISAT"), "Use ENVISAT_SLC"),
        (properties(sensor_name="TERRASARX"), "Use one of: alos, "),
        (properties(demFilename="$D$/dem.tif"), r"\$D\$ is not defined"),
        ('<property name="posting" value="1">2</property>', "two values"),
        (f'<component name="master">{properties(LEADERFILE="[LED-1, LED-1]")}</component>', "LED-1 twice"),
        (f'<component name="master">{properties(LEADERFILE="LED-1")}</component>', "each of the 2"),
        ("<catalog>absent.xml</catalog>", "absent.xml does not exist"),
        ("<catalog>app.xml</catalog>", "nested 8 deep"),
        (f'<constant name="x">{100 * "$x$"}</constant>{properties(posting="$x$")}', "limit"),
    ],
    ids=range(15),
)
def test_refusals(write, tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pinon.InputError, match=rf"app\.xml.*{message}"):
        pinon.load_job(write(extra))
    assert not (tmp_path / "evaluated").exists()


RICH_JOB = JOB.format(
    properties(regionOfInterest="[33, 34, 1, 2]", demFilename="a") + "<catalog>{'posting': 9}</catalog>"
)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(content=damaged_text(RICH_JOB.encode()))
def test_a_damaged_job_is_refused_or_translated(write, content):
    path = write()
    path.write_bytes(content)
    with suppress(pinon.InputError):
        assert pinon.load_job(path).name == "interferogram"


def test_a_job_runs_as_it_is_and_records_what_had_no_effect(tmp_path):
    ours = pinon.load_job(scene_folder(SMALL_FBD) / "job.json")
    passes = ""
    for role, source in ("master", ours.reference), ("slave", ours.secondary):
        image, leader = (next(source.paths[0].rglob(pattern)) for pattern in ("IMG-HH*", "LED*"))
        passes += f'<component name="{role}">{properties(IMAGEFILE=[str(image)], LEADERFILE=leader)}</component>'
    settings = properties(sensor_name="ALOS", demFilename=ours.dem.path, renderer="xml")
    (tmp_path / "insarApp.xml").write_text(
        f'<insarApp><component name="insar">{settings}{passes}</component></insarApp>'
    )
    assert main(["run", str(tmp_path / "insarApp.xml"), "--end", "plan"]) == 0
    assert "'renderer' has no effect" in pinon.load_summary(tmp_path / "insarApp").notes[0]
    pinon.run(ours, tmp_path / "ours", end="plan")
    assert (tmp_path / "insarApp/plan.json").read_text() == (tmp_path / "ours/plan.json").read_text()
