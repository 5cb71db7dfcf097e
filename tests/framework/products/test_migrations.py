import json

import pytest

from pinon.errors import InputError
from pinon.model import Model
from pinon.products import migrations, store


class Station(Model):
    height_m: float


class Survey(Model):
    base: Station | None
    stations: tuple[Station, ...]


def stored(path, version, content):
    path.write_text(json.dumps({"format_version": version, "content": content}))
    return path


def test_a_model_is_migrated_through_each_later_format_wherever_it_lies(tmp_path, monkeypatch):
    steps = {
        1: {"Station": lambda keys: {"height_km": keys["height"]}},
        2: {
            "Station": lambda keys: {"height_m": 1000 * keys["height_km"]},
            "Survey": lambda keys: {"base": None} | keys,
        },
    }
    monkeypatch.setattr(migrations, "MIGRATIONS", steps)
    for module in migrations, store:
        monkeypatch.setattr(module, "FORMAT_VERSION", 3)
    first = stored(tmp_path / "1.json", 1, {"stations": [{"height": 1}, {"height": 2}]})
    second = stored(tmp_path / "2.json", 2, {"base": {"height_km": 3}, "stations": []})
    assert store.load_model(first, Survey) == Survey(base=None, stations=[{"height_m": 1000}, {"height_m": 2000}])
    assert store.load_model(second, Survey).base == Station(height_m=3000)


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="later Pinon"):
        store.load_model(stored(tmp_path / "a.json", migrations.FORMAT_VERSION + 1, {}), Station)
