import json
from datetime import date

import numpy as np
import pytest

from pinon.errors import InputError
from pinon_plugins.analysis.gps import compare_gps
from pinon_plugins.analysis.profile import extract_profile
from pinon_plugins.analysis.stations import _velocity, read_stations
from support.drawn_runs import AZIMUTH_SIGMA_M, draw_run, motion, write_stations
from support.geodesy import SITE

NETWORK = {"A": (0, 0), "B": (0.008, 0.002), "C": (-0.007, 0.01), "D": (0.015, -0.02), "E": (-0.01, -0.008)}
DATES = date(2007, 6, 13), date(2007, 6, 24)  # modified Julian days 54264 and 54275


@pytest.fixture
def stations(tmp_path):
    return write_stations(tmp_path / "gps.csv", NETWORK)


def write_series(path, positions, place=SITE):
    """A tenv3 file from {modified Julian day: east, north and up}."""
    lines = ["site YYMMMDD yyyy.yyyy __MJD week d reflon _e0(m) __east(m) ____n0(m) _north(m) u0(m) ____up(m)"]
    for day, position in positions.items():
        split = " ".join(f"{int(value)} {value - int(value):.6f}" for value in np.add(position, [-3561, 2143633, 1104]))
        lines.append(f"{path.stem} 07JUN13 2007.4476 {day} 1431 3 -116.5 {split}{' 0.001' * 7} {place[0]} {place[1]} 9")
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("site", [SITE, (-17.0, 179.999)])
def test_true_motion_leaves_no_residual(tmp_path, site):
    found = compare_gps(draw_run(tmp_path / "run", site=site), [write_stations(tmp_path / "a.csv", NETWORK, site)])
    assert found.los.rms_m < 2e-4
    assert found.azimuth.rms_m < 2e-4
    assert (found.los.offset_m, found.azimuth.offset_m) == pytest.approx((0.04, -0.2), abs=2e-4)
    assert found.stations[0].los.gps_m == pytest.approx(-0.2 * np.cos(np.radians(38)), abs=1e-4)


def test_points_have_the_error_bars_of_both_instruments(tmp_path, stations):
    def with_sigma(maps, lat, lon):
        maps["los_displacement_sigma"] = np.full(lat.shape, 0.004)
        maps["los_displacement"][:] = 0  # So it shows no weather.

    heading, first, *rows = stations.read_text().splitlines()
    lines = [
        heading + ",sE (mm),sigma_north_mm,up_sigma_cm",
        first + ",2,n/a,-999",
        *(row + ",2,2,0.5" for row in rows),
    ]
    stations.write_text("\n".join(lines))
    found = compare_gps(draw_run(tmp_path / "run", edit=with_sigma), stations)
    assert np.isnan(found.stations[0].los.gps_sigma_m)
    gps_mm = np.hypot(2 * np.sin(np.radians(38)), 5 * np.cos(np.radians(38)))
    assert 1000 * found.stations[1].los.gps_sigma_m == pytest.approx(gps_mm, rel=0.01)
    los, along = (axes.containers[0].lines[2] for axes in found.figure().axes)
    across_mm, up_mm = (np.ptp(bars.get_segments(), axis=1).max(axis=1) / 2 for bars in los)
    assert sorted(across_mm) == pytest.approx([0] + [gps_mm] * 4, rel=0.01)
    assert up_mm == pytest.approx(4, rel=0.001)
    assert np.ptp(along[1].get_segments(), axis=1)[:, 1] / 2 == pytest.approx(1000 * AZIMUTH_SIGMA_M)


def test_a_daily_series_has_the_sigma_of_its_scatter(tmp_path):
    noise = np.random.default_rng(0).normal(0, [0.002, 0.002, 0.006], (100, 26, 3))
    files = [write_series(tmp_path / f"S{at}.tenv3", dict(enumerate(each, 54257))) for at, each in enumerate(noise)]
    found = read_stations(files, DATES, window_days=5)
    scatter_m = np.std([station.motion_m for station in found], axis=0)
    assert np.mean([station.sigma_m for station in found], axis=0) == pytest.approx(scatter_m, rel=0.2)


def test_a_velocity_s_sigma_counts_errors_that_last_for_weeks():
    days, random = np.arange(1460.0), np.random.default_rng(0)
    design = np.column_stack([np.ones_like(days), days / 365.25])
    errors_m = random.normal(0, 0.002, (200, 73, 3)).repeat(20, axis=1)
    velocities, sigmas = np.swapaxes([_velocity(design, each, days) for each in errors_m], 0, 1)
    assert sigmas.mean() == pytest.approx(velocities.std(), rel=0.15)


