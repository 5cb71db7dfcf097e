import math
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings

from pinon import InputError
from pinon.io.tables import read_table, write_table
from support.damaged_text import damaged_text

PLAIN = "name,lat,height_m\nPiñon,33.612,1257.5\n#2,-1.5,0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "points.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        rows = read_table(tmp_path / "points.csv", {"name": ["site"], "lat": ["latitude"]}, {"height_m": []})
        return [(row.text("name"), row.number("lat"), "height_m" in row and row.number("height_m")) for row in rows]

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("cp1252"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        'Survey of "2007, May\n\n' + PLAIN + ",,\n# the end, at last\n",
        "# " + PLAIN,
        'Height (m),note,LATITUDE,Site,\n"1257,5","a\nb","33,612",Piñon\n"0,25",,"\u22121,5",#2,\n',
        "name;lat;height_m\nPiñon;33,612;1.257,5\n#2;-1,5;0,25\n",
        'name,lat,height_m\n"Piñon" ,33.612,"1,257.5"\n#2,-1.5,2.5E-1\n',
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content) == [("Piñon", 33.612, 1257.5), ("#2", -1.5, 0.25)]


def test_an_optional_column_may_be_absent_or_empty(read):
    assert read("name,lat\nA,1") == read("name,lat,height_m\nA,1,") == [("A", 1, False)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,lta\nA,1", "no column headed lat"),
        ("name,lat,latitude\nA,1,2", "more than one column for lat"),
        ("name,lat\n", "no rows"),
        ("title\nname,lat\nA,33,6", "line 3: 3 values under 2 headings"),
        ("name,lat\nA,", "line 2: lat is empty"),
        ("name,lat\nA,nan", "not a number"),
        ("name,lat\nA,1e999", "too large"),
        ('name,lat,height_m\nA,33.6,"1,257"', "thousands separator"),
        ("name;lat;height_m\nA;33,6;1.257", "thousands separator"),
        ('name,lat\n"A,1\nB,2', "quotes"),
        ("name,lat\n" + "A,1\n" * 200_000, "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, message):
    with pytest.raises(InputError, match=rf"points\.csv.*{message}"):
        read(content)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(content=damaged_text(PLAIN.encode()))
def test_a_damaged_table_is_refused_or_gives_finite_numbers(read, content):
    with suppress(InputError):
        assert all(math.isfinite(lat + height) for _, lat, height in read(content))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_table(tmp_path / "t.csv", ["name", "x"], [["=1+1", -1.5], [" @a", math.nan], ["ñ,b", None]])
    assert (tmp_path / "t.csv").read_bytes() == "\ufeffname,x\r\n'=1+1,-1.5\r\n' @a,\r\n\"ñ,b\",\r\n".encode()
