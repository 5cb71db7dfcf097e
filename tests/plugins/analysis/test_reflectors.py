import json

import h5py
import numpy as np
import pytest

import pinon
from pinon.errors import InputError
from pinon_plugins.analysis.point_target import measure_point
from pinon_plugins.analysis.reflector_measurement import Peak, identify, read_reflectors
from pinon_plugins.analysis.reflectors import measure_reflectors
from support.scenes import SMALL_FBD, scene_folder

TIME_BIAS_S, RANGE_BIAS_M = 0.929, -46.468  # -0.31 microseconds
BIASED = SMALL_FBD.but(passes=SMALL_FBD.passes[:1]).with_pass(
    0, doppler_centroid_hz=700, irregularities={"time_bias_s": TIME_BIAS_S, "range_bias_m": RANGE_BIAS_M}
)


def focus(folder, **biases):
    job = {"application": "focus", "dem": {"flat_height_m": 1200}}
    return pinon.run(
        job | {"reference": {"path": scene_folder(BIASED) / "reference", **biases}}, folder, quiet=True
    ).folder


@pytest.fixture(scope="module")
def biased(tmp_path_factory):
    return focus(tmp_path_factory.mktemp("biased"))


@pytest.fixture(scope="module")
def survey():
    return scene_folder(BIASED) / "reflectors.csv"


def test_a_sinc_has_its_textbook_figures():
    line, sample = np.ogrid[-40:41, -40:41]
    clutter = 0.003 * np.exp(2j * np.pi * np.random.default_rng(0).random((81, 81)))
    chip = np.sinc(0.8 * (line - 0.37)) * np.sinc(0.4 * (sample + 0.21))
    found = measure_point(chip, (0.8, 0.4))
    assert (found.line, found.sample) == pytest.approx((40.37, 39.79), abs=0.005)
    assert (found.azimuth.width, found.range.width) == pytest.approx((0.886 / 0.8, 0.886 / 0.4), rel=0.005)
    for cut in found.azimuth, found.range:
        assert (cut.pslr_db, cut.islr_db) == pytest.approx((-13.26, -10.16), abs=0.1)
    assert measure_point(chip + clutter, (0.8, 0.4)).signal_to_clutter_db == pytest.approx(
        -20 * np.log10(0.003), abs=0.5
    )


def test_a_distant_point_needs_a_witness():
    def peaks(*offsets):
        return [Peak(int(offset.real), index, 1.0, offset) for index, offset in enumerate(offsets)]

    first, second = peaks(900 + 5j, 6300 - 46j), peaks(6303 - 45j, -2000 + 0j)
    assert identify([first, second, peaks(20j)], False) == [first[1], second[0], None]
    assert identify([first], False) == [None]
    assert identify([first, first], False) == [None, None]
    assert identify([first], True) == [first[0]]


def test_the_biases_of_2006_are_recovered_and_can_be_pasted(tmp_path, biased, survey, pinon_command):
    found = json.loads(pinon_command("reflectors", biased, survey, "--json").out)["passes"]["reference"]
    assert found["time_bias_s"] == pytest.approx(TIME_BIAS_S, abs=5e-5)
    assert found["range_bias_us"] == pytest.approx(-0.31, abs=0.002)
    assert found["used"] == 3
    assert all(6200 < seen["ground_error_m"] < 6400 for seen in found["reflectors"])

    printed = pinon_command("reflectors", biased, survey).out
    keys = json.loads("{" + printed[printed.index('"time_bias_s"') : printed.index(" (that is")] + "}")
    again = measure_reflectors(focus(tmp_path, **keys), survey).passes["reference"]
    assert again.time_bias_s == pytest.approx(TIME_BIAS_S, abs=5e-5)
    for seen in again.reflectors:
        assert seen.ground_error_m < 0.5
        assert seen.range.width_m == pytest.approx(9.5, abs=0.3)
        assert seen.range.pslr_db == pytest.approx(-13.3, abs=1)


def test_unseen_and_misplaced_reflectors_are_named_and_do_not_count(tmp_path, biased, survey):
    lines = survey.read_text().splitlines()
    _, lat, lon, height = lines[1].split(",")
    lines += [
        f"GONE,{float(lat) + 0.002},{lon},{height}",
        "ABROAD,48,11,500",
        f"GEOID,{lat},{lon},{float(height) + 25}",
    ]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found = measure_reflectors(biased, tmp_path / "a.csv")
    assert found.passes["reference"].time_bias_s == pytest.approx(TIME_BIAS_S, abs=5e-5)
    problems = [
        "GONE in reference is not visible",
        "ABROAD in reference is outside",
        "GEOID in reference is an outlier",
    ]
    assert all(map(str.startswith, found.warnings, problems))
    assert len(found.warnings) == 3
    assert np.isnan(found.passes["reference"].reflectors[3].ground_error_m)


def test_one_distant_reflector_is_believed_only_on_request(tmp_path, biased, survey, pinon_command):
    lines = survey.read_text().splitlines()
    (tmp_path / "a.csv").write_text(f"{lines[0]}\n{lines[-1]}")
    answer = pinon_command("reflectors", biased, tmp_path / "a.csv")
    assert answer.status == 2
    assert "--trust-single" in answer.err
    found = measure_reflectors(biased, tmp_path / "a.csv", trust_single=True)
    assert found.passes["reference"].time_bias_s == pytest.approx(TIME_BIAS_S, abs=1e-4)


def test_the_phase_centre_is_offset_from_the_apex(tmp_path):
    (tmp_path / "a.csv").write_text("name,lat,lon,height,offset_east_m,offset_up_m\nA,0,0,0,0.5,1\nB,0,0,0,,")
    moved, apex = read_reflectors(tmp_path / "a.csv")
    assert moved.xyz_m - apex.xyz_m == pytest.approx([1, 0.5, 0])
    (tmp_path / "a.csv").write_text("name,lat,lon,height,offset_up_m\nA,0,0,0,850")
    with pytest.raises(InputError, match="line 2"):
        read_reflectors(tmp_path / "a.csv")


def test_both_passes_of_a_pair_are_measured(tmp_path):
    scene = scene_folder(SMALL_FBD)
    run = pinon.run(scene / "job.json", tmp_path, end="focus", quiet=True).folder
    found = measure_reflectors(run, scene / "reflectors.csv")
    assert [one.used for one in found.passes.values()] == [3, 3]
    assert all(seen.ground_error_m < 0.5 for one in found.passes.values() for seen in one.reflectors)


def test_a_real_trihedral(shared):
    with h5py.File(next((shared / "real/alos-reflector").glob("*.h5"))) as file:
        pixels = file["science/LSAR/RSLC/swaths/frequencyA/HH"][26:75, 1:]
    found = measure_point(pixels["r"].astype(float) + 1j * pixels["i"].astype(float), (0.63, 0.83))
    assert (26 + found.line, 1 + found.sample) == pytest.approx((50.09, 25.22), abs=0.03)
    assert found.signal_to_clutter_db > 25
