import json
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings

import pinon
from support.damaged_text import damaged_text

JSON = """{
 "application": "toy",
 "texts": [{"path": "año 1.txt"}, {"path": ["2007", "b.txt"]}],
 "times": 3, "loud": true, "gate": null,
 "region": [33, 34.5, -117, -116],
 "unwrapper": {"name": "rows", "passes": 2}
}"""
XML = """<?xml version="1.0" encoding="UTF-8"?>
<job application="toy">
 <texts>
  <item path="año 1.txt"/>
  <item><path><item>2007</item><item>b.txt</item></path></item>
 </texts>
 <times> 3 </times> <loud>true</loud> <gate>null</gate> <!-- a remark -->
 <region>[33, 34.5, -117, -116]</region>
 <unwrapper name="rows"><passes>2</passes></unwrapper>
</job>"""


@pytest.fixture
def load(tmp_path, site):
    def load(content):
        (tmp_path / "job.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return pinon.load_job(tmp_path / "job.txt")

    return load


@pytest.mark.parametrize("text", [JSON, XML], ids=["json", "xml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_format_and_encoding_gives_the_same_job(load, tmp_path, text, encoding):
    job = load(text.replace("\n", "\r\n").encode(encoding))
    assert [text.path for text in job.texts] == [tmp_path / "año 1.txt", [tmp_path / "2007", tmp_path / "b.txt"]]
    assert (job.times, job.loud, job.gate, job.unwrapper.passes) == (3, True, None, 2)
    assert job.region == (33, 34.5, -117, -116)
    assert job.output == tmp_path / "job"


def test_a_guessed_code_page_is_admitted_and_a_declared_one_obeyed(load, caplog):
    cyrillic = XML.replace("UTF-8", "koi8-r").replace("año", "год").encode("koi8-r")
    assert load(cyrillic).texts[0].path.name == "год 1.txt"
    assert not caplog.text
    load(JSON.encode("cp1252"))
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tims": 1}, "tims: There is no such key. Did you mean 'times'?"),
        ({"texts": [{"path": "a"}, {"pth": "b"}]}, "texts[1].pth: There is no such key. Did you mean 'path'?"),
        ({"unwrapper": {"name": "rows", "pases": 1}}, "unwrapper.pases: There is no such key. Did you mean 'passes'?"),
        ({"unwrapper": {"name": "rows", "direction": "forwards"}}, "Did you mean 'forward'?"),
        ({"unwrapper": {"name": "rows", "passes": 0}}, "unwrapper.passes: It should be greater than 0, but is 0."),
        ({"unwrapper": "Row"}, "unwrapper: There is no unwrapper named 'Row'. Did you mean 'rows'?"),
        ({"unwrapper": {"nmae": "rows"}}, "unwrapper: Expected a name"),
        ({"unwrapper": 7}, "unwrapper: Expected a name"),
        ({"application": "tyo"}, "Did you mean 'toy'?"),
        ({"texts": ["a.txt"]}, """texts[0]: Expected keys, as in {"path": ...}, but got 'a.txt'."""),
        ({"texts": [{"path": 3}]}, "texts[0].path: Expected a path in quotes, but got 3."),
        ({"texts": [{"path": ["a", 3]}]}, "job.json: texts[0].path[1]: Expected a path"),
        ({"texts": [{}]}, "texts[0].path: This is required."),
        ({"texts": [{"path": "~nobody-at-all/a"}]}, "a path cannot be followed"),
        ({"region": [34, 33, 0, 1]}, "region: expected [south, north, west, east]"),
        ({"region": [33, 34, 0]}, "This is required"),
    ],
)
def test_a_bad_key_is_named_with_its_remedy(job, pinon_command, tmp_path, keys, message):
    answer = pinon_command("run", job(**keys))
    assert answer.status == 2
    assert str(tmp_path / "job.json") in answer.err
    assert message in answer.err
    assert not (tmp_path / "job").exists()


def test_a_misspelt_application_key_is_found():
    with pytest.raises(pinon.InputError, match="Did you mean 'application'"):
        pinon.load_job({"aplication": "focus"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("[]", "holds no keys"),
        (b"PK\3\4\0\0\x99", "not a text file"),
        ('{"a": {"b": 1, "b": 2}}', "'b' twice"),
        ('{\n"a": 1,\n}', "line [23].*Remove the comma"),
        (r'{"a": "C:\data"}', "doubled backslashes"),
        ("{'a': 1}", "straight double quotes"),
        ('{"a": 1 // one\n}', "Remove the comment"),
        ("[" * 10**5, "limit of 32 levels"),
        (" " * (2**24 + 1), "limit of 16 MB"),
        ("<a>" * 10**5, "nested 32 deep"),
        ("<a>" + "<b/>" * 200_001, "200000 elements"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "other.xml">]><a>&b;</a>', "entities"),
        ("\n\n<a>\n<b></a>", "line 4: not valid XML"),
        ('<a times="1"><times>2</times></a>', "'times' twice"),
        ("<a><unwrapper>rows<passes>2</passes></unwrapper></a>", "mixes the text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused(load, content, message):
    with pytest.raises(pinon.InputError, match=rf"job\.txt.*{message}"):
        load(content)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(content=damaged_text(JSON.encode()) | damaged_text(XML.encode()))
def test_a_damaged_job_is_refused_or_can_be_recorded(load, content):
    with suppress(pinon.InputError):
        job = load(content)
        assert pinon.load_job(json.loads(json.dumps(job.as_job()))) == job
