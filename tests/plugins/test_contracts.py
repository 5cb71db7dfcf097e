"""The built-in components keep the contracts, and the checks catch components that do not."""

import uuid
from importlib.util import find_spec
from typing import ClassVar

import numpy as np
import pytest

import pinon
from pinon import registry, testing
from pinon_plugins.coregistration.aligners import CombinedAligner
from pinon_plugins.corrections.ramp import PlaneCorrection
from pinon_plugins.geocode.geocoders import BilinearGeocoder
from pinon_plugins.inputs.passes import open_echoes
from pinon_plugins.orbit.header import HeaderOrbit
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from pinon_plugins.timeseries.sbas import Sbas
from pinon_plugins.unwrap.unwrappers import McfUnwrapper
from pinon_sensors.ers.sensor import ErsSensor
from support.deliveries import write_raster
from support.scenes import SMALL_ERS, SMALL_FBD, scene_folder

CHECKS = {
    pinon.MotionCompensator: testing.check_motion_compensator,
    pinon.Focuser: testing.check_focuser,
    pinon.Aligner: testing.check_aligner,
    pinon.Unwrapper: testing.check_unwrapper,
    pinon.TimeSeries: testing.check_time_series,
    pinon.Geocoder: testing.check_geocoder,
}


def job_of(scene):
    return pinon.load_job(scene_folder(scene) / "job.json")


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in CHECKS for name in registry.components(kind)])
def test_algorithms(kind, name):
    if name == "snaphu" and not find_spec(name):
        pytest.skip("needs the snaphu extra")
    CHECKS[kind](registry.find(kind, name)())


def test_corrections(tmp_path):
    testing.check_correction(PlaneCorrection())
    pinon.run(job_of(SMALL_FBD), tmp_path, end="unwrap", quiet=True)
    for name in "ionosphere", "plane":
        testing.check_correction(registry.find(pinon.Correction, name)(), str(tmp_path))


@pytest.mark.parametrize(("name", "scene"), [("alos", SMALL_FBD), ("ers", SMALL_ERS)])
def test_sensors(name, scene):
    testing.check_sensor(registry.find(pinon.Sensor, name)(), str(job_of(scene).reference.paths[0]))


@pytest.mark.parametrize("name", ["header", "odr", "prc"])
def test_orbits(name):
    scene = SMALL_ERS.with_pass(0, dialect={"orbit_file": None if name == "header" else name})
    source = job_of(scene).reference
    assert source.orbit.name == name
    testing.check_orbit(source.orbit, open_echoes(source).acquisition)


@pytest.mark.parametrize("name", list(registry.components(pinon.Application)))
def test_applications(name, tmp_path):
    pair = job_of(SMALL_FBD)
    keys = {"reference": pair.reference, "secondary": pair.secondary, "dem": pair.dem}
    keys["acquisitions"] = [pair.reference, pair.secondary]
    keys["interferograms"] = {"path": tmp_path / "in", "wavelength_m": 0.056}
    for dates in ("20200101_20200113", "20200113_20200125") * (name == "series"):
        write_raster(tmp_path / f"in/{dates}_unw.tif", np.ones((8, 8)), (0.001, 0, 15, 0, -0.001, 38))
    application = registry.find(pinon.Application, name)
    testing.check_application(
        application(**{key: keys[key] for key in keys if key in application.model_fields}), str(tmp_path)
    )


class Receding(Sbas):
    """Counts motion away from the satellite."""

    def invert(self, block):
        series = super().invert(block)
        return pinon.SeriesBlock(-series.displacement_m, series.sigma_m, series.temporal_coherence)


class Smoothing(McfUnwrapper):
    """Adds more than whole cycles."""

    def unwrap(self, interferogram, coherence, looks):
        phase, labels = super().unwrap(interferogram, coherence, looks)
        return phase * 0.99, labels


class Blending(BilinearGeocoder):
    """Ignores the regions."""

    def resample(self, values, line, sample, regions):
        return super().resample(values, line, sample, np.ones_like(regions))


class Backward(CombinedAligner):
    """Takes the passes in the wrong order."""

    def align(self, pair):
        return super().align(pinon.Pair(pair.secondary, pair.reference, pair.terrain))


