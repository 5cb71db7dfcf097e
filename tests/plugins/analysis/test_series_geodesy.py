"""GPS, vectors and profiles on time series."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

import pinon
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.io.tables import write_table
from pinon_plugins.analysis import compare_gps, decompose, extract_profile
from support import drawn_series
from support.drawn_series import DAYS, FROM_EAST, FROM_WEST, START, STEP_DAY, draw_series, position_m, velocity_m_yr
from support.geodesy import SITE
from support.scenes import scene_folder
from support.stacks import EIGHT_DATES, series_run

OFFSETS_DEG = [(0, 0), (0.008, 0.004), (-0.01, 0.009), (0.003, -0.012), (-0.015, -0.006)]
PLACES = {f"S{index}": (SITE[0] + north, SITE[1] + east) for index, (north, east) in enumerate(OFFSETS_DEG)}
PLATE_M_YR = np.array([-0.03, 0.02, 0.004])


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    """Their dates differ, and the step falls between a date of one and the next of the other."""
    folder = tmp_path_factory.mktemp("tracks")
    return draw_series(folder / "descending"), draw_series(folder / "ascending", FROM_WEST, DAYS + 30)


def write_daily(path, spans=None, added_m=None):
    """All stations ride on one plate, and each has one wild day."""
    lines = []
    for name, (lat, lon) in PLACES.items():
        days = np.arange(*(spans or {}).get(name, (-30, 800)))
        positions_m = position_m(lat, lon, days) + np.outer(days / 365.25, PLATE_M_YR) + 0.5
        positions_m[40] += 3
        positions_m += (added_m or {}).get(name, lambda _: 0)(days)
        for day, each in zip(days + (START.date() - date(1858, 11, 17)).days, positions_m, strict=True):
            position = " ".join(f"0 {metres:.6f}" for metres in each)
            lines.append(f"{name} 20JAN01 2020.0 {day} 0 0 0 {position} 0 0 0 0 0 0 0 {lat} {lon} 0\n")
    path.write_text("".join(lines))
    return path


def write_velocities(path):
    rows = [[name, *place, *1000 * (velocity_m_yr(*place) + PLATE_M_YR)] for name, place in PLACES.items()]
    write_table(path, ["site", "lat", "lon", "Ve (mm/yr)", "Vn (mm/yr)", "Vu (mm/yr)"], rows)
    return path


@pytest.mark.parametrize("plane", [False, True])
def test_daily_positions_give_velocities_and_series_with_one_reference(tracks, tmp_path, plane):
    found = compare_gps(tracks[0], write_daily(tmp_path / "a.tenv3", {"S1": (200, 800)}), plane=plane)
    assert (found.unit, found.los.stations, found.warnings) == ("m/yr", 5, [])
    assert found.los.offset_m == pytest.approx(-PLATE_M_YR @ FROM_EAST, abs=2e-4)
    assert found.los.rms_m < 2e-4
    assert len(found.histories) == 5
    assert max(one.rms_m for one in found.histories) < 1e-3
    assert abs(found.histories[0].insar_m[-1]) > 0.05


def test_a_station_that_jumps_or_is_too_short_shows(tracks, tmp_path):
    jump = {"S2": lambda days: np.outer((days > 400) & (days < 550), [0, 0, 0.03])}
    found = compare_gps(tracks[0], write_daily(tmp_path / "a.tenv3", {"S4": (0, 300)}, jump))
    worst = max(found.histories, key=lambda one: one.rms_m)
    assert (worst.name, worst.rms_m > 0.005) == ("S2", True)
    assert found.warnings == ["S4 is not compared: its positions span under half of 2020-01-01 to 2022-03-03."]
    assert found.save(tmp_path / "out").stat().st_size > 10_000


def test_a_simulated_stack_agrees_with_its_stations():
    run, scene = series_run().folder, scene_folder(EIGHT_DATES)
    by_year, in_all = (compare_gps(run, scene / name) for name in ("gps.tenv3", "gps.csv"))
    assert (by_year.unit, in_all.unit) == ("m/yr", "m")
    assert np.nanstd([station.los.gps_m for station in by_year.stations]) > 0.005
    assert by_year.los.rms_m < 0.002
    assert in_all.los.rms_m < 0.004
    assert np.median([one.rms_m for one in by_year.histories]) < 0.003


def test_a_run_without_look_vectors_says_what_to_give(tmp_path):
    with pytest.raises(pinon.InputError, match='Give "incidence_deg"'):
        compare_gps(draw_series(tmp_path / "run", has_look=False), write_velocities(tmp_path / "a.csv"))


def test_velocities_steps_and_series_are_decomposed(tracks, tmp_path):
    found = decompose(tracks, series=True)
    found.save(tmp_path / "vectors")
    maps = pinon.open_run(tmp_path / "vectors").to_xarray()
    lat, lon = np.meshgrid(maps.y, maps.x, indexing="ij")
    days = (maps.time.values - np.datetime64(START.replace(tzinfo=None))) / np.timedelta64(1, "D")
    assert (len(days), days[0], found.warnings, maps.up.attrs["units"]) == (2 * len(DAYS) - 2, 30, [], "m/yr")
    true_m, step = position_m(lat, lon, days), decompose(tracks, map_name=f"step_{STEP_DAY}")
    for axis, index in ("east", 0), ("up", 2):
        for values, share in (maps[axis].values, 1), (step.maps[axis].values, 0.5):
            # The zero is the mean of a square of tilting ground, so it differs from the truth's by a constant.
            error = values - share * velocity_m_yr(lat, lon)[..., index]
            assert np.nanmax(error) - np.nanmin(error) < 1e-5
        assert found.maps[axis].sample(*drawn_series.STILL) == pytest.approx(0, abs=2e-4)
        motion_m = np.moveaxis(true_m[..., index] - true_m[..., :1, index], -1, 0)
        # A chord of 72 days misses the cycle of 8 mm by up to 1.4 mm, and so does the first date's.
        assert np.nanmax(abs(maps[f"{axis}_displacement"] - motion_m)) < 0.003

    for stations in write_velocities(tmp_path / "a.csv"), write_daily(tmp_path / "a.tenv3"):
        compared = compare_gps(tmp_path / "vectors", stations)
        assert list(compared.agreements) == ["east", "up"]
        assert max(compared.east.rms_m, compared.up.rms_m) < 2e-4
        assert compared.east.offset_m == pytest.approx(-PLATE_M_YR[0], abs=2e-4)
    step.save(tmp_path / "vectors")
    assert not (tmp_path / "vectors/series").exists()
    with pytest.raises(pinon.InputError, match="Give them with --dates"):
        compare_gps(tmp_path / "vectors", tmp_path / "a.tenv3")


def test_what_cannot_be_decomposed_is_refused(tracks, ascending):
    with pytest.raises(pinon.InputError, match="is no time series"):
        decompose([tracks[0], ascending])
    with pytest.raises(pinon.InputError, match="no term 'annual_amplitude' that can be decomposed"):
        decompose(tracks, map_name="annual_amplitude")


def test_a_profile_takes_the_velocity_or_a_date(tracks, tmp_path):
    ends, daily = (PLACES["S3"], PLACES["S1"]), write_daily(tmp_path / "a.tenv3")
    found = extract_profile(tracks[0], *ends, gps=daily)
    assert found.values == pytest.approx(velocity_m_yr(found.lat, found.lon) @ FROM_EAST, abs=2e-4)
    assert found.gps_offset_m == pytest.approx(-PLATE_M_YR @ FROM_EAST, abs=2e-4)
    dated = extract_profile(tracks[0], *ends, map_name="2021-03-08", gps=daily)
    assert dated.gps_offset_m == pytest.approx(-432 / 365.25 * PLATE_M_YR @ FROM_EAST, abs=5e-4)


def test_barnes_ice_cap_moves_as_msbas_found(shared, tmp_path):
    """Each track's pairs are a chain, so its series is their running sum."""
    given = dict(np.load(shared / "real/repeat-pass/radarsat2-barnes/network.npz"))
    grid = MapGrid(WGS84, tuple(given["transform"]), given["east_rate"].shape)
    los_m, runs = np.where(given["los"] == 0, np.nan, given["los"]), []
    has_all = np.isfinite(los_m).all(axis=0) & (given["up_rate"] != 0)
    place = tuple(map(float, grid.lat_lon(*np.median(np.argwhere(has_all), axis=0))))
    for track, clock, sight in (
        ("asc", "215500", [-0.4112, -0.157, 0.8979]),
        ("dsc", "114852", [0.4227, -0.1247, 0.8976]),
    ):
        own = given["track"] == track
        times = [datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=UTC) for day in np.unique(given["pairs"][own])]
        series_m = np.concatenate([np.zeros((1, *grid.shape)), np.cumsum(los_m[own], axis=0)])
        years = np.array([(time - times[0]).days for time in times]) / 365.25
        velocity = np.tensordot(np.linalg.pinv(np.vander(years, 2))[0], series_m, 1)
        runs.append(
            drawn_series.write_series(
                tmp_path / track, grid, times, series_m, {"velocity": velocity}, np.array(sight), place, {}
            )
        )
    decompose(runs, series=True).save(tmp_path / "vectors")
    maps = pinon.open_run(tmp_path / "vectors").to_xarray()
    assert len(maps.time) == len(given["epochs"])
    for axis in "east", "up":
        # MSBAS smooths in time, so of its series only the whole motion is compared.
        ours_m, theirs_m = maps[f"{axis}_displacement"].values[-1][has_all], given[axis][-1][has_all]
        assert np.std(ours_m - theirs_m) < 0.05 * np.std(theirs_m)
        # A track's velocity is of its own span, which is longer than the shared one.
        ours, theirs = maps[axis].values[has_all], given[f"{axis}_rate"][has_all]
        assert np.std(ours - theirs) < 0.1 * np.std(theirs)
