"""Sentinel-1's SAFE products and orbit files: simulated ones, and real headers."""

import re
import shutil
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import rasterio
from hypothesis import given, strategies

import pinon
from pinon import InputError, journal, testing
from pinon.cli.info import describe
from pinon.components.sensor import identify
from pinon.kit import norm, to_xyz
from pinon_plugins.inputs.carrier import check_carrier
from pinon_plugins.inputs.frames import join_frames
from pinon_plugins.orbit.eof import EofOrbit
from pinon_plugins.orbit.header import HeaderOrbit
from pinon_sensors.sentinel1.annotation import Annotation
from pinon_sensors.sentinel1.safe import Safe
from pinon_sensors.sentinel1.sensor import Sentinel1Sensor
from pinon_sensors.simulation.files.safe import eof_file
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from support.damaged_text import damaged_text
from support.scenes import scene_folder
from support.sentinel1 import IW, IW_STACK


@pytest.fixture
def safe(tmp_path):
    """A slice of two bursts in each subswath. The ground lies at its end."""
    return shutil.copytree(scene_folder(IW_STACK) / "20240301-1", tmp_path / "slice.SAFE")


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


def last_lines(path, **keys):
    burst = pinon.open_image(path, **keys).bursts[1]
    return burst.read(slice(burst.acquisition.lines - 200, burst.acquisition.lines), slice(5, 300))


def gdal_pixels(path):
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        return file.read(1)


def test_the_sensor_keeps_its_contract():
    testing.check_sensor(Sentinel1Sensor(), scene_folder(IW) / "reference.zip")


def test_bursts_hold_the_valid_pixels_that_gdal_reads(safe):
    image, stored = pinon.open_image(safe), gdal_pixels(next(safe.rglob("*-iw1-*.tiff")))
    assert [burst.swath for burst in image.acquisition.bursts] == ["IW1", "IW1", "IW2", "IW2"]
    assert np.mean(last_lines(safe) != 0) > 0.9
    np.testing.assert_array_equal(last_lines(safe), stored[-224:-24, 13:308])
    np.testing.assert_array_equal(last_lines(safe / "manifest.safe"), last_lines(safe))


@pytest.mark.parametrize(
    "layout",
    [{"blockysize": 7}, {"bigtiff": "yes", "endianness": "big"}, {"tiled": True, "compress": "deflate"}],
    ids=str,
)
def test_a_tiff_that_gdal_wrote_anew_is_read_alike(safe, layout):
    path, before = next(safe.rglob("*-iw1-*.tiff")), last_lines(safe)
    pixels = gdal_pixels(path)
    size = {"height": len(pixels), "width": pixels.shape[1], "count": 1, "dtype": "complex_int16"}
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, "w", "GTiff", **size, **layout) as file:
        file.write(pixels, 1)
    np.testing.assert_array_equal(last_lines(safe), before)


def test_the_polarisation_can_be_chosen():
    path = scene_folder(IW) / "reference.zip"
    assert pinon.open_image(path).acquisition.polarisation == "VV"
    assert pinon.open_image(path, polarisation="VH").acquisition.polarisation == "VH"
    assert not np.array_equal(last_lines(path), last_lines(path, polarisation="VH"))
    with pytest.raises(InputError, match="no HH polarisation"):
        pinon.open_image(path, polarisation="HH")


def test_a_product_may_lack_a_subswath_but_not_every_image(safe):
    next(safe.rglob("*-iw1-*.tiff")).unlink()
    with journal.recording() as said:
        assert describe(safe)["bursts"] == {"IW2": 2}
        pinon.open_image(safe)
    assert "no VV image of IW1" in said.notes[0]
    shutil.rmtree(safe / "measurement")
    assert describe(safe)["bursts"] == {"IW1": 2, "IW2": 2}
    with pytest.raises(InputError, match="no image in 'measurement'"):
        pinon.open_image(safe)


def test_slices_are_joined_without_their_shared_bursts_and_a_gap_is_refused():
    first, second = (pinon.open_image(scene_folder(IW_STACK) / f"20240301-{number}") for number in (1, 2))
    whole = pinon.open_image(scene_folder(IW) / "reference.zip")
    assert len(join_frames([second, first]).frames) == len(join_frames([whole, second, first]).frames) == 8
    with pytest.raises(InputError, match=r"gap of 2\.\d s between bursts"):
        join_frames([pinon.BurstImage({"IW1": first.bursts[:1]}), second])


