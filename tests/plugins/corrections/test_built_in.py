"""The troposphere, stratification, tides and ramp, on a made-up pair whose errors are known."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from rasterio import Affine

from pinon import InputError, Layers, journal
from pinon.geometry.region import Box
from pinon.insar.unwrapped_pair import about_component_means
from pinon.testing import check_correction
from pinon.testing.corrections import _hills
from pinon_plugins.corrections.apply import Effect
from pinon_plugins.corrections.ramp import RampCorrection
from pinon_plugins.corrections.stratification import StratificationCorrection
from pinon_plugins.corrections.tides import Tide, TidesCorrection
from pinon_plugins.corrections.troposphere import TroposphereCorrection

PAIR = _hills()
PIXELS = PAIR.overview
LAT, LON = PIXELS.latitude_deg, PIXELS.longitude_deg
NOISE_M = np.random.default_rng(1).normal(0, 1e-3, LAT.shape)
STEP_DEG, SIDE = 0.002, 101


def showing(displacement_m):
    """The pair with this displacement, noise, and whole cycles between its components."""
    values = np.where(PIXELS.components > 0, displacement_m + NOISE_M + 0.24 * PIXELS.components, np.nan)
    rasters = {**PAIR.displacement.rasters, "los_displacement": values.astype(np.float32)}
    return replace(PAIR, displacement=Layers(PAIR.displacement.description, rasters))


def error_m(correction, pair, truth_m):
    found_m = correction.estimate(pair).displacement_m(PIXELS)
    return np.nanstd(about_component_means(found_m - truth_m, PIXELS.components))


def wetter_m(lat, lon):
    return 0.5 * (lat - LAT.mean()) - 0.3 * (lon - LON.mean())


def write_delays(folder, suffix=".ztd", scale=1.0, hours_off=0.0, north_deg=0.1):
    folder.mkdir(exist_ok=True)
    north, west = LAT.mean() + north_deg, LON.mean() - 0.1
    row, column = np.indices((SIDE, SIDE))
    for index, time in enumerate(PAIR.times):
        values = (scale * (2.4 + index * wetter_m(north - STEP_DEG * row, west + STEP_DEG * column))).astype("<f4")
        path = folder / f"{time:%Y%m%d}{suffix}"
        if suffix == ".ztd":
            values.tofile(path)
            keys = {"WIDTH": SIDE, "FILE_LENGTH": SIDE, "X_FIRST": west, "Y_FIRST": north, "X_STEP": STEP_DEG}
            keys |= {"Y_STEP": -STEP_DEG, "TIME_OF_DAY": f"{time.hour + time.minute / 60 + hours_off}UTC"}
            path.with_suffix(".ztd.rsc").write_text("".join(f"{key}  {value}\r\n" for key, value in keys.items()))
        else:
            place = Affine(STEP_DEG, 0, west + 360 - STEP_DEG / 2, 0, -STEP_DEG, north + STEP_DEG / 2)
            with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, "EPSG:4326", place, "float32") as file:
                file.write(values, 1)
    return folder


@pytest.mark.parametrize(
    "correction", [RampCorrection(), RampCorrection(order=2), StratificationCorrection(), TidesCorrection()]
)
def test_each_keeps_the_contract(correction):
    check_correction(correction)


@pytest.mark.parametrize("suffix", [".ztd", ".ztd.tif"])
@pytest.mark.parametrize("form", ["folder", "files", "zip", "gztar"])
def test_more_delay_on_the_second_date_is_motion_away_from_the_satellite(tmp_path, suffix, form):
    path = write_delays(tmp_path / "gacos", suffix)
    if form == "files":
        path = f"{path}/*{suffix}"
    elif form != "folder":
        path = shutil.make_archive(tmp_path / "order", form, path)
    correction, truth_m = TroposphereCorrection(path=path), -wetter_m(LAT, LON) / PIXELS.look_enu[2]
    np.testing.assert_allclose(correction.estimate(PAIR).displacement_m(PIXELS), truth_m, atol=1e-6)
    check_correction(correction)


@pytest.mark.parametrize(
    ("options", "lost", "message"),
    [
        ({}, "20000205.ztd", "no zenith delay for 20000205 at"),
        ({}, "20000205.ztd.rsc", "no 20000205.ztd.rsc beside it"),
        ({"hours_off": 10}, None, "but the pass was at"),
        ({"scale": 1000}, None, "not millimetres"),
        ({"north_deg": 3}, None, "covers none of the scene"),
    ],
)
def test_wrong_delays_are_named(tmp_path, options, lost, message):
    write_delays(tmp_path, **options)
    if lost:
        (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=message):
        TroposphereCorrection(path=tmp_path).estimate(PAIR)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("  ", " = ").lower().encode(),
        lambda text: text.replace("  ", ";").replace(".", ",").encode("utf-8-sig"),
    ],
    ids=["notepad", "typed", "spreadsheet"],
)
def test_a_delays_header_as_people_save_it_and_names_in_capitals(tmp_path, save):
    for path in [*write_delays(tmp_path).iterdir()]:
        if path.suffix == ".rsc":
            path.write_bytes(save(path.read_text()))
        path.rename(path.with_name(path.name.upper()))
    found_m = TroposphereCorrection(path=f"{tmp_path}/*.ZTD").estimate(PAIR).displacement_m(PIXELS)
    np.testing.assert_allclose(found_m, -wetter_m(LAT, LON) / PIXELS.look_enu[2], atol=1e-6)


def test_partial_cover_is_named_and_not_filled_in(tmp_path):
    with journal.recording() as said:
        screen = TroposphereCorrection(path=write_delays(tmp_path, north_deg=0)).estimate(PAIR)
    assert "20000101.ztd does not cover" in said.warnings[0]
    assert np.array_equal(np.isnan(screen.displacement_m(PIXELS)), LAT.mean() + STEP_DEG / 2 < LAT)


@pytest.mark.parametrize(
    ("place", "time", "pysolid_mm"),
    [
        ((45.0, 10.0), (1995, 8, 14, 10, 5), (31.8, -23.8, -47.3)),
        ((-8.3, 115.5), (2008, 2, 3, 15, 20), (-11.3, 50.5, 123.9)),
        ((64.0, -19.0), (2010, 4, 21, 23, 40), (-38.2, -22.5, -77.9)),
    ],
)
def test_the_tide_is_that_of_another_program(place, time, pysolid_mm):
    assert 1000 * Tide.at(datetime(*time, tzinfo=UTC)).enu_m(*place) == pytest.approx(pysolid_mm, abs=3)


def test_ground_that_the_tide_lifts_comes_toward_the_satellite():
    before, after = (Tide.at(time).enu_m(LAT[0, 0], LON[0, 0]) for time in PAIR.times)
    found_m = TidesCorrection().estimate(PAIR).displacement_m(PIXELS)[0, 0]
    assert found_m == pytest.approx((after - before) @ PIXELS.look_enu[:, 0, 0])


@pytest.mark.parametrize("order", [1, 2])
def test_a_ramp_is_not_swayed_by_outliers_or_excluded_motion(order):
    along, across = PIXELS.along_track_m / 1000, PIXELS.across_track_m / 1000
    truth_m = 0.01 * along - 0.02 * across + (order - 1) * 0.01 * (along * across + across**2)
    slipped_m = 0.118 * ((np.abs(along - 0.5) < 0.2) & (across > 0.3))
    assert error_m(RampCorrection(order=order), showing(truth_m + slipped_m), truth_m) < 1e-4
    south, north = np.quantile(LAT, [0.2, 0.8])
    moved = showing(truth_m + 0.05 * across * ((south < LAT) & (north > LAT)))
    assert error_m(RampCorrection(order=order), moved, truth_m) > 5e-3
    assert error_m(RampCorrection(order=order, exclude=[south, north, -1, 1]), moved, truth_m) < 2e-4


def test_ground_that_the_maps_do_not_show_is_not_fitted():
    north, truth_m = np.median(LAT), 1e-5 * PIXELS.across_track_m
    pair = showing(truth_m + 10 * np.maximum(LAT - north, 0))
    assert error_m(RampCorrection(), pair, truth_m) > 5e-3
    assert error_m(RampCorrection(), replace(pair, region=Box(-10, north, -10, 10)), truth_m) < 2e-4


def test_an_exclusion_that_leaves_nothing_or_misses_the_scene_is_named():
    with pytest.raises(InputError, match='Make its "exclude" smaller'):
        RampCorrection(exclude=[-10, 10, -10, 10]).estimate(PAIR)
    with journal.recording() as said:
        RampCorrection(exclude=[40, 41, -1, 1]).estimate(PAIR)
    assert "outside the scene" in said.warnings[0]


def test_a_delay_by_height_is_told_from_a_ramp_over_sloping_ground():
    truth_m = -3e-5 * PIXELS.height_m
    with journal.recording() as said:
        assert error_m(StratificationCorrection(), showing(truth_m + 2e-5 * PIXELS.along_track_m), truth_m) < 1e-4
    assert not said.warnings


def test_motion_that_follows_only_the_broad_relief_makes_the_bands_disagree():
    def volcano(pixels_m):
        return np.exp(-((pixels_m / 4000) ** 2))

    along, across = 50.0 * (np.indices((400, 400)) - 200)
    edifice = volcano(np.hypot(along, across))
    pixels = SimpleNamespace(
        along_track_m=along,
        across_track_m=across,
        height_m=2000 * edifice + 80 * np.sin(along / 170) * np.cos(across / 130),
        displacement_m=0.1 * edifice + np.random.default_rng(0).normal(0, 2e-3, along.shape),
        components=np.ones(along.shape, np.uint16),
        in_region=np.ones(along.shape, bool),
    )
    with journal.recording() as said:
        StratificationCorrection().estimate(SimpleNamespace(overview=pixels))
    assert "disagree" in said.warnings[0]
    pixels.height_m = 0.01 * along
    with journal.recording() as said:
        assert StratificationCorrection().estimate(SimpleNamespace(overview=pixels)).displacement_m(pixels) == 0
    assert "too flat" in said.warnings[0]


def test_a_correction_that_raises_the_scatter_says_so():
    harmful, helpful = (Effect.of("mine", PIXELS, share * PIXELS.displacement_m) for share in (-1, 0.5))
    assert "'mine' raised the scatter" in harmful.warnings[0]
    assert "rose from" in harmful.summary()[0]
    assert not helpful.warnings


def test_a_correction_is_not_blamed_for_uncovering_a_tilt():
    tilt_m = 0.5 * np.nanstd(PIXELS.displacement_m) * np.indices(PIXELS.displacement_m.shape)[1]
    effect = Effect.of("oscillator", PIXELS, tilt_m)
    assert effect.scatter_after_m > 2 * effect.scatter_before_m
    assert not effect.warnings
