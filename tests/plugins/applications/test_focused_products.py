"""Jobs on focused products in the agencies' formats: simulated pairs, and a real reflector."""

from datetime import timedelta

import h5py
import pytest

import pinon
from pinon import testing
from pinon_plugins.analysis.reflectors import measure_reflectors
from pinon_plugins.corrections.oscillator import OscillatorCorrection
from pinon_plugins.export.mintpy import export_mintpy
from pinon_sensors.simulation import presets
from support.pairs import job_of, score
from support.scenes import SMALL_ERS, SMALL_FBD, scene_folder

YEARS = 6
ENVISAT = (
    SMALL_ERS.but(passes=presets.ENVISAT.passes, length_km=1.0, width_km=3.0)
    .with_pass(0, dialect={"orbit_file": "doris"})
    .with_pass(1, time=presets.ENVISAT.passes[0].time + timedelta(YEARS * 365.25), dialect={"orbit_file": "doris"})
)
"""Long enough apart for the oscillator to leave a ramp of 3 mm."""


def warnings_of(summary):
    return [*summary.warnings, *(text for step in summary.steps for text in step.warnings)]


@pytest.fixture(scope="module")
def envisat(tmp_path_factory):
    folder = tmp_path_factory.mktemp("envisat")
    return folder, pinon.run(job_of(ENVISAT), folder, quiet=True)


def test_envisats_drift_is_removed_unasked_and_can_be_left_in(envisat, tmp_path):
    folder, summary = envisat
    assert not warnings_of(summary)
    (note,) = next(step.notes for step in summary.steps if step.name == "oscillator")
    assert f"{0.387 * YEARS:+.3f} mm" in note
    assert '"oscillator_drift": false' in note
    testing.check_correction(OscillatorCorrection(), folder)
    pinon.run(job_of(ENVISAT) | {"oscillator_drift": False}, tmp_path, quiet=True)
    assert not pinon.open_run(tmp_path).has_map("oscillator")
    removed_mm, left_mm = (score(scene_folder(ENVISAT), run).rms_mm for run in (folder, tmp_path))
    assert removed_mm < 0.5 < 0.7 < left_mm


def test_mintpy_is_kept_from_removing_the_drift_again(envisat, tmp_path):
    export_mintpy(envisat[0], tmp_path)
    with h5py.File(tmp_path / "inputs/ifgramStack.h5") as file:
        assert not file.attrs["PLATFORM"].lower().startswith("env")


def test_the_drift_goes_after_the_ionosphere_and_before_fitted_corrections(envisat):
    drifting = pinon.open_run(envisat[0]).pair

    def order(**keys):
        job = pinon.load_job(job_of(ENVISAT) | keys)
        names = [correction.name for correction in job.for_passes(drifting).all_corrections]
        assert names == [stage for stage in job.job_stages() if stage in names]
        return names

    assert order(corrections="ramp", ionosphere=True) == ["ionosphere", "oscillator", "ramp"]
    assert order(corrections=["ionosphere", "tides"]) == ["ionosphere", "oscillator", "tides"]
    assert order(corrections=["tides", "oscillator"]) == ["tides", "oscillator"]
    assert order(unwrapper=None) == []


def test_an_isce_job_for_envisat_runs_as_it_is(envisat, tmp_path):
    ours, passes = pinon.load_job(job_of(ENVISAT)), ""
    for role, source in ("master", ours.reference), ("slave", ours.secondary):
        given = {"IMAGEFILE": next(source.paths[0].iterdir()), "ORBIT_DIRECTORY": source.orbit.path}
        given |= {"INSTRUMENT_DIRECTORY": "INS", "OUTPUT": role}
        properties = "".join(f'<property name="{key}">{value}</property>' for key, value in given.items())
        passes += f'<component name="{role}">{properties}</component>'
    (tmp_path / "job.xml").write_text(
        '<stripmapApp><component name="insar"><property name="sensor name">ENVISAT_SLC</property>'
        f'<property name="demFilename">{ours.dem.path}</property>{passes}</component></stripmapApp>'
    )
    assert not warnings_of(pinon.run(tmp_path / "job.xml", tmp_path / "run", end="plan", quiet=True))
    assert pinon.open_run(tmp_path / "run").plan == pinon.open_run(envisat[0]).plan


def test_raw_alos_pairs_with_level_1_1_in_zipped_frames(tmp_path):
    scene = SMALL_FBD.but(frames=2, zipped=True).with_pass(1, focused=True)
    summary = pinon.run(job_of(scene), tmp_path, quiet=True)
    found = score(scene_folder(scene), tmp_path)
    assert found.coverage > 0.98
    assert found.rms_mm < 2.0
    assert not warnings_of(summary)
    assert not pinon.open_run(tmp_path).has_map("oscillator")


def test_the_real_alos_chip_shows_its_trihedral(shared, tmp_path):
    chip = shared / "real/alos-reflector"
    pinon.run({"application": "focus", "reference": {"path": next(chip.glob("*.h5"))}}, tmp_path, quiet=True)
    (found,) = measure_reflectors(tmp_path, next(chip.glob("*.csv"))).passes["reference"].reflectors
    assert found.ground_error_m < 1
