"""The application `series`, on small made-up deliveries in the layouts of HyP3, LiCSAR and GAMMA."""

import shutil
from datetime import date, timedelta

import numpy as np
import pytest

import pinon
from pinon.geometry.map_grid import MapGrid
from pinon.products.maps import read_map
from pinon_plugins.inputs.delivery import DeliveredPair, File
from pinon_plugins.inputs.side_files import SideFiles, Track
from pinon_plugins.timeseries.solving import Quality
from support.deliveries import mapped, run_series, series_m, warnings_of, write_raster

DATES = [f"{date(2020, 1, 1) + timedelta(days=36 * index):%Y%m%d}" for index in range(7)]
YEARS = 36 * np.arange(7) / 365.25
PAIRS = [(first, second) for first in range(6) for second in (first + 1, first + 2) if second < 6]
BASELINES_M = np.array([0, 120, -90, 60, -140, 30, 80])
S1_M, RANGE_M, INCIDENCE_RAD = 0.05546576, 850_000.0, np.radians(37.0)
# Ascending and looking right, at a heading of -12 degrees.
LOOK_ENU = -0.58866, -0.12512, 0.79864
DEGREES, UTM = (0.001, 0, 15.0, 0, -0.001, 38.0), (80, 0, 500_000, 0, -80, 4_200_000)

ROWS, COLUMNS = np.mgrid[:30, :40]
VELOCITY_M_YR = -0.06 * np.exp(-((ROWS - 18) ** 2 + (COLUMNS - 26) ** 2) / 40)
# A building that the DEM lacks.
ABOVE_DEM_M = 15.0 * ((abs(ROWS - 22) < 3) & (abs(COLUMNS - 8) < 3))
STILL = 6, 7


def phase_rad(first, second, above_dem_m=ABOVE_DEM_M):
    """Of an increase of range. An orbit that is higher and nearer the ground's side is nearer to a roof."""
    roof_m = (BASELINES_M[second] - BASELINES_M[first]) * above_dem_m / (RANGE_M * np.sin(INCIDENCE_RAD))
    nearer_m = VELOCITY_M_YR * (YEARS[second] - YEARS[first]) + roof_m
    random = np.random.default_rng([first, second])
    return -4 * np.pi / S1_M * nearer_m + random.uniform(5, 30) + random.normal(0, 0.01, ROWS.shape)


def place(pixel, transform=DEGREES, crs="EPSG:4326"):
    return [float(each) for each in MapGrid(crs, transform, ROWS.shape).lat_lon(*pixel)]


def write_hyp3(folder, first, second, top=0, left=0, clock="T170500"):
    name = f"S1AA_{DATES[first]}{clock}_{DATES[second]}{clock}_VVP036_INT80_G_ueF_{first}{second}AB"
    transform = 80, 0, UTM[2] + 80 * left, 0, -80, UTM[5] - 80 * top
    rasters = {"unw_phase": phase_rad(first, second), "corr": 0.9, "dem": 100.0 + ROWS, "amp": 7.0}
    rasters |= {"lv_theta": np.pi / 2 - INCIDENCE_RAD, "lv_phi": np.radians(-168)}
    for kind, values in rasters.items():
        whole = np.broadcast_to(values, ROWS.shape)
        write_raster(folder / f"in/{name}/{name}_{kind}.tif", whole[top:, left:], transform, "EPSG:32633", nodata=0)
    (folder / f"in/{name}/{name}.README.md.txt").write_text("Baseline: 9999\n")
    (folder / f"in/{name}/{name}.txt").write_text(
        f"Baseline: {BASELINES_M[second] - BASELINES_M[first]}\nUTC time: 61500.2\nHeading: -12.0\n"
        f"Spacecraft height: 698000\nSlant range center: {RANGE_M}\nRange looks: 20\nAzimuth looks: 4\n"
    )
    return folder / "in" / name


def write_plain(folder, pairs=PAIRS):
    for first, second in pairs:
        values = phase_rad(first, second, above_dem_m=0)
        write_raster(folder / f"in/{DATES[first]}_{DATES[second]}_unw.tif", values, DEGREES)


