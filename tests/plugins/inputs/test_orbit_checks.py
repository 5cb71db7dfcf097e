"""Every orbit is held against dynamics, and a coarse source is named."""

import os
import re

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.ellipsoid import norm
from pinon.geometry.trajectory import Trajectory
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.orbit.dynamics import check_dynamics, without_stray
from pinon_plugins.orbit.odr import OdrOrbit
from pinon_plugins.orbit.prc import PrcOrbit
from pinon_sensors.simulation.files.ceos import state_vectors
from support import radarsat, raw


@pytest.fixture(scope="module")
def ers(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("ers"), raw.ERS.but(lines=64), dialect={"orbit_file": "prc"})


def checked(track, acquisition):
    with journal.recording() as said:
        check_dynamics(track, acquisition, "outside")
    (check,) = said.checks
    return check


@pytest.mark.parametrize("step_s", [1, 10, 60, 240])
@pytest.mark.parametrize(
    ("fault", "cause"), [("", ""), ("position", "damaged"), ("velocity", "damaged"), ("frame", "inertial")]
)
def test_an_outside_orbit(ers, step_s, fault, cause):
    times_s = step_s * np.arange(-4.0, 5)
    states = state_vectors(ers.truth, times_s, 0.3 if fault == "frame" else None).round(3)
    states[4, 1] += 100 * (fault == "position")
    states[4, 4] += 10 * (fault == "velocity")
    check = checked(Trajectory.from_arrays(times_s, states[:, :3], states[:, 3:]), ers.truth.radar_pass.acquisition)
    assert check.outcome == ("failed" if fault else "passed")
    assert cause in check.finding or step_s >= 60


def test_an_ideal_circle_is_not_judged(ers):
    assert checked(radarsat.circular_orbit(7500), ers.truth.radar_pass.acquisition).outcome == "not measurable"


def test_real_orbits_pass_all_along(shared, ers):
    acquisition = ers.truth.radar_pass.acquisition
    text = next((shared / "real/alos-leader").iterdir()).read_text()
    states = np.array(re.findall(r"(?:pos|vel)_[xyz]\s*==>\s*(\S+)", text), float).reshape(28, 2, 3)
    for first_s in range(-1400, -200, 120):
        track = Trajectory.from_arrays(first_s + 60.0 * np.arange(28), states[:, 0], states[:, 1])
        assert checked(track, acquisition).figure < 0.05
        assert without_stray(track, acquisition) is track
    for hour in range(0, 24, 2):
        epoch = acquisition.epoch.replace(1995, 6, 11, hour)
        dated = acquisition.model_copy(update={"epoch": epoch})
        assert checked(OdrOrbit(path=shared / "real/ers-orbits").trajectory(dated), dated).outcome == "passed"


def test_ers_warns_of_its_header_orbit_only(ers):
    for orbit, warned in ("header", [True]), (ers.orbit(), []):
        with journal.recording() as said:
            inspect_pass(PassInput(path=ers.path, orbit=orbit, doppler_centroid_hz=0))
        assert ['"odr"' in warning and '"prc"' in warning for warning in said.warnings] == warned


def test_prc_is_turned_to_the_iers_pole(ers):
    folder, acquisition = ers.orbit()["path"], ers.truth.radar_pass.acquisition
    track = PrcOrbit(path=folder).trajectory(acquisition)
    fields = re.findall(r"STTERR.{25}(.{12})(.{12})(.{12})", next(folder.iterdir()).read_text())
    written_m, read_m = np.array(fields, float) / 1e3, np.array(track.positions_m[5])
    x, y, z = nearest_m = written_m[np.argmin(norm(written_m - read_m))]
    # The mean pole lies towards Canada: 1.4 m along the Greenwich meridian and 8.8 m along 90 degrees west.
    east, north = 1.39 / 6.357e6, -8.81 / 6.357e6
    assert read_m - nearest_m == pytest.approx([east * z, north * z, -east * x - north * y], abs=0.02)


def test_an_orbit_file_beyond_the_limit_is_refused(tmp_path):
    written = raw.write(tmp_path, raw.ERS.but(lines=64), dialect={"orbit_file": "odr"})
    orbit = written.orbit()
    os.truncate(next(orbit["path"].iterdir()), 2**26 + 16)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        inspect_pass(PassInput(path=written.path, orbit=orbit))
