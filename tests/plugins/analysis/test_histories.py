"""A time series read back: by `open_run`, as a Dataset, and at places."""

import csv
import json

import numpy as np
import pytest
import xarray as xr

import pinon
from pinon_plugins import fitted_series
from pinon_plugins.analysis import decompose, extract_series
from support.drawn_series import DAYS, STEP_DAY, draw_series, true_series_m
from support.geodesy import SITE
from support.scenes import scene_folder
from support.stacks import DATES, EIGHT_DATES, Truth, series_run


def test_a_series_opens_with_a_time_axis(tmp_path):
    run = pinon.open_run(series_run().folder)
    assert run.series_dates == list(DATES)
    assert "a time series of 8 dates" in repr(run)
    assert run.series_map(DATES[-1]).sample(*run.reference_point) == pytest.approx(0, abs=0.005)
    run.to_xarray().to_netcdf(tmp_path / "series.nc")
    with xr.open_dataset(tmp_path / "series.nc") as saved:
        assert saved.time.dt.strftime("%Y%m%d").values.tolist() == list(DATES)
        np.testing.assert_array_equal(saved.displacement[3], run.series_map(DATES[3]).values)
        np.testing.assert_array_equal(saved.displacement_sigma[3], run.series_map(DATES[3], sigma=True).values)
        assert saved.velocity.attrs["units"] == "m/yr"
    with pytest.raises(pinon.InputError, match="has no date '2001-01-01'"):
        run.series_map("2001-01-01")


def test_a_decomposition_opens(descending, ascending, tmp_path):
    found = decompose([descending, ascending])
    found.save(tmp_path / "vectors")
    run = pinon.open_run(tmp_path / "vectors")
    assert run.reference_point == pytest.approx(found.reference)
    np.testing.assert_array_equal(run.to_xarray().up, found.maps["up"].values)


def test_the_series_at_a_place_follows_the_truth():
    run, truth = pinon.open_run(series_run().folder), Truth(scene_folder(EIGHT_DATES))
    fastest = np.argmin(truth.velocity_m_year)
    zero = np.argmin(np.hypot(truth.lat - run.reference_point[0], truth.lon - run.reference_point[1]))
    (place,) = extract_series(run.path, at=(truth.lat[fastest], truth.lon[fastest])).places
    expected_m = [np.diff(truth.los_m(f"{DATES[0]}_{date}")[[zero, fastest]])[0] for date in DATES]
    assert expected_m[-1] < -0.03
    assert place.displacement_m == pytest.approx(expected_m, abs=0.008)
    assert place.model_m == pytest.approx(expected_m, abs=0.008)


def test_places_get_the_whole_model_and_keep_their_names_as_text(tmp_path, monkeypatch):
    monkeypatch.setattr(fitted_series, "STORED_TILE", 16)
    run, names = draw_series(tmp_path / "run"), ["=1+1", "$x^$", "C", "D", "far"]
    places = [(SITE[0] + 0.002 * index, SITE[1] - 0.003 * index) for index in range(4)] + [(10.0, 10.0)]
    (table := tmp_path / "places.csv").write_text(
        "name,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, (lat, lon) in zip(names, places, strict=True))
    )
    found = extract_series(run, places=table)
    for place in found.found:
        assert place.model_m == pytest.approx(true_series_m(place.lat, place.lon, DAYS), abs=5e-4)
        assert abs(place.terms[f"step_{STEP_DAY}"]) > 0.001
    assert found.warnings == ["There is no series at far: it is outside the map."]
    found.save(run)
    with (run / "analysis/series.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["name"]) == (4 * len(DAYS), "'=1+1")
    assert len(json.loads((run / "analysis/series.json").read_text())["table"]["rows"]) == 4


def test_what_has_no_series_is_refused(descending, tmp_path):
    with pytest.raises(pinon.InputError, match="has no time series"):
        extract_series(descending, at=SITE)
    with pytest.raises(pinon.InputError, match="Say where"):
        extract_series(descending)
    with pytest.raises(pinon.InputError, match=r"outside the map\. Give latitude, then longitude"):
        extract_series(draw_series(tmp_path / "run"), at=(SITE[0], -SITE[1]))