def check_truth(folder, window=np.s_[:, :], has_value=True):
    velocity_m_yr, known = mapped(folder, "velocity"), np.broadcast_to(has_value, ROWS.shape)[window]
    np.testing.assert_array_equal(np.isfinite(velocity_m_yr), known)
    np.testing.assert_allclose(velocity_m_yr[known], VELOCITY_M_YR[window][known], atol=6e-4)
    np.testing.assert_allclose(series_m(folder)[5, known], YEARS[5] * VELOCITY_M_YR[window][known], atol=3e-4)
    roof = ABOVE_DEM_M[window] > 0
    assert mapped(folder, "dem_error")[roof].mean() == pytest.approx(-15, abs=0.5)
    np.testing.assert_allclose(mapped(folder, "los_enu")[:, 10, 10], LOOK_ENU, atol=1e-4)


def test_hyp3_products_of_different_extents_zipped_or_not_and_then_a_new_date(tmp_path):
    products = [write_hyp3(tmp_path, *pair, top=index % 2, left=index % 3) for index, pair in enumerate(PAIRS)]
    for product in products[:2]:
        shutil.make_archive(product, "zip", product.parent, product.name)
    shutil.rmtree(products[0])
    still = place(STILL, UTM, "EPSG:32633")
    summary = run_series(tmp_path, reference_point=still)

    assert not warnings_of(summary)
    assert "same two dates" in summary.notes[0]
    velocity = read_map(tmp_path / "out/geo/velocity.tif")
    assert velocity.grid == MapGrid("EPSG:32633", UTM, ROWS.shape)
    inner = np.s_[1:, 2:]
    np.testing.assert_allclose(velocity.values[inner], VELOCITY_M_YR[inner], atol=6e-4)
    assert mapped(tmp_path, "dem_error")[ABOVE_DEM_M > 0].mean() == pytest.approx(-15, abs=0.5)
    np.testing.assert_allclose(mapped(tmp_path, "los_enu")[:, 10, 10], LOOK_ENU, atol=1e-4)
    assert mapped(tmp_path, "height")[10, 10] == 110
    assert velocity.reference_point == pytest.approx(still, abs=1e-6)
    expected = {"mission": "Sentinel-1", "heading_deg": "348.000", "look_side": "right", "unit": "m/yr"}
    expected |= {"reference_date": "2020-01-01", "secondary_date": "2020-06-29", "secondary_time_utc": "17:05:00"}
    assert expected.items() <= velocity.tags.items()
    assert float(velocity.tags["wavelength_m"]) == pytest.approx(S1_M, abs=1e-8)
    assert (tmp_path / "out/geo/velocity.png").is_file()
    assert (tmp_path / "out/report.html").is_file()

    for first in 4, 5:
        write_hyp3(tmp_path, first, 6, top=1, left=2)
    summary = run_series(tmp_path, end="import", reference_point=still)
    done = [step.name for step in summary.steps if step.name.startswith("import") and step.status != "reused"]
    assert done == [f"import:{DATES[first]}_{DATES[6]}" for first in (4, 5)]


def test_licsar_frame_with_bytes_for_coherence_and_zero_for_no_data(tmp_path):
    lake, metadata = (ROWS < 8) & (COLUMNS > 30), tmp_path / "in/metadata"
    for first, second in PAIRS:
        name = f"{DATES[first]}_{DATES[second]}"
        stem = tmp_path / f"in/interferograms/{name}/{name}.geo"
        write_raster(stem.with_suffix(".geo.unw.tif"), phase_rad(first, second) * ~lake, DEGREES)
        write_raster(stem.with_suffix(".geo.cc.tif"), np.full(ROWS.shape, 204, np.uint8), DEGREES)
        write_raster(stem.with_suffix(".geo.diff_pha.tif"), np.ones(ROWS.shape), DEGREES)
        stem.with_suffix(".geo.unw.png").write_bytes(b"a picture")
    for kind, value in zip(("E", "N", "U", "hgt"), (*LOOK_ENU, 250.0), strict=True):
        write_raster(metadata / f"044A_05224_131313.geo.{kind}.tif", np.full(ROWS.shape, value), DEGREES)
    listed = (f"{DATES[2]} {day} {b_m - BASELINES_M[2]} 0\n" for day, b_m in zip(DATES, BASELINES_M, strict=True))
    (metadata / "baselines").write_text("".join(listed))
    (metadata / "metadata.txt").write_text(
        f"master={DATES[2]}\ncenter_time=17:05:00.5\navg_incidence_angle=37.0\ncentre_range_m={RANGE_M}\n"
    )
    box = [37.970, 37.974, 15.030, 15.040]
    keys = {"end": "map", "reference_point": place(STILL), "mask": box, "region": [37.9, 37.998, 15.002, 15.1]}
    summary = run_series(tmp_path, {"path": tmp_path / "in/interferograms"}, **keys)

    assert not warnings_of(summary)
    masked, window = (ROWS >= 26) & (COLUMNS >= 30), np.s_[2:, 2:]
    check_truth(tmp_path, window, has_value=~lake & ~masked)
    np.testing.assert_array_equal(mapped(tmp_path, "quality") == Quality.MASKED, masked[window])
    tags = read_map(tmp_path / f"out/series/{DATES[1]}.tif").tags
    assert (tags["heading_deg"], tags["secondary_date"]) == ("348.000", "2020-02-06")
    assert tags["secondary_time_utc"] == "17:05:00"
    with pinon.open_layers(tmp_path / f"out/pairs/{DATES[0]}_{DATES[1]}/radar/unwrapped.h5") as layers:
        assert layers["coherence"][10, 10] == pytest.approx(0.8)


