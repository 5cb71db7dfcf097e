"""The report of a time series. Its script is run in Chromium, where that is installed."""

import json
import re
import shutil
import subprocess
import zlib
from base64 import b64decode, b64encode
from hashlib import sha256
from html import unescape

import numpy as np
import pytest

import pinon
from pinon.io import layout
from pinon.products.store import save_model
from pinon_plugins.planning.network import Link, Network
from pinon_plugins.report import explorer
from pinon_plugins.report.markup import join
from pinon_plugins.report.page import save_page
from support.drawn_series import DAYS, SIGMA_M, draw_series, true_series_m
from support.stacks import series_run


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Of a run with no passes, an odd name, and one pair that was left out."""
    folder = draw_series(tmp_path_factory.mktemp("report") / "<script>&", noise_m=0.002)
    link = Link(dates=("20200101", "20200524"), days=144, perpendicular_m=0)
    save_model(folder / layout.NETWORK, Network(links=(link,)))
    save_page(folder, pinon.open_run(folder))
    return folder / layout.REPORT


def test_a_stack_opens_with_its_velocity():
    text = (series_run().folder / layout.REPORT).read_text("utf-8")
    assert 'id="map"' in re.search("<section.*?</section>", text, re.DOTALL)[0]
    assert re.search('id="coregistration".*?</details>', text)[0].count("<tr>") == 1 + 8
    assert "<b>8</b>Dates" in text
    assert "The series uses" in text


def test_only_its_own_script_may_run(page):
    text = page.read_text("utf-8")
    (script,) = re.findall("<script>(.*?)</script>", text, re.DOTALL)
    policy = unescape(re.search('Policy" content="(.*?)"', text)[1])
    assert policy.startswith("default-src 'none';")
    assert policy.endswith(f"script-src 'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'")
    assert "Pairs left out: 20200101_20200524." in text
    assert 'class="failure"' not in text


def test_the_page_holds_each_value_to_a_fraction_of_its_sigma(page):
    data = json.loads(re.search('id="histories">(.*?)</script>', page.read_text("utf-8"))[1])
    packed, count = zlib.decompress(b64decode(data["bytes"])), data["places"] * len(data["fields"])
    levels = np.frombuffer(packed, "<u2", count).reshape(-1, data["places"])
    fields = {name: low + step * each for (name, (low, step)), each in zip(data["fields"].items(), levels, strict=True)}
    departures = np.frombuffer(packed, np.int8, offset=2 * count).reshape(2, data["places"], -1)[0]
    values_mm = departures[:, -1] * np.exp(fields["log_step"])
    values_mm += sum(factor * fields[f"coefficient_{index}"] for index, factor in enumerate(data["design"][-1]))
    run = pinon.open_run(page.parent)
    stored_m = run.series_map(run.series_dates[-1]).sample(fields["lat"], fields["lon"])
    assert np.abs(values_mm / 1000 - stored_m).max() < 0.1 * SIGMA_M


def test_thinning_keeps_to_its_budget_and_keeps_a_lone_pixel():
    has_value = np.zeros((400, 300), bool)
    has_value[:200], has_value[391, 17] = True, True
    _, rows, columns = explorer.spread_over(has_value, 1000)
    assert 700 < len(rows) <= 1000
    assert has_value[rows, columns].all()
    assert (rows[-1], columns[-1]) == (391, 17)


def test_a_large_map_is_read_from_its_overviews(tmp_path):
    run = pinon.open_run(draw_series(tmp_path, days=DAYS[::2], shape=(1100, 90)))
    data = json.loads(re.search('id="histories">(.*?)</script>', join(explorer.explorer(run)))[1])
    assert data["places"] == 275 * 23
    assert data["fields"]["velocity"][0] == pytest.approx(1000 * np.nanmin(run.map("velocity").values), rel=0.02)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_plots_the_fastest_place(page, tmp_path):
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    options += ["--virtual-time-budget=20000", f"--user-data-dir={tmp_path}"]
    shown = subprocess.run(["chromium", *options, page.as_uri()], capture_output=True, text=True, check=True).stdout
    lat, lon = map(float, re.search('id="at">(.*?)<', shown)[1].split())
    dots = re.findall(r"<title>[\d-]{10}: (\S+) . (\S+) mm", shown.replace("\N{MINUS SIGN}", "-"))
    values_mm, sigmas_mm = np.array(dots, float).T
    assert values_mm[-1] < -50
    assert values_mm == pytest.approx(1000 * true_series_m(lat, lon, DAYS), abs=8)
    assert sigmas_mm[1:] == pytest.approx(1000 * SIGMA_M, rel=0.06)
