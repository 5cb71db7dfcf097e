import json
import re
import shutil
import zipfile
from base64 import b64decode
from html.parser import HTMLParser
from io import BytesIO
from pathlib import Path
from typing import ClassVar
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import pinon
from pinon import journal
from pinon.components.application import Application
from pinon.components.step import Step
from pinon.io.layout import Scope
from pinon.products.alignment import Alignment, Match, Waves
from pinon.products.maps import read_map
from pinon.products.store import save_model
from pinon_plugins.geocode.geocoders import BilinearGeocoder
from pinon_plugins.report import gallery
from pinon_plugins.report.page import refresh_report, report
from support.maps import Site, circular_pass

ODD_NAME = '<script>é</script> & "$x^$" \x07'
SHOWN_NAME = ODD_NAME.replace("\x07", "\N{REPLACEMENT CHARACTER}")
KML = {"": "http://www.opengis.net/kml/2.2"}


def make_products(into, *, kind, projection):
    site = Site.make(into, shape=(60, 50))
    if kind == "unmapped":
        (into / "slc").mkdir()
        return Image.new("L", (9, 9)).save(into / "slc/reference.png")
    line = np.indices(site.grid.shape, dtype=np.float32)[0]
    layers = {"amplitude": 1 + line}
    if kind != "focus":
        layers |= {"wrapped_phase": np.exp(0.3j * line), "los_displacement": line / 100}
    product, geocoder = site.layers("all", **layers), BilinearGeocoder(projection=projection)
    journal.note(f"{ODD_NAME} has 3 missing lines.")
    journal.warn("The datum is assumed.")
    if kind == "stack":
        shutil.rmtree(into / "passes")
        for day in 1, 11, 21:
            save_model(into / f"passes/200703{day:02}.json", circular_pass(33.6, -116.5 + day / 2000, 192, day))
        for first, second in ("01", "11"), ("11", "21"):
            site.geocode(product, scope=Scope((f"200703{first}", f"200703{second}")))
        return None
    figures = site.geocode(product, geocoder=geocoder)
    if kind == "focus":
        (into / "passes/secondary.json").unlink()
    else:
        offsets = [(1.53, -0.04, True), (1.47, 0.04, True), (9.0, 9.0, False)]
        matches = [
            Match(line=0, sample=0, line_offset=a, sample_offset=b, correlation=0.5, used=c) for a, b, c in offsets
        ]
        waves = Waves.of([0, 30, 59], [0, 49], [[0, 0], [0.8, 0.7], [-0.4, -0.3]])
        save_model(
            into / "radar/alignment.json", Alignment(line_warp=(1.5, 2e-4, 0), matches=matches, line_waves=waves)
        )
    return figures