def test_gamma_pairs_in_either_order_with_a_component_that_is_a_cycle_off(tmp_path):
    wavelength_m, look_rad, island = 299_792_458 / 1.27e9, np.radians(32.85), COLUMNS > 32
    for index, pair in enumerate(PAIRS):
        first, second = pair[::-1] if index % 2 else pair
        stem, b_m = f"{tmp_path}/in/{DATES[first]}-{DATES[second]}_HH_4rlks", BASELINES_M[second] - BASELINES_M[first]
        values = phase_rad(first, second) * S1_M / wavelength_m
        write_raster(tmp_path / f"{stem}_eqa_unw.tif", values + 2 * np.pi * island * (index == 3), DEGREES)
        write_raster(tmp_path / f"{stem}_flat_eqa_cc.tif", np.full(ROWS.shape, 0.95), DEGREES)
        write_raster(tmp_path / f"{stem}_unw_conncomp.tif", np.where(island, 1, 7).astype(np.uint8), DEGREES)
        if index % 3:
            # With 50 m along the line of sight, which must not count.
            cross_m = b_m * np.cos(look_rad) + 50 * np.sin(look_rad)
            nadir_m = 50 * np.cos(look_rad) - b_m * np.sin(look_rad)
            text = f"initial_baseline(TCN): 0.1 {cross_m} {nadir_m} m m m\nprecision_baseline(TCN): 0 0 0 m m m\n"
            (tmp_path / f"{stem}_base.par").write_text(text)
        else:
            rows = "".join(f"{line} 0 0.1 1 2 32.9 50 {b_m + line} 99\n" for line in (-1, 1))
            (tmp_path / f"{stem}_bperp.par").write_text(f"line range B_t B_c B_n look angle bpara bperp blen\n{rows}")
    (tmp_path / f"in/r{DATES[0]}_HH_slc.par").write_text(
        "sensor: PALSAR\ncenter_time: 61500.0 s\nheading: -12.0 degrees\nazimuth_angle: 90.0 degrees\n"
        f"incidence_angle: 37.0 degrees\ncenter_range_slc: {RANGE_M} m\nradar_frequency: 1.2700000e+09 Hz\n"
    )
    summary = run_series(tmp_path, end="map", reference_point=place(STILL))

    assert not warnings_of(summary)
    check_truth(tmp_path)
    assert next(step for step in summary.steps if step.name == "level").figures["components_moved"] == 1
    assert read_map(tmp_path / "out/geo/velocity.tif").tags["mission"] == "PALSAR"


def test_bare_rasters_of_the_other_sign_need_only_a_wavelength_and_a_broken_one_is_left_out(tmp_path):
    write_plain(tmp_path)
    (tmp_path / f"in/{DATES[0]}_{DATES[5]}_unw.tif").write_bytes(b"")
    given = {"wavelength_m": S1_M, "positive_phase": "toward"}
    summary = run_series(tmp_path, given, reference_point=place(STILL), exclude_dates=DATES[2])

    (warning,) = warnings_of(summary)
    assert f"{DATES[0]}_{DATES[5]}_unw.tif cannot be read" in warning
    np.testing.assert_allclose(mapped(tmp_path, "velocity"), -VELOCITY_M_YR, atol=1e-3)
    assert len(series_m(tmp_path)) == 5
    assert not (tmp_path / "out/geo/los_enu.tif").exists()


