from itertools import pairwise

import pytest

import pinon
from pinon import journal
from pinon.errors import InputError
from pinon.insar.network import groups
from pinon.io.layout import NETWORK
from pinon.products.store import load_model
from pinon_plugins.planning import network as module
from pinon_plugins.planning.network import Network, network
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, Truth, stack_run


@pytest.fixture
def links(tmp_path):
    def choose(dates=DATES, **keys):
        run = stack_run().folder
        settings = {"listed": None, "max_interval_days": None, "max_baseline_m": None, "doppler_band": 0.8, **keys}
        passes = {date: run / f"passes/{date}.json" for date in dates}
        network(tmp_path, passes=passes, plan=run / "plan.json", **settings)
        return {link.name: link for link in load_model(tmp_path / NETWORK, Network).links}

    return choose


def test_baselines_are_the_simulated_ones(links):
    truth, chosen = Truth(scene_folder(EIGHT_DATES)), links(max_interval_days=1000, max_baseline_m=4000)
    assert len(chosen) == 28
    for name, link in chosen.items():
        assert link.perpendicular_m == pytest.approx(truth.change(name, "perpendicular_baseline_m"), abs=5)


def test_limits_that_are_given_hold_and_a_split_network_is_announced(links):
    with journal.recording() as said:
        chosen = links(max_baseline_m=650)
    assert all(abs(link.perpendicular_m) <= 650 for link in chosen.values())
    assert groups(link.dates for link in chosen.values()) == [list(DATES[:5]), list(DATES[5:])]
    assert f"disconnected: no pair joins {', '.join(DATES[:5])} | {', '.join(DATES[5:])}." in said.warnings[0]


def test_a_default_limit_gives_way_only_to_join_the_network(links, monkeypatch):
    monkeypatch.setattr(module, "_USUAL_INTERVAL_DAYS", 100)
    assert list(links()) == [f"{a}_{b}" for a, b in pairwise(DATES)]


def test_a_list_may_spell_its_pairs_in_several_ways(links):
    listed = ["20070228_20070531", ["2007-12-01", 20070716], ["20070228", "20200101"]]
    job = pinon.load_job({"application": "stack", "acquisitions": [{"path": "a"}], "pairs": listed})
    with journal.recording() as said:
        assert list(links(listed=job.pairs)) == ["20070228_20070531", "20070716_20071201"]
    assert "20200101" in said.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pairs": [["20070228", "2007-02-28"]]}, "two different dates"),
        ({"pairs": [["20070230", "20070531"]]}, "expected a date"),
        ({"pairs": ["20070228_20070531"], "max_baseline_m": 100}, "either"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        pinon.load_job({"application": "stack", "acquisitions": [{"path": "a"}], **keys})


def test_limits_that_leave_no_pair_are_refused(links):
    with pytest.raises(InputError, match="shortest interval is 46 days"):
        links(max_interval_days=10)
