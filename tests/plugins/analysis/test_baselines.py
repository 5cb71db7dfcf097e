import json

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.insar.baselines import critical_baseline_m, flight_direction, pair_baseline
from pinon.products.store import save_model
from pinon.products.summary import RunSummary
from pinon_plugins.analysis.baseline_table import list_baselines
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track
from support.geodesy import FBS, SITE, make_pass
from support.scenes import SMALL_FBD, scene_folder

ERS = FBS.model_copy(update={"wavelength_m": 0.056, "chirp_rate_hz_s": 16e6 / FBS.pulse_length_s})
FBD = FBS.model_copy(update={"chirp_rate_hz_s": FBS.chirp_rate_hz_s / 2})


def nominal_pair(radar, altitude_m, look_deg, baseline_m):
    """The paper's geometry: an altitude and a look angle over a sphere."""
    radius_m, look = 6371e3, np.radians(look_deg)
    incidence = np.arcsin((radius_m + altitude_m) / radius_m * np.sin(look))
    view = {"incidence_deg": np.degrees(incidence), "range_m": radius_m * np.sin(incidence - look) / np.sin(look)}
    return pair_baseline(make_pass(radar=radar, **view), make_pass(radar=radar, offset_m=(baseline_m, 0), **view))


@pytest.mark.parametrize(
    ("radar", "altitude_m", "table_km"),
    [(ERS, 790e3, (1.1, 2.0, 2.9)), (FBD, 700e3, (3.6, 6.5, 9.6)), (FBS, 700e3, (7.3, 13.1, 18.6))],
)
def test_table_one_has_the_look_angle_and_the_physical_baseline_is_longer(radar, altitude_m, table_km):
    for look_deg, expected_km in zip((23, 34, 41), table_km, strict=True):
        pair = nominal_pair(radar, altitude_m, look_deg, 100)
        assert pair.look_angle_deg == pytest.approx(look_deg, abs=0.05)
        as_printed_m = critical_baseline_m(radar.wavelength_m, radar.bandwidth_hz, pair.range_m, pair.look_angle_deg)
        assert as_printed_m == pytest.approx(1000 * expected_km, rel=0.07)
        assert 1.12 < pair.critical_m / as_printed_m < 1.27


def test_sensitivity_to_height_matches_the_paper():
    assert nominal_pair(ERS, 790e3, 23, 100).dem_error_factor == pytest.approx(2.8e-4, rel=0.07)
    assert nominal_pair(FBS, 700e3, 34, 100).dem_error_factor == pytest.approx(1.9e-4, rel=0.07)
    assert nominal_pair(FBS, 700e3, 34.3, 2300).range_shift_m_per_km == pytest.approx(-4.26, rel=0.07)


def test_the_height_of_ambiguity_makes_one_fringe_in_exact_ranges():
    reference, secondary = make_pass(), make_pass(offset_m=(800, 300))
    pair = pair_baseline(reference, secondary)
    points = reference.beam_centre(0.0, pair.range_m, np.array([0, pair.height_of_ambiguity_m]))
    low, high = secondary.trajectory.to_radar(points)[1]
    assert high - low == pytest.approx(-FBS.wavelength_m / 2, rel=0.002)


def test_signs_and_overlaps():
    pair = pair_baseline(make_pass(), make_pass(day=46, offset_m=(-700, 90), doppler_hz=400, along_s=2.5))
    assert (pair.days, pair.perpendicular_m, pair.parallel_m) == pytest.approx((46, -700, -90), abs=0.01)
    assert pair.doppler_overlap == pytest.approx(1 - 400 / (2 * 7590 / 8.9), abs=0.001)
    assert pair.footprint_overlap == pytest.approx(0.75 - 0.08, abs=0.04)  # the squint moves it 0.8 s further
    assert pair_baseline(make_pass(), make_pass()).height_of_ambiguity_m is None


@pytest.mark.parametrize(("shift_hz", "warnings"), [(500, []), (645, ["only 40% of their Doppler"])])
def test_the_warning_and_the_table_have_one_doppler_overlap(shift_hz, warnings):
    passes = make_pass(), make_pass(day=46, doppler_hz=shift_hz)
    assert pair_baseline(*passes, doppler_band=0.5).doppler_overlap == pytest.approx(1 - shift_hz / 1075, abs=0.002)
    with journal.recording() as said:
        check_interfering(*passes, 0.5)
    assert all(words in text for words, text in zip(warnings, said.warnings, strict=True))


def test_the_run_and_the_table_refuse_the_same_wavelengths():
    other = make_pass(day=46, radar=FBS.model_copy(update={"wavelength_m": 1.001 * FBS.wavelength_m}))
    for check in pair_baseline, check_same_track:
        with pytest.raises(InputError, match="wavelength"):
            check(make_pass(), other)


def test_an_fbd_band_stays_inside_an_fbs_band():
    assert pair_baseline(make_pass(), make_pass(radar=FBD, offset_m=(2290, 0))).range_overlap == 1
    assert pair_baseline(make_pass(), make_pass(offset_m=(2290, 0))).range_overlap < 0.86


@pytest.mark.parametrize("other", [{"heading_deg": -12}, {"site": (33.6, -114)}, {"site": (0, -125)}, {"radar": ERS}])
def test_another_track_or_sensor_has_no_baseline(other):
    with pytest.raises(InputError, match="Choose scenes"):
        pair_baseline(make_pass(), make_pass(**other))


def test_flight_direction():
    assert flight_direction(make_pass(90.0), *SITE) == pytest.approx([1, 0, 0], abs=1e-6)


def test_a_stack_lists_its_pairs_and_names_the_stranger(tmp_path):
    for day, options in enumerate([{}, {"offset_m": (500, 0)}, {"offset_m": (-200, 0)}, {"heading_deg": -12}]):
        save_model(tmp_path / f"passes/2007061{day}.json", make_pass(day=day, **options))
    (tmp_path / "run.json").write_text(
        RunSummary(folder=tmp_path, status="finished", job={}, versions={}).model_dump_json()
    )
    found = list_baselines([tmp_path], all_pairs=True)
    assert [pair.perpendicular_m for pair in found.pairs] == pytest.approx([500, -200, -700], abs=0.5)
    assert "20070613.json is left out" in found.warnings[0]
    assert len(list_baselines([tmp_path]).pairs) == 2


def test_the_command_takes_a_job_or_products(tmp_path, pinon_command):
    scene = scene_folder(SMALL_FBD)
    for sources in [scene / "job.json"], [scene], [scene / "reference", scene / "secondary"]:
        answer = pinon_command("baselines", *sources, "--json")
        assert json.loads(answer.out)["pairs"][0]["perpendicular_m"] == pytest.approx(400, abs=2)
    assert "Height of ambiguity" in pinon_command("baselines", scene / "job.json", "--output", tmp_path).out
    assert (tmp_path / "analysis/baselines.png").is_file()
    assert pinon_command("baselines", scene / "reference").status == 2
