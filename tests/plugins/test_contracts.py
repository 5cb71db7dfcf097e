"""The built-in components keep the contracts, and the checks catch components that do not."""

from importlib.util import find_spec

import numpy as np
import pytest

import pinon
from pinon import registry, testing
from pinon_plugins.align.aligners import CombinedAligner
from pinon_plugins.focus.range_doppler import RangeDopplerFocuser
from pinon_plugins.geocode.geocoders import BilinearGeocoder
from pinon_plugins.inputs.passes import open_echoes
from pinon_plugins.mocomp.sch import SchCompensator
from pinon_plugins.orbit.header import HeaderOrbit
from pinon_plugins.unwrap.mcf import McfUnwrapper
from support.scenes import SMALL_ERS, SMALL_FBD, scene_folder

CHECKS = {
    pinon.MotionCompensator: testing.check_motion_compensator,
    pinon.Focuser: testing.check_focuser,
    pinon.Aligner: testing.check_aligner,
    pinon.Unwrapper: testing.check_unwrapper,
    pinon.Geocoder: testing.check_geocoder,
}


def job_of(scene):
    return pinon.load_job(scene_folder(scene) / "job.json")


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in CHECKS for name in registry.components(kind)])
def test_algorithms(kind, name):
    if name == "snaphu" and not find_spec(name):
        pytest.skip("needs the snaphu extra")
    CHECKS[kind](registry.find(kind, name)())


@pytest.mark.parametrize(("name", "scene"), [("alos", SMALL_FBD), ("ers", SMALL_ERS)])
def test_sensors(name, scene):
    testing.check_sensor(registry.find(pinon.Sensor, name)(), job_of(scene).reference.paths[0])


@pytest.mark.parametrize("name", ["header", "odr", "prc"])
def test_orbits(name):
    scene = SMALL_ERS if name == "header" else SMALL_ERS.with_pass(0, dialect={"orbit_file": name})
    source = job_of(scene).reference
    assert source.orbit.name == name
    testing.check_orbit(source.orbit, open_echoes(source).acquisition)


@pytest.mark.parametrize("name", list(registry.components(pinon.Application)))
def test_applications(name, tmp_path):
    pair = job_of(SMALL_FBD)
    keys = {"reference": pair.reference, "secondary": pair.secondary, "dem": pair.dem}
    keys["acquisitions"] = [pair.reference, pair.secondary]
    application = registry.find(pinon.Application, name)
    testing.check_application(
        application(**{key: keys[key] for key in keys if key in application.model_fields}), tmp_path
    )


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


class Conjugating(RangeDopplerFocuser):
    """Has the wrong sign of phase."""

    def focus(self, echoes, compensator, terrain, slc, memory_bytes):
        super().focus(echoes, compensator, terrain, slc, memory_bytes)
        slc.pixels[:] = slc.pixels[:].conj()


class Misplacing(SchCompensator):
    """Is a sample out."""

    def compensation(self, slc, ranges_m, span_s):
        return super().compensation(slc, ranges_m + slc.grid.range_spacing_m, span_s)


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
        (testing.check_unwrapper, Smoothing, "whole cycles"),
        (testing.check_unwrapper, Undocumented, "`strength` has a docstring"),
        (testing.check_geocoder, Blending, "not blended"),
        (testing.check_aligner, Backward, "minus the reference's"),
        (testing.check_focuser, Conjugating, "has the phase"),
        (testing.check_motion_compensator, Misplacing, "at its range"),
    ],
)
def test_a_faulty_component_fails(check, faulty, rule):
    with pytest.raises(AssertionError, match=rule):
        check(faulty())


def test_an_inertial_orbit_fails():
    with pytest.raises(AssertionError, match="Earth-fixed"):
        testing.check_orbit(Inertial(), open_echoes(job_of(SMALL_ERS).reference).acquisition)
