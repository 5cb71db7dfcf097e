"""What is special to HDF5 and to NISAR's layout."""

import shutil

import h5py
import numpy as np
import pytest

from pinon.errors import InputError
from pinon.geometry.ellipsoid import to_xyz
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.inputs.search import find_products
from pinon_sensors.nisar.sensor import NisarSensor
from support import focused

TOP = "science/LSAR"
SWATHS = f"{TOP}/RSLC/swaths"
PIXELS = f"{SWATHS}/frequencyA/HH"


@pytest.fixture
def copy(images, tmp_path):
    return images["nisar"].copy(tmp_path)


def rewrite(file, path, value):
    del file[path]
    file[path] = value


def test_older_and_other_forms_of_the_layout(copy):
    with h5py.File(copy.image, "r+") as file:
        halves = copy.truth.pixels.view("f4").astype("f2").view([("r", "f2"), ("i", "f2")])
        rewrite(file, PIXELS, halves)
        rewrite(file, f"{TOP}/identification/lookDirection", "LEFT")
        parameters = file[f"{TOP}/RSLC/metadata/processingInformation/parameters"]
        for axis in "slantRange", "zeroDopplerTime":
            parameters.move(f"frequencyA/{axis}", axis)
        parameters.move("frequencyA", "frequencyB")
        file.move(f"{SWATHS}/frequencyA", "/elsewhere")
        file[f"{SWATHS}/frequencyB"] = h5py.SoftLink("/elsewhere")
        file.move(f"{TOP}/RSLC", f"{TOP}/SLC")
        file.move(TOP, "science/SSAR")
    read = focused.read(copy.path)
    np.testing.assert_array_equal(read.pixels, copy.truth.pixels)
    assert (read.acquisition.mode, read.tie_points.outcome) == ("SSAR-B", "passed")
    with pytest.raises(InputError, match="no frequency A"):
        focused.read(copy.path, sensor=NisarSensor(frequency="A"))


def test_only_valid_samples_are_kept_unless_none_is_marked(copy):
    expected = copy.truth.pixels.copy()
    expected[:, :10] = expected[:, 50:60] = 0
    with h5py.File(copy.image, "r+") as file:
        file[f"{SWATHS}/frequencyA/validSamplesSubSwath1"][:] = 10, 50
        file[f"{SWATHS}/frequencyA/validSamplesSubSwath2"] = np.tile([60, 120], (300, 1))
    np.testing.assert_array_equal(focused.read(copy.path).pixels, expected)
    with h5py.File(copy.image, "r+") as file:
        for number in 1, 2:
            file[f"{SWATHS}/frequencyA/validSamplesSubSwath{number}"][:] = 0
    np.testing.assert_array_equal(focused.read(copy.path).pixels, copy.truth.pixels)


def test_statistics_and_a_dem_beside_the_image_are_passed_over(copy):
    image = copy.image
    with h5py.File(shutil.copy(image, copy.path / "A_QA_STATS.h5"), "r+") as file:
        file.move(f"{TOP}/RSLC", f"{TOP}/QA")
    with h5py.File(copy.path / "dem.nc", "w") as file:
        file["z"] = np.zeros((4, 4))
    np.testing.assert_array_equal(focused.read(copy.path).pixels, copy.truth.pixels)
    assert [found.path for found in find_products([PassInput(path=copy.path)], ())] == [image]


@pytest.mark.parametrize("way", ["link", "group link", "soft link to a link", "virtual", "storage"])
def test_nothing_is_taken_from_another_file(copy, tmp_path, way):
    other, shape = str(shutil.copy(copy.image, tmp_path / "other.h5")), copy.truth.pixels.shape
    with h5py.File(copy.image, "r+") as file:
        del file[PIXELS]
        if way == "link":
            file[PIXELS] = h5py.ExternalLink(other, PIXELS)
        elif way == "group link":
            rewrite(file, SWATHS, h5py.ExternalLink(other, SWATHS))
        elif way == "soft link to a link":
            file["door"], file[PIXELS] = h5py.ExternalLink(other, "/"), h5py.SoftLink(f"/door/{PIXELS}")
        elif way == "virtual":
            layout = h5py.VirtualLayout(shape, "c8")
            layout[:] = h5py.VirtualSource(other, PIXELS, shape)
            file.create_virtual_dataset(PIXELS, layout)
        else:
            file.create_dataset(PIXELS, shape, "c8", external=[(other, 0, h5py.h5f.UNLIMITED)])
    with pytest.raises(InputError, match="which is not followed"):
        focused.read(copy.path)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (PIXELS, h5py.SoftLink(f"/{PIXELS}"), "loop"),
        (PIXELS, np.ones((300, 120), "f4"), "not complex"),
        (PIXELS, np.ones((300, 121), "c8"), "not of the size"),
        (f"{SWATHS}/zeroDopplerTimeSpacing", 1 / 1911, "even steps"),
        (f"{SWATHS}/zeroDopplerTime", np.arange(300.0), "not seconds since"),
        (f"{TOP}/identification/lookDirection", "", "look direction"),
        (f"{TOP}/RSLC/metadata/orbit/position", np.tile(to_xyz(33, -116, 12_000), (25, 1)), "airborne"),
    ],
    ids=range(7),
)
def test_refusals(copy, path, value, message):
    with h5py.File(copy.image, "r+") as file:
        rewrite(file, path, value)
    with pytest.raises(InputError, match=message):
        focused.read(copy.path)


def test_a_geocoded_a_vast_and_a_cut_file_are_refused(copy):
    whole = copy.image.read_bytes()
    with h5py.File(copy.image, "r+") as file:
        file.move(f"{TOP}/RSLC", f"{TOP}/GSLC")
        rewrite(file, f"{TOP}/identification/productType", "GSLC")
    with pytest.raises(InputError, match=r"geocoded NISAR product \(GSLC\)"):
        focused.read(copy.path)
    copy.image.write_bytes(whole)
    with h5py.File(copy.image, "r+") as file:
        del file[f"{SWATHS}/frequencyA/slantRange"]
        file.create_dataset(f"{SWATHS}/frequencyA/slantRange", (2**40,), "f8", chunks=(1024,))
    with pytest.raises(InputError, match="within the limit"):
        focused.read(copy.path)
    copy.image.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="cut short"):
        focused.read(copy.path)


def test_the_real_alos_chip(shared):
    read = focused.read(shared / "real/alos-reflector")
    found = read.acquisition
    assert (found.mission, found.polarisation, found.radar.look_side) == ("ALOS", "HH", "right")
    assert np.unravel_index(np.abs(read.pixels).argmax(), read.pixels.shape) == (50, 25)
    time_s, range_m = found.header_trajectory.to_radar(to_xyz(-9.71311741457592, -68.1728216904995, 0))
    place = (time_s - found.first_pulse_s) * found.prf_hz, (range_m - found.near_range_m) / found.radar.range_spacing_m
    assert place == pytest.approx((50.110, 25.211), abs=0.01)
    assert read.tie_points.figure < 0.01
