import numpy as np
import pytest

from pinon_plugins.analysis import read_stations
from pinon_sensors.simulation import tables
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.presets import QUAKE, STACK


def test_a_stacks_series_gives_the_motion_of_any_pair(tmp_path):
    (tmp_path / "gps.csv").write_text(tables.gps_csv(Ground(STACK)))
    (tmp_path / "gps.tenv3").write_text(tables.gps_tenv3(Ground(STACK)))
    whole = read_stations(tmp_path / "gps.csv")
    first, second = (STACK.passes[index].time for index in (1, 3))
    share = (second - first) / (STACK.passes[-1].time - STACK.passes[0].time)
    part = read_stations(tmp_path / "gps.tenv3", (first.date(), second.date()))
    assert [one.name for one in part] == [one.name for one in whole]
    assert max(abs(one.up_m) for one in part) > 0.01
    for one, other in zip(part, whole, strict=True):
        assert (one.lat, one.lon) == pytest.approx((other.lat, other.lon))
        np.testing.assert_allclose(one.motion_m, share * other.motion_m, atol=1e-5)


def test_a_cropped_scenes_stations_lie_in_its_region(tmp_path):
    (tmp_path / "gps.csv").write_text(tables.gps_csv(Ground(QUAKE)))
    south, north, west, east = tables.job(QUAKE)["region"]
    stations = read_stations(tmp_path / "gps.csv")
    assert len(stations) == 20
    assert all(south < one.lat < north and west < one.lon < east for one in stations)