def test_a_split_network_is_named_before_any_pair_is_read(tmp_path):
    write_plain(tmp_path, [(0, 1), (1, 2), (3, 4), (4, 5)])
    (warning,) = warnings_of(run_series(tmp_path, {"wavelength_m": S1_M}, end="geometry"))
    assert f"split: no pair joins {DATES[0]} to {DATES[2]} | {DATES[3]} to {DATES[5]}" in warning


@pytest.mark.parametrize(
    ("transform", "crs", "cause"),
    [
        ((0.002, 0, 15.0, 0, -0.002, 38.0), "EPSG:4326", "different grids.*has pixels of 0.002 by 0.002"),
        ((0.001, 0, 15.0005, 0, -0.001, 38.0), "EPSG:4326", "different grids.*part of a pixel"),
        (UTM, "EPSG:32633", "different grids.*is in EPSG:32633"),
        ((0.001, 0, 16.0, 0, -0.001, 38.0), "EPSG:4326", "no ground in common"),
    ],
)
def test_a_raster_on_another_grid_is_named(tmp_path, transform, crs, cause):
    write_plain(tmp_path)
    write_raster(tmp_path / f"in/{DATES[0]}_{DATES[1]}_unw.tif", phase_rad(0, 1), transform, crs)
    with pytest.raises(pinon.InputError, match=cause) as refusal:
        run_series(tmp_path, {"wavelength_m": S1_M})
    assert f"{DATES[0]}_{DATES[1]}_unw.tif" in str(refusal.value)


@pytest.mark.parametrize(
    ("pairs", "keys", "cause"),
    [
        (PAIRS, {"interferograms": {}}, "wavelength is unknown"),
        ([], {}, "does not exist"),
        ([(0, 1)], {}, "needs 3 dates or more"),
        (PAIRS, {"model": {"steps": ["2021-01-01"]}}, "step of 2021-01-01 .* lies outside the series"),
        (PAIRS, {"reference_point": [15.01, 37.99]}, "outside the mapped scene, which spans latitudes 37.97"),
        (PAIRS, {"region": [10, 11, 10, 11]}, 'Give a "region" there'),
        (PAIRS, {"time_series": "phase_linking"}, "reads SLCs"),
    ],
)
def test_what_cannot_give_a_series_is_refused_before_any_work(tmp_path, pairs, keys, cause):
    write_plain(tmp_path, pairs)
    with pytest.raises(pinon.InputError, match=cause):
        run_series(tmp_path, **{"interferograms": {"wavelength_m": S1_M}, **keys})
    assert not list(tmp_path.glob("out/*/*.h5"))


def test_two_tracks_are_refused(tmp_path):
    write_hyp3(tmp_path, 0, 2)
    write_hyp3(tmp_path, 1, 3, clock="T050400")
    with pytest.raises(pinon.InputError, match="more than one track"):
        run_series(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        "S1_136231_IW2_20200604_20200616_VV_INT80_12E3_unw_phase.tif",
        "S1_064-000000s1n00-136231s2n02-000000s3n00_IW_20200604_20200616_VV_INT80_77F1_unw_phase.tif",
        "cropA_20200604-20200616_VV_8rlks_eqa_unw.tif",
        "geo_200604-200616_unw.tif",
        "2020-06-04_2020-06-16.unw.tif",
        "20200604_20200616/unw.tif",
    ],
)
def test_dates_are_found_in_names(tmp_path, name):
    assert File(tmp_path / name).dates == ("20200604", "20200616")


@pytest.mark.parametrize(
    "text",
    [
        "20200101 20200206 -31.5 36\n20200206 20200313 40 36\n",
        "  1 20200101 20200206 -31.5 36 0 36 0 -31.5\n  2 20200101 20200313 8.5 72 0 72 0 8.5\n",
        "first;second;bperp\r\n2020-01-01;2020-02-06;-31,5\r\n2020-03-13;2020-02-06;-40\r\n",
        '"20200101","20200206",-31.5,36\n"20200206","20200313",40,36\n',
    ],
)
def test_a_table_of_baselines_gives_each_date_its_own(tmp_path, text):
    (tmp_path / "baselines").write_text(text)
    pairs = [DeliveredPair(File(tmp_path / f"{DATES[0]}_{day}_unw.tif"), None, None) for day in DATES[1:3]]
    found_m = SideFiles([File(tmp_path / "baselines")], pairs).baselines_m(Track())
    assert found_m == pytest.approx(dict(zip(DATES, [0, -31.5, 8.5], strict=False)))
