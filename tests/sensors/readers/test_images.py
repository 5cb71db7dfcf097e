"""Focused products read back as they were written, from any wrapping; and other products are refused by name."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from pinon import journal, registry, testing
from pinon.cli.info import describe
from pinon.components.sensor import Sensor, identify, open_image
from pinon.errors import InputError
from pinon.io.files import DiskFile
from pinon_sensors.alos.sensor import AlosSensor
from pinon_sensors.formats.ceos.records import Leader
from pinon_sensors.formats.ceos.vectors import header_trajectory
from support import focused, raw

SUMMARY_AT = 720


def start_error_s(read, truth):
    found, true = read.acquisition, truth.acquisition
    return (found.epoch - true.epoch).total_seconds() + found.first_pulse_s - true.first_pulse_s


@pytest.mark.parametrize("name", focused.FORMATS)
def test_each_format_gives_back_its_image_and_geometry(images, name):
    read, truth = focused.read(images[name].path), images[name].truth
    found, true = read.acquisition, truth.acquisition
    np.testing.assert_array_equal(read.pixels, truth.pixels)
    assert not read.said.warnings
    for key in "mission", "polarisation", "geometry", "lines", "samples":
        assert getattr(found, key) == getattr(true, key)
    assert abs(start_error_s(read, truth)) < 5e-6
    assert found.prf_hz == pytest.approx(true.prf_hz, rel=1e-7)
    assert found.near_range_m == pytest.approx(true.near_range_m, abs=0.05)
    assert found.radar.look_side == true.radar.look_side
    for key in "wavelength_m", "sampling_rate_hz", "bandwidth_hz":
        assert getattr(found.radar, key) == pytest.approx(getattr(true.radar, key), rel=1e-7)
    across_hz, ranges_m = np.linspace(-0.5, 0.5, 9) * true.radar.bandwidth_hz, [true.near_range_m, true.far_range_m]
    assert found.radar.range_band.gain(across_hz) == pytest.approx(true.radar.range_band.gain(across_hz), abs=0.01)
    assert found.azimuth_band.width_hz == 1200
    assert found.azimuth_band.window == (None if name == "nisar" else true.azimuth_band.window)
    assert found.doppler.at(found.middle_s, ranges_m) == pytest.approx(true.doppler.at(0, ranges_m), abs=0.01)
    middle_m = found.header_trajectory.position(found.middle_s), true.header_trajectory.position(true.middle_s)
    assert np.linalg.norm(np.subtract(*middle_m)) < 0.05
    assert read.tie_points.outcome == "passed"
    testing.check_sensor(registry.find(Sensor, name.removesuffix("-container"))(), images[name].path)


@pytest.mark.parametrize("form", ["zip", "gztar"])
@pytest.mark.parametrize("name", focused.FORMATS)
def test_archives_are_read_as_downloaded_whatever_the_files_names(images, tmp_path, name, form):
    copy = images[name].copy(tmp_path)
    for number, file in enumerate(sorted(copy.path.iterdir())):
        file.rename(copy.path / f"file{number}")
    archive = shutil.make_archive(tmp_path / "download", form, copy.path)
    np.testing.assert_array_equal(focused.read(archive).pixels, copy.truth.pixels)


@pytest.mark.parametrize("name", focused.FORMATS)
def test_only_the_lines_asked_for_are_read(tmp_path, monkeypatch, name):
    written = focused.write(tmp_path, name, focused.noise_image(name, lines=6000, samples=500))
    gather, counts = DiskFile.gather, []

    def counted(file, offsets, count):
        counts.append(len(data := gather(file, offsets, count)))
        return data

    monkeypatch.setattr(DiskFile, "gather", counted)
    window = open_image(written.path).read(slice(4100, 4200), slice(30, 90))
    assert raw.coherence(window, written.truth.pixels[4100:4200, 30:90]) == pytest.approx(1)
    assert sum(counts) < 0.2 * written.image.stat().st_size


@pytest.mark.parametrize("name", focused.FORMATS)
def test_lines_may_cross_a_new_year(tmp_path, name):
    truth = focused.noise_image(name, epoch=datetime(2008, 1, 1, tzinfo=UTC))
    read = focused.read(focused.write(tmp_path, name, truth).path)
    assert abs(start_error_s(read, truth)) < 5e-6
    assert read.tie_points.outcome == "passed"


@pytest.mark.parametrize("name", ["alos", "alos2", "nisar"])
def test_the_channel_is_the_co_polarised_one_unless_another_is_asked_for(tmp_path, name):
    both = focused.noise_image(name, polarisation="HV"), focused.noise_image(name)
    both[0].pixels[:] = 7
    path = focused.write(tmp_path, name, *both).path
    np.testing.assert_array_equal(focused.read(path).pixels, both[1].pixels)
    assert (focused.read(path, polarisation="HV").pixels == 7).all()
    with pytest.raises(InputError, match="no VV polarisation"):
        focused.read(path, polarisation="VV")


def test_the_phase_convention_of_alos_is_an_option_and_is_stated(images):
    usual, other = (focused.read(images["alos"].path, sensor=one) for one in (None, AlosSensor(phase_range="closest")))
    assert (usual.acquisition.phase_range, other.acquisition.phase_range) == ("peak", "closest")
    assert '"phase_range": "closest"' in usual.said.notes[0]


def test_the_line_positions_of_alos_decide_its_geometry(images, tmp_path):
    read = focused.read(
        focused.write(tmp_path / "a", "alos", focused.noise_image("alos", geometry="zero_doppler")).path
    )
    assert (read.acquisition.geometry, read.tie_points.outcome) == ("zero_doppler", "passed")
    assert "fit zero-Doppler geometry" in read.said.warnings[0]

    copy = images["alos"].copy(tmp_path)
    raw.patch(copy.leader, SUMMARY_AT + 1478, b"      70.0000000")
    read = focused.read(copy.path)
    assert read.acquisition.doppler.at(0, read.acquisition.near_range_m) == pytest.approx(90, abs=0.01)
    assert "other Doppler polynomial" in read.said.warnings[0]


def test_raw_and_focused_frames_do_not_mix(images, alos):
    frames = [identify(path)[1] for path in (alos.path, images["alos"].path)]
    with pytest.raises(InputError, match=r"is raw, and .* is focused"):
        AlosSensor().open(frames, None)


def test_orbits_and_calibration_files_beside_a_product_are_passed_over(images, tmp_path):
    copy = images["envisat"].copy(tmp_path)
    for name in "ASA_INS_AXVIEC20061220_105425", "DOR_VOR_AXVF-P20080331_075200":
        (copy.path / name).write_text(f'PRODUCT="{name}"\n')
    assert focused.read(copy.path).acquisition.mission == "Envisat"


@pytest.mark.parametrize(
    ("name", "offset", "text", "kind"),
    [
        ("alos", SUMMARY_AT + 1094, "1.5", "level 1.5.*detected or geocoded"),
        ("alos", SUMMARY_AT + 424, "61", "ScanSAR"),
        ("alos", SUMMARY_AT + 1046, "ERSDAC      ", "from ERSDAC"),
        ("alos2", SUMMARY_AT + 1094, "2.1", "ALOS-2 level 2.1"),
        ("alos2", SUMMARY_AT + 422, "00", "ALOS-2 spotlight"),
        ("alos2", SUMMARY_AT + 422, "08", "ALOS-2 ScanSAR"),
        ("ers", SUMMARY_AT + 1110, "SAR GEOCODED IMAGE           ", "geocoded image"),
        ("ers", SUMMARY_AT + 1534, "DECREASE", "mirrored"),
        ("ers-container", 13, "IMP", "ERS product .SAR_IMP_1P. is a detected"),
        ("envisat", 13, "IMG", "geocoded"),
        ("envisat", 13, "WSS", "ScanSAR"),
        ("envisat", 13, "APS", "alternating polarisation"),
        ("envisat", 13, "IM__0", "raw .level 0.*ASA_IMS_1P"),
    ],
)
def test_other_products_are_refused_by_name(images, tmp_path, name, offset, text, kind):
    copy = images[name].copy(tmp_path)
    raw.patch(copy.leader, offset, text.encode())
    with pytest.raises(InputError, match=f"{copy.leader.name}.*{kind}"):
        focused.read(copy.path)


def test_ersdacs_headerless_image_is_refused_by_name(tmp_path):
    (tmp_path / "PASL1100702281820310001.SLC").write_bytes(bytes(4096))
    (tmp_path / "PASL1100702281820310001.SLC.par").write_text("SlcProduct {\n}")
    for path in tmp_path, *tmp_path.iterdir():
        with pytest.raises(InputError, match=r"from ERSDAC.*JAXA's level 1\.1"):
            focused.read(path)


def test_the_real_asar_header(shared):
    path = next((shared / "real/envisat-headers").glob("ASA_IMS*"))
    with journal.recording() as said:
        sensor, product = identify(path)
        found = sensor.preview(product)
    assert (found.mission, found.mode, found.polarisation) == ("Envisat", "IS2", "VV")
    assert (found.lines, found.samples, found.radar.sampling_rate_hz) == (30308, 5177, 19_207_680)
    assert 299_792_458 / found.radar.wavelength_m == pytest.approx(5_331_004_416, abs=1)
    assert 1 / found.prf_hz == pytest.approx(6.0517463e-4, rel=1e-7)
    assert found.near_range_m == pytest.approx(5_525_977.5e-9 * 299_792_458 / 2, abs=1e-3)
    assert found.first_pulse_s == pytest.approx(0.232230 - 5_525_977.5e-9 / 2, abs=1e-7)
    assert found.radar.range_band.model_dump() == {"width_hz": 16e6, "window": 0.75}
    assert found.azimuth_band.model_dump() == {"width_hz": 1316, "window": 0.75}
    assert found.doppler.at(0, [found.near_range_m, found.far_range_m]) == pytest.approx([-605, -716], abs=1.1)
    assert next(made for made in said.checks if "tie points" in made.name).figure < 1
    assert "holds 0 of its 30308 lines" in describe(path)["warnings"][0]
    with pytest.raises(InputError, match="0 whole records"):
        open_image(path)


def test_the_real_ers_leader_with_simulated_lines(shared, tmp_path):
    written = focused.write(tmp_path, "ers", focused.noise_image("ers", lines=20, samples=4991))
    shutil.copyfile(shared / "real/ers-leaders/LEA_01.001", tmp_path / "LEA_01.001")
    read = focused.read(tmp_path)
    found = read.acquisition
    np.testing.assert_array_equal(read.pixels, written.truth.pixels)
    assert (found.mission, found.prf_hz, found.radar.wavelength_m) == ("ERS-1", 1679.9023438, 0.0565646)
    assert found.near_range_m == pytest.approx(5.5643970e-3 * 299_792_458 / 2, abs=1e-3)
    assert f"{found.epoch:%F %T}" == "1995-12-20 02:43:20"
    assert found.first_pulse_s == pytest.approx(0.055413 - 5.5643970e-3 / 2, abs=1e-7)
    assert (found.radar.bandwidth_hz, found.azimuth_band.width_hz) == pytest.approx((15.55e6, 1378))
    assert (found.radar.range_band.window, found.azimuth_band.window) == (0.75, 0.75)
    assert found.doppler.at(0, found.near_range_m) == pytest.approx(455.297, abs=1e-3)
    assert read.tie_points.figure < 1


def test_the_real_alos2_leader_relabelled_as_level_1_1(shared, tmp_path):
    """Level 1.5 has the same summary and orbit. The lines are simulated, on that orbit."""
    leader = next((shared / "real/alos2").glob("LED*"))
    epoch = Leader.of(DiskFile(leader)).centre_time.replace(microsecond=0)
    track = header_trajectory(Leader.of(DiskFile(leader)).position, epoch)
    truth = focused.noise_image("alos2", epoch=epoch, header_trajectory=track, prf_hz=2122.318448518)
    right = truth.acquisition.radar.model_copy(update={"look_side": "right"})
    written = focused.write(
        tmp_path, "alos2", replace(truth, acquisition=truth.acquisition.model_copy(update={"radar": right}))
    )
    raw.patch(shutil.copyfile(leader, written.leader), SUMMARY_AT + 1094, b"1.1")
    read = focused.read(tmp_path)
    radar = read.acquisition.radar
    assert (read.acquisition.mode, radar.look_side, radar.wavelength_m) == ("SM3", "right", 0.2424525)
    assert (radar.sampling_rate_hz, radar.bandwidth_hz, radar.range_band.window) == pytest.approx(
        (34.9305319e6, 24.9e6, 1)
    )
    assert read.acquisition.doppler.at(0, read.acquisition.near_range_m) == pytest.approx(
        -18.58 - 0.024335e-3 * read.acquisition.near_range_m, abs=0.01
    )
    assert read.tie_points.outcome == "passed"


def test_a_real_detected_image_is_refused(shared):
    with pytest.raises(InputError, match=r"SAR_IMP_1P.*detected"):
        open_image(next((shared / "real/envisat-headers").glob("SAR_IMP*")))