def test_a_wrong_steering_rate_is_found_in_the_pixels(safe):
    def check():
        burst = pinon.open_image(safe).bursts[1]
        take = burst.acquisition

        def centroid(lines, samples):
            return (
                take.doppler.at(take.first_pulse_s + lines / take.prf_hz, take.near_range_m + 0 * samples) / take.prf_hz
            )

        check_carrier(burst.read, centroid, (slice(take.lines - 256, take.lines), slice(0, 300)), take.prf_hz, "It")

    check()
    edit(next(safe.rglob("*-iw1-*.xml")), r"(?<=<azimuthSteeringRate>)[^<]+", "0.2")
    with pytest.raises(InputError, match="sweeps by"):
        check()


@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        ("(?i)slc", "grd", "GRD product"),
        ("level-1/slc", "level-0", "raw"),
        (">IW<", ">WV<", "wave-mode"),
        ("level-1/slc", "level-2/ocn", "ocean"),
    ],
)
def test_other_sentinel1_products_are_refused_by_name(safe, pattern, replacement, words):
    edit(safe / "manifest.safe", pattern, replacement)
    with pytest.raises(InputError, match=words):
        describe(safe)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("OPERA_L2_CSLC-S1_T064-135523-IW2_20230101T000000Z_v1.1.h5", "anything", "an OPERA product"),
        ("product.xml", '<product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas">', "RADARSAT-2"),
        ("CAPELLA_C03_SM_SLC_HH_20210101_extended.json", "{}", "Capella"),
        ("a.xml", "<product><adsHeader>\n <missionId>S1A</missionId>", "only part of a Sentinel-1 product"),
    ],
)
def test_products_that_no_sensor_reads_are_named(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    for path in tmp_path, tmp_path / name:
        with pytest.raises(InputError, match=words) as refusal:
            describe(path)
        assert "damaged" not in str(refusal.value)


def test_a_product_from_before_the_antennas_phase_was_corrected_is_warned_of(safe):
    assert describe(safe)["warnings"] == []
    edit(safe / "manifest.safe", "003.91", "002.36")
    assert "elevation antenna pattern" in describe(safe)["warnings"][0]


def test_early_products_give_the_fm_rate_term_by_term(safe):
    before = pinon.open_image(safe).acquisition
    for path in safe.rglob("*.xml"):
        edit(path, r"<azimuthFmRatePolynomial>(\S+) (\S+) (\S+)</\w+>", r"<c0>\1</c0><c1>\2</c1><c2>\3</c2>")
    assert pinon.open_image(safe).acquisition == before


def test_an_image_that_stops_short_is_refused(safe):
    path = next(safe.rglob("*-iw1-*.tiff"))
    path.write_bytes(path.read_bytes()[:-50_000])
    with pytest.raises(InputError, match="ends before its last line"):
        last_lines(safe)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return shutil.copytree(scene_folder(IW_STACK) / "20240301-1", tmp_path_factory.mktemp("damage") / "slice")


@given(data=strategies.data(), pattern=strategies.sampled_from(["*.safe", "*-iw1-*.xml", "*-iw1-*.tiff"]))
def test_damage_gives_an_input_error_or_pixels(scratch, data, pattern):
    path = next(scratch.rglob(pattern))
    original = path.read_bytes()
    length = 200 if path.suffix == ".tiff" else len(original)
    try:
        path.write_bytes(data.draw(damaged_text(original[:length])) + original[length:])
        with suppress(InputError), journal.recording():
            assert np.isfinite(pinon.open_image(scratch).bursts[0].read(slice(0, 9), slice(0, 9))).all()
    finally:
        path.write_bytes(original)


def test_the_best_orbit_file_of_the_satellite_is_picked(safe, tmp_path):
    image, names = pinon.open_image(safe).acquisition, []
    true = pinon.load_job(scene_folder(IW) / "job.json").secondary.orbit
    later = pinon.open_image(scene_folder(IW) / "secondary.zip").acquisition
    testing.check_orbit(true, later)
    track = true.trajectory(later)
    overpass = Overpass(Ground(IW), 1)
    (tmp_path / "orbits").mkdir()
    # From the worst to the best.
    for kind, days_later in ("PREORB", 2), ("RESORB", 0), ("RESORB", 1), ("POEORB", 20), ("POEORB", 900):
        for unit, made in ("C", days_later), ("A", 1000):
            name, content = eof_file(overpass.trajectory, overpass.settings.time, unit, kind, made)
            with zipfile.ZipFile(tmp_path / "orbits" / f"{name}.zip", "w") as archive:
                archive.writestr(name, content)
            names.append(name)
        with journal.recording() as said:
            found = EofOrbit(path=tmp_path / "orbits").trajectory(later)
        assert names[-2] in said.notes[0]
        assert bool(said.warnings) == (kind == "PREORB")
        assert norm(found.position(later.middle_s) - track.position(later.middle_s)) < 1e-3
    with pytest.raises(InputError, match="holds no EOF orbit that covers Sentinel-1A"):
        EofOrbit(path=tmp_path / "orbits").trajectory(image)


def test_a_manoeuvre_in_the_orbit_is_warned_of(tmp_path):
    path = shutil.copy(next((scene_folder(IW) / "orbits").iterdir()), tmp_path / "orbit.EOF")
    edit(path, "NOMINAL", "DEGRADED-MANOEUVRE")
    with journal.recording() as said:
        EofOrbit(path=path).trajectory(pinon.open_image(scene_folder(IW) / "secondary.zip").acquisition)
    assert "DEGRADED-MANOEUVRE" in said.warnings[0]


@pytest.mark.parametrize("name", ["20230904", "20230916", "93A7", "C7D4", "20210401", "33AD", "26ED"])
def test_real_headers_meet_their_tie_points_and_are_described(shared, name):
    path = next((shared / "real/sentinel1").glob(f"*{name}.zip"))
    facts, (sensor, product) = describe(path), identify(path)
    assert facts.get("bursts") in ({"IW1": 9, "IW2": 9, "IW3": 9}, {"IW3": 1}, None)
    assert not [text for text in facts["warnings"] if "tie points" in text]
    with journal.recording():
        image = sensor.preview(product)
        track = HeaderOrbit().trajectory(image)
    ties = Annotation.tie_points([Annotation(each.annotation, "") for each in Safe(product).channels], image)
    time_s, range_m = track.to_radar(to_xyz(ties.latitude_deg, ties.longitude_deg, ties.height_m), image.middle_s)
    assert np.abs(range_m - image.near_range_m - ties.samples * image.radar.range_spacing_m).max() < 0.1
    assert 6900 * np.abs(time_s - image.first_pulse_s - ties.lines / image.prf_hz).max() < 1


def test_a_wrong_near_range_is_not_taken_for_a_height(shared, tmp_path):
    with zipfile.ZipFile(next((shared / "real/sentinel1").glob("*33AD.zip"))) as archive:
        archive.extractall(tmp_path)
    path = next(tmp_path.rglob("*iw3*.xml"))
    edit(path, r"(?<=<slantRangeTime>)[^<]+", lambda found: str(float(found[0]) + 2e-7))
    assert any("miss its own tie points" in text for text in describe(tmp_path)["warnings"])


def test_a_real_burst_sweeps_as_esas_formula_says(shared):
    """With the figures of IW2 that were worked out by hand: 1457 Hz/s where the FM rate is -2115 Hz/s."""
    sensor, product = identify(next((shared / "real/sentinel1").glob("*93A7.zip")))
    with journal.recording():
        burst = sensor.preview(product).of_burst(9)
    before_hz, after_hz = burst.doppler.at(burst.middle_s + np.array([-0.5, 0.5]), burst.mid_range_m)
    assert after_hz - before_hz == pytest.approx(1457, abs=5)
    assert abs(after_hz + before_hz) / 2 < 30


def test_a_real_resorb_file_is_read(shared, safe):
    image = pinon.open_image(safe).acquisition
    epoch = image.epoch.replace(2022, 9, 18, 7, 49)
    testing.check_orbit(
        EofOrbit(path=shared / "real/sentinel1"), image.model_copy(update={"epoch": epoch, "header_trajectory": None})
    )


def test_a_real_tandem_x_header_is_refused_by_name(shared):
    with pytest.raises(InputError, match="TanDEM-X"):
        describe(next((shared / "real/terrasar-x").iterdir()))