def test_a_plane_is_removed_only_on_request(tmp_path, stations):
    def tilt(maps, lat, lon):
        maps["los_displacement"] += 0.01 * (lat - SITE[0]) * 110.92

    run = draw_run(tmp_path / "run", edit=tilt)
    assert compare_gps(run, [stations]).los.rms_m > 0.009
    flattened = compare_gps(run, [stations], plane=True).los
    assert flattened.rms_m < 2e-4
    assert flattened.slope_m_per_km == pytest.approx((0, 0.01), abs=1e-4)
    in_line = write_stations(tmp_path / "line.csv", {f"S{n}": (0.002 * n, 0.001 * n) for n in range(5)})
    with pytest.raises(InputError, match="not in one line"):
        compare_gps(run, [in_line], plane=True)


def test_stations_that_cannot_be_compared_are_named_and_do_not_count(tmp_path):
    def damage(maps, lat, lon):
        maps["los_displacement"][lon > SITE[1] + 0.02] = np.nan
        maps["los_displacement"][lat > SITE[0] + 0.02] += 0.118
        maps["components"][lat > SITE[0] + 0.02] = 2

    table = write_stations(tmp_path / "a.csv", NETWORK | {"FAR": (1, 0), "WET": (0, 0.025), "ISLE": (0.023, 0)})
    old = write_series(tmp_path / "OLD.tenv3", {54264: (0, 0, 0)})
    found = compare_gps(draw_run(tmp_path / "run", edit=damage), [table, old])
    assert (found.los.stations, found.azimuth.stations) == (5, 7)
    assert found.los.rms_m < 2e-4
    problems = ["FAR outside the map", "WET no data in", "ISLE component 2", "OLD within 7 days of 2007-06-24"]
    for station, warning, problem in zip(found.stations[5:], found.warnings, problems, strict=True):
        assert all(part in warning for part in problem.split(" ", 1))
        assert np.isnan(station.los.residual_m)


def test_a_station_beside_another_component_gets_none_of_its_cycles(tmp_path, stations):
    def split(maps, lat, lon):
        beyond = lon > SITE[1] + 0.012  # the border between two columns of pixels
        maps["los_displacement"][beyond] += 0.118
        maps["components"][beyond] = 2

    run, shore = draw_run(tmp_path / "run", edit=split), write_stations(tmp_path / "a.csv", {"SHORE": (0, 0.01195)})
    found = compare_gps(run, [stations, shore])
    assert found.los.stations == 6
    assert abs(found.stations[-1].los.residual_m) < 0.002
    line = extract_profile(run, SITE, (SITE[0], SITE[1] + 0.02), gps=[shore])
    assert line.gps_offset_m == pytest.approx(0.04, abs=0.002)


def test_a_series_gives_the_change_of_its_median(tmp_path, descending, stations):
    step = motion(*SITE)
    positions = {day: step * (day > 54269) + (day == 54262) for day in range(54240, 54300)}
    found = compare_gps(descending, [stations, write_series(tmp_path / "NEW.txt", positions)], window_days=4)
    assert found.stations[-1].motion_m == pytest.approx(step, abs=1e-6)
    creep = write_series(tmp_path / "CREEP.tenv3", {day: (0, 0, 0.001 * (day - 54275)) for day in range(54250, 54276)})
    assert read_stations([creep], DATES)[0].up_m == pytest.approx(0.0075)
    assert read_stations([creep], DATES, 7, 0)[0].up_m == pytest.approx(0.011)


def test_kilauea(shared):
    expected_mm = {
        "AHUP": (-6.7, 59.5, -63.5),
        "HLNA": (9.7, -5.8, 4.9),
        "KOSM": (17.2, 4.7, -8.6),
        "MANE": (11.3, 10.5, -0.2),
    }
    stations = read_stations([shared / f"real/gps/{name}.tenv3" for name in expected_mm], DATES, 3)
    for station, expected in zip(stations, expected_mm.values(), strict=True):
        assert 1000 * station.motion_m == pytest.approx(expected, abs=0.051)


def test_millimetres_are_known_by_their_headings(tmp_path):
    (tmp_path / "a.csv").write_text("Site;Latitude;Longitude;East (mm);North (mm);Up (mm)\nA;33,6;-116,4;1,5;-2;30\n")
    assert read_stations([tmp_path / "a.csv"])[0].motion_m == pytest.approx([0.0015, -0.002, 0.03])