class Idle(pinon.Aligner):
    """Measures nothing, and does not say so."""

    name: ClassVar[str] = "idle"

    def align(self, pair):
        return pinon.Alignment()


class Declared(Idle):
    """Says that it relies on geometry."""

    measures_offsets: ClassVar[bool] = False


class Correlating(pinon.Aligner):
    """Finds one shift, from the phase slope of the cross-spectrum. It shares no code with the built-in aligners."""

    name: ClassVar[str] = "correlating"

    def align(self, pair):
        block = pair.read(slice(0, pair.grid.lines), slice(0, pair.grid.samples))
        cross = np.fft.fft2(block.reference) * np.fft.fft2(block.secondary).conj()
        slopes = [np.vdot(cross, np.roll(cross, -8, axis)) / np.vdot(cross, cross) for axis in (0, 1)]
        if min(np.abs(slopes)) < 0.3:
            return pinon.Alignment()
        line, sample = np.angle(slopes) * cross.shape / (16 * np.pi)
        return pinon.Alignment(line_warp=(line, 0, 0), sample_warp=(sample, 0, 0))


def test_an_outside_aligner_passes_if_it_measures_the_shift_or_says_that_it_measures_none():
    testing.check_aligner(Correlating())
    testing.check_aligner(Declared())


class Conjugating(RangeDopplerFocuser):
    """Has the wrong sign of phase."""

    def focus(self, echoes, compensator, terrain, slc, memory_bytes):
        super().focus(echoes, compensator, terrain, slc, memory_bytes)
        slc.pixels[:] = slc.pixels[:].conj()


class Misplacing(SchCompensator):
    """Is a sample out."""

    def compensation(self, slc, ranges_m, span_s):
        return super().compensation(slc, ranges_m + slc.grid.range_spacing_m, span_s)


class Migrating(SchCompensator):
    """Has the wrong sign in Zebker's equation 38."""

    def compensation(self, slc, ranges_m, span_s):
        compensation = super().compensation(slc, ranges_m, span_s)
        right = compensation.migration_phase_slope
        compensation.migration_phase_slope = lambda range_m: -right(range_m)
        return compensation


class Cornered(BilinearGeocoder):
    """Takes whole indices for the corners of pixels."""

    def resample(self, values, line, sample, regions):
        return super().resample(values, line - 0.5, sample - 0.5, regions)


class Layering(pinon.Correction):
    """Fits the displacement to the height, rightly or with one fault."""

    name: ClassVar[str] = "layering"

    fault: str = ""
    """Which."""

    def estimate(self, pair):
        fitted = pair.overview
        used = fitted.components > 0 if self.fault == "all components" else fitted.components == 1
        slope = np.polyfit(fitted.height_m[used], fitted.displacement_m[used], 1)[0]
        if self.fault == "images":
            pair.open_images()
        if self.fault == "block mean":
            return pinon.Screen(lambda pixels: slope * (pixels.height_m - pixels.height_m.mean()))
        slope = {"sign": -slope, "micrometres": 1e6 * slope, "one date": 1e-5}.get(self.fault, slope)
        return pinon.Screen(lambda pixels: slope * pixels.height_m)


class Dated(pinon.Correction):
    """A delay that is known for each date."""

    name: ClassVar[str] = "dated"

    def estimate(self, pair):
        days = (pair.times[1] - pair.times[0]).total_seconds() / 86400
        return pinon.Screen(lambda pixels: -1e-6 * days * pixels.height_m)


class Agc(ErsSensor):
    """Scales each block by its own power."""

    def open(self, frames, polarisation):
        echoes = super().open(frames, polarisation)
        read = echoes.read
        echoes.read = lambda lines, samples: (block := read(lines, samples)) / block.std()
        return echoes


class ByName(ErsSensor):
    """Goes by the names of files."""

    def recognises(self, product):
        return any("LEA" in file.name.upper() for file in product.files)


