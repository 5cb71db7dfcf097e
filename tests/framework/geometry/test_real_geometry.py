"""Radar geometry against answers that other programs gave for real orbits."""

import h5py
import numpy as np
import pytest

from pinon.geometry.ellipsoid import norm, to_xyz
from pinon.geometry.trajectory import Trajectory


def trajectory_in(product):
    return Trajectory.from_arrays(*(product[f"metadata/orbit/{name}"][()] for name in ("time", "position", "velocity")))


def test_a_real_reflector_maps_to_its_peak(shared):
    with h5py.File(next((shared / "real/alos-reflector").glob("*.h5"))) as file:
        product = file["science/LSAR/RSLC"]
        times, ranges = product["swaths/zeroDopplerTime"][()], product["swaths/frequencyA/slantRange"][()]
        trajectory = trajectory_in(product)
    row = next((shared / "real/alos-reflector").glob("*.csv")).read_text().splitlines()[1].split(",")
    time, slant = trajectory.to_radar(to_xyz(*map(float, row[1:4])), times[0])
    assert np.interp(time, times, np.arange(len(times))) == pytest.approx(50.110, abs=0.005)
    assert np.interp(slant, ranges, np.arange(len(ranges))) == pytest.approx(25.211, abs=0.005)


def test_envisat_pixels_map_to_the_ground_and_back(shared):
    folder, every = shared / "real/envisat-geometry", np.s_[::50, ::50]
    lon, lat, height = (np.fromfile(folder / f"{name}.rdr").reshape(500, 500)[every] for name in "xyz")
    with h5py.File(folder / "envisat.h5") as file:
        product = file["science/LSAR/SLC"]
        trajectory, table = trajectory_in(product), product["metadata/processingInformation/parameters"]
        times, ranges = product["swaths/zeroDopplerTime"][::50], product["swaths/frequencyA/slantRange"][::50]
        row = np.searchsorted(table["zeroDopplerTime"][()], times.mean())
        doppler = np.interp(ranges, table["slantRange"][()], table["frequencyA/dopplerCentroid"][row])
        rate = -doppler * 299792458 / product["swaths/frequencyA/processedCenterFrequency"][()] / 2
    points = to_xyz(lat, lon, height)
    time, slant = trajectory.to_radar(points, times[0], rate)
    assert np.abs(time - times[:, None]).max() < 1.2e-5 * np.diff(times)[0] / 50
    assert np.abs(slant - ranges).max() < 1.2e-5 * np.diff(ranges)[0] / 50
    assert norm(trajectory.to_ground(times[:, None], ranges, height, "right", rate) - points).max() < 0.2