class Synthetic(Application):
    name: ClassVar[str] = "synthetic"
    stages: ClassVar[tuple[str, ...]] = ("make", "report")
    like: str = "interferogram"
    projection: str = "latlon"

    def steps(self, folder):
        yield [Step("make", make_products, settings={"kind": self.like, "projection": self.projection})]
        yield [Step("report", report, wants_summary=True)]


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.elements, self.text = [], ""
        self.depth, self.unfolded = 0, []
        self.feed(Path(folder, "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if not self.depth:
            self.unfolded.append((tag, dict(attrs)))
        self.depth += tag == "details" and "open" not in dict(attrs)

    def handle_endtag(self, tag):
        self.depth -= tag == "details"

    def handle_data(self, data):
        self.text += data + "|"

    def all(self, name):
        return [attributes for tag, attributes in self.elements if tag == name]


def run(folder, **options):
    return pinon.run(Synthetic(**options), folder, quiet=True).folder


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return run(tmp_path_factory.mktemp("report") / "a & b's run", projection="utm")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    return run(tmp_path_factory.mktemp("stack"), like="stack")


def test_the_page_tells_the_run(pair):
    page = Page(pair)
    assert "|ALOS, |2007-03-01 to 2007-03-29|" in page.text
    assert "28 days|Interval" in page.text
    assert re.search(r"Perpendicular baseline\|-?\d{3}\.\d m", page.text)
    assert "Matches used|2 of 3|Azimuth residual, rms|0.030 lines|Range residual, rms|0.040 samples" in page.text
    assert "Warning|The datum is assumed.|make" in page.text
    shown = [picture["alt"] for picture in page.all("img")]
    assert shown == [
        "Line-of-sight displacement",
        "Wrapped phase",
        "Amplitude",
        "Height",
        "Footprint",
        "Coregistration residuals",
    ]


def test_the_result_comes_first_then_the_warnings_and_the_rest_is_folded(pair):
    page = Page(pair)
    assert [section["id"] for section in page.all("section")] == ["result", "attention", "details"]
    shown = [given.get("alt") or given.get("class") for tag, given in page.unfolded if tag in ("img", "li", "table")]
    assert shown == ["Line-of-sight displacement", "Wrapped phase", "warning"]
    low_cm, high_cm = map(float, re.search(r"ranges from \|([\d.]+) to ([\d.]+) cm", page.text).groups())
    assert (low_cm, high_cm) == pytest.approx((0, 59), abs=0.5)


def test_the_warp_s_table_has_the_waves(pair):
    assert "azimuth, lines|1.500|0.2000|0.0000|-0.40 to 0.80 lines|" in Page(pair).text


def test_the_page_needs_no_other_file(pair):
    page = Page(pair)
    assert b64decode(page.all("img")[1]["src"].split(",")[1]) == (pair / "geo/wrapped_phase.png").read_bytes()
    links = [value for _, given in page.elements for key, value in given.items() if key in ("src", "href")]
    anchors = {"#" + section["id"] for section in page.all("section")}
    assert all(link.startswith("data:image/png") or link in anchors for link in links)


def test_names_stay_text(pair):
    page = Page(pair)
    assert f"{SHOWN_NAME} has 3 missing lines." in page.text
    assert not page.all("script")


def test_overlays_lie_where_the_maps_do(pair):
    with zipfile.ZipFile(pair / "maps.kmz") as archive:
        document = ElementTree.fromstring(archive.read("doc.kml"))
        overlays = document.findall(".//GroundOverlay", KML)
        assert {href.text for href in document.iterfind(".//href", KML)} == {*archive.namelist()} - {"doc.kml"}
        picture = Image.open(BytesIO(archive.read(overlays[0].findtext("Icon/href", namespaces=KML))))
    assert document.findtext("Document/name", namespaces=KML) == "a & b's run"
    assert [overlay.findtext("visibility", namespaces=KML) for overlay in overlays] == ["1", "0", "0", "0"]
    north, south, east, west = (float(edge.text) for edge in overlays[0].find("LatLonBox", KML))
    row, column = np.indices(picture.size[::-1]) + 0.5
    lat, lon = north + (south - north) * row / picture.height, west + (east - west) * column / picture.width
    truth, opaque = (
        read_map(pair / "geo/los_displacement.tif").sample(lat, lon),
        np.asarray(picture.convert("RGBA"))[..., 3] > 0,
    )
    assert np.array_equal(opaque, np.isfinite(truth))
    assert np.corrcoef(np.asarray(picture)[opaque], truth[opaque])[0, 1] > 0.999


def test_an_analysis_joins_the_page(tmp_path):
    folder = run(tmp_path / "run")
    table = {"columns": ["Station", "Residual, mm"], "rows": [[ODD_NAME, "1.5"]]}
    with pinon.writing(folder) as into:
        (into / "analysis").mkdir()
        (into / "analysis/gps.json").write_text(json.dumps({"title": "GPS", "summary": ["Fine."], "table": table}))
        (into / "analysis/mine.json").write_text("[1, 2")
        shutil.copy(folder / "geo/height.png", into / "analysis/gps.png")
    refresh_report(folder)
    page = Page(folder)
    assert f"GPS|Fine.|Station|Residual, mm|{SHOWN_NAME}|1.5|" in page.text
    assert "analysis/mine.json| is not an analysis" in page.text
    assert page.all("img")[2]["alt"] == "GPS"
    assert "has changed since" not in page.text

    run(folder, projection="utm")
    assert "The run has changed since this analysis was made." in Page(folder).text


def test_a_focus_run_has_no_baseline(tmp_path):
    page = Page(run(tmp_path, like="focus"))
    assert "|ALOS, |2007-03-01|" in page.text
    assert "Perpendicular" not in page.text
    assert [picture["alt"] for picture in page.all("img")] == ["Amplitude", "Height", "Footprint"]


def test_a_run_with_no_maps_shows_its_radar_image(tmp_path):
    page = Page(run(tmp_path, like="unmapped"))
    assert [picture["alt"] for picture in page.all("img")] == ["Amplitude", "Footprint"]
    assert not (tmp_path / "maps.kmz").exists()


def test_a_stack_shows_its_network_and_folds_most_pairs(stack, monkeypatch):
    drawn = []
    monkeypatch.setattr(gallery, "_MAIN_PAIRS", 1)
    monkeypatch.setattr(gallery, "as_png", lambda figure: drawn.append(figure) or b"")
    refresh_report(stack)
    page = Page(stack)
    assert "3|Dates|2|Pairs" in page.text
    *links, dates = (line.get_xydata().tolist() for line in drawn[0].axes[0].lines)
    assert np.diff(dates, axis=0)[:, 0] == pytest.approx([10, 10])
    assert links == [dates[:2], dates[1:]]
    unfolded = [given["alt"] for tag, given in page.unfolded if tag == "img"]
    assert unfolded == ["2007-03-01 to 2007-03-11", "Colour bar", "Network of pairs"]
    assert "2007-03-11 to 2007-03-21" in [picture["alt"] for picture in page.all("img")]


def test_a_stack_s_maps_save_to_netcdf(stack, tmp_path):
    maps = pinon.open_run(stack).to_xarray()
    maps.to_netcdf(tmp_path / "stack.nc")
    saved = xr.load_dataset(tmp_path / "stack.nc")
    assert saved.pair.values.tolist() == ["20070301_20070311", "20070311_20070321"]
    np.testing.assert_array_equal(saved.secondary_time, maps.secondary_time)
    np.testing.assert_array_equal(saved.los_displacement, maps.los_displacement)


def test_a_folder_that_is_no_run_is_left_alone(tmp_path):
    refresh_report(tmp_path)
    assert not list(tmp_path.iterdir())