@pytest.mark.parametrize(
    "text",
    [
        "# Lon Lat dE dN E+- N+- Corr dU U+- Site\n# deg deg mm mm mm mm mm mm\n243.6 33.6 1.5 -2 1 1 0.1 30 3 A",
        "Station Lat Lon dE[mm] dN[mm] dU[mm]\n------- --- --- ---\nA 33.6 -116.4 1.5 -2 30\n=======",
        "ID Latitude (deg) Longitude (deg) East (cm) North (cm) Up (cm)\nA 33.6 -116.4 0.15 -0.2 3",
        "site,Lat (\N{DEGREE SIGN}N),Long (\N{DEGREE SIGN}E),E,N,U\n,,,mm,mm,m\nA,33.6,-116.4,1.5,-2,0.03",
        "site;lat_deg;lon_deg;east_mm;north_mm;up_mm\n-;deg;deg;mm;mm;mm\nA;33.6;-116.4;1.5;-2;30",
        "name,lat,lon,east_m,north_m,up_m\n,deg,deg,m,m,m\nA,33.6,-116.4,0.0015,-0.002,0.03",
        "name lat lon EastM NorthM UpM\ndeg deg m m m\nA 33.6 -116.4 0.0015 -0.002 0.03",
        ",id,site,lat (deg),lon,e,n,u\n,,units,degrees,degrees,Millimetres,cm,meters\n0,7,A,33.6,-116.4,1.5,-0.2,0.03",
    ],
)
def test_tables_are_read_as_geodesists_lay_them_out(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    (station,) = read_stations([tmp_path / "a.txt"])
    assert (station.name, station.lat, station.lon % 360) == ("A", 33.6, pytest.approx(243.6))
    assert station.motion_m == pytest.approx([0.0015, -0.002, 0.03])


@pytest.mark.parametrize("mark", ["-9999", "9999.0", "-999.99", "99999", "NaN"])
def test_a_mark_for_no_data_is_no_motion(tmp_path, mark):
    (tmp_path / "a.csv").write_text(f"name,lat,lon,east_mm,north_mm,up_mm\nA,1,2,0,1,{mark}\nB,1,3,0,99.9,999.4")
    assert [station.problem for station in read_stations([tmp_path / "a.csv"])] == ["no value for up_mm", None]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "name,lat,lon,east_m,north_m\nA,1,2,0,0", "up_m"),
        ("a.csv", "name,lat,lon,east,north,up\nA,1,2,0,0.1,0", "with its unit"),
        ("a.csv", "name,lat,lon,east_m,north_m,up_m\nA,1,2,0,120,0", "millimetres"),
        ("a.csv", "name,lat,lon,east_m,north_m,up_m\n,deg,deg,mm,mm,mm\nA,1,2,0,1,0", "'east_m' cannot be in mm"),
        ("a.csv", "name,lat,lon,east,north,up\n,deg,deg,mm/yr,mm/yr,mm/yr\nA,1,2,0,1,0", "with its unit"),
        ("a.txt", "name lat lon east north up\ndeg deg mm mm cm\nA 1 2 0 1 0", "5 units stand under 6 headings"),
        ("a.txt", "name lat lon de dn du\n- deg degW mm mm mm\nA 1 2 0 1 0", "'lon' cannot be in degW"),
        ("a.csv", "name,lat,lon,east_m,north_m,up_m\nA,-116,33,0,0,0", "line 2.*not on Earth"),
        ("a.tenv3", "AHUP 99MAY30 1999.4086 51328 1012 0 -155.3 3561 0.5", "line 1"),
        ("a.txt", "name lat lon e_mm n_mm u_mm\ndeg deg m m m\nA 1 2 0 1 0", "'e_mm' cannot be in m"),
        ("a.txt", "lat lon e_mm n_mm u_mm name\n1 2 0 1 7", "which is missing"),
        ("a.tenv3", "", "no daily positions"),
    ],
)
def test_bad_files_are_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_stations([tmp_path / name], DATES)


def test_the_command_prints_saves_and_keeps_names_as_text(tmp_path, descending, pinon_command):
    name = "[red]<b>$\\bad$ \u5730"
    table = write_stations(tmp_path / "a.csv", NETWORK | {name: (0.001, 0.001)})
    assert name in pinon_command("gps", descending, table).out
    saved = json.loads((descending / "analysis/gps.json").read_text())
    assert json.loads(pinon_command("gps", descending, table, "--json").out) == saved
    assert (descending / "analysis/gps.png").is_file()
    assert "&lt;b&gt;" in (descending / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("places", [{"FAR": (1, 1)}, {"FAR": (1, 1), "ALONE": (0, 0)}])
def test_too_few_stations_give_no_figure_of_merit(tmp_path, descending, pinon_command, places):
    answer = pinon_command("gps", descending, write_stations(tmp_path / "a.csv", places), "--json")
    assert answer.status == 2
    assert json.loads(answer.out)["los"]["rms_m"] is None
    assert "FAR" in answer.err


def test_a_folder_that_cannot_be_written_still_gives_the_table(descending, stations, pinon_command):
    (descending / ".pinon").touch()  # unlike permissions, this stops root too
    answer = pinon_command("gps", descending, stations)
    assert answer.status == 0
    assert "mm rms at 5 stations" in answer.out
    assert "not saved" in answer.err
    assert pinon_command("gps", descending, stations, "--output", descending).status == 2