class Forgetful(pinon.Application):
    """Puts something in a step's settings that differs in every run."""

    name: ClassVar[str] = "forgetful"
    stages: ClassVar[tuple[str, ...]] = ("label",)

    def steps(self, folder):
        yield [pinon.Step("label", label, settings={"text": uuid.uuid4().hex})]


def label(into, *, text):
    (into / "label.txt").write_text(text)


class Unsynchronised(HeaderOrbit):
    """Is a leap second out."""

    def trajectory(self, acquisition):
        right = super().trajectory(acquisition)
        return right.model_copy(update={"times_s": tuple(time - 1 for time in right.times_s)})


class Undocumented(McfUnwrapper):
    """Leaves an option unexplained."""

    strength: float = 1


class Inertial(HeaderOrbit):
    """Forgets that the Earth turns."""

    def trajectory(self, acquisition):
        fixed = super().trajectory(acquisition)
        times = np.array(fixed.times_s)
        positions, velocities = fixed.position(times), fixed.velocity(times)
        velocities += np.cross([0, 0, 7.292115e-5], positions)
        for vectors in positions, velocities:
            turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(7.292115e-5j * times)
            vectors[:, 0], vectors[:, 1] = turned.real, turned.imag
        return pinon.Trajectory.from_arrays(times, positions, velocities)


@pytest.mark.parametrize(
    ("check", "faulty", "rule"),
    [
        (testing.check_unwrapper, Smoothing(), "whole cycles"),
        (testing.check_unwrapper, Undocumented(), "`strength` has a docstring"),
        (testing.check_time_series, Receding(), "toward the satellite"),
        (testing.check_geocoder, Blending(), "not blended"),
        (testing.check_aligner, Backward(), "minus the reference's"),
        (testing.check_aligner, Idle(), "measures a shift.*found 0.00 and 0.00"),
        (testing.check_focuser, Conjugating(), "has the phase"),
        (testing.check_motion_compensator, Misplacing(), "at its range"),
        (testing.check_motion_compensator, Migrating(), "the slope of `carrier_m`"),
        (testing.check_motion_compensator, SchCompensator(migration_correction=False), "the slope of `carrier_m`"),
        (testing.check_motion_compensator, SchCompensator(rate_correction=False), "plus `range_history_m`"),
        (testing.check_geocoder, Cornered(), "pixel centres"),
        (testing.check_correction, Layering(fault="sign"), "leaves no more of it"),
        (testing.check_correction, Layering(fault="micrometres"), "in metres"),
        (testing.check_correction, Layering(fault="one date"), "passes are swapped"),
        (testing.check_correction, Layering(fault="all components"), "whole cycles between components"),
        (testing.check_correction, Layering(fault="block mean"), "in any block"),
        (testing.check_correction, Layering(fault="images"), "sets `reads_images`"),
    ],
)
def test_a_faulty_component_fails(check, faulty, rule):
    with pytest.raises(AssertionError, match=rule):
        check(faulty)


@pytest.mark.parametrize(("faulty", "rule"), [(Inertial(), "Earth-fixed"), (Unsynchronised(), "times are UTC")])
def test_a_faulty_orbit_fails(faulty, rule):
    with pytest.raises(AssertionError, match=rule):
        testing.check_orbit(faulty, open_echoes(job_of(SMALL_ERS).reference).acquisition)


@pytest.mark.parametrize(("faulty", "rule"), [(Agc(), "whatever the block"), (ByName(), "goes by content")])
def test_a_faulty_sensor_fails(faulty, rule):
    with pytest.raises(AssertionError, match=rule):
        testing.check_sensor(faulty, job_of(SMALL_ERS).reference.paths[0])


def test_an_application_that_redoes_its_work_fails(tmp_path):
    with pytest.raises(AssertionError, match="redoes nothing"):
        testing.check_application(Forgetful(), tmp_path)


def test_the_sign_of_a_correction_from_outside_data_is_checked_against_its_truth():
    testing.check_correction(Layering())
    testing.check_correction(Dated(), truth_m=lambda pixels: -35e-6 * pixels.height_m)
    with pytest.raises(AssertionError, match="positive toward the satellite"):
        testing.check_correction(Dated(), truth_m=lambda pixels: 35e-6 * pixels.height_m)
