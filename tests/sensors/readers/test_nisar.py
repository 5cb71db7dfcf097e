"""What is special to HDF5 and to NISAR's layout."""

import re
import shutil

import h5py
import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.ellipsoid import to_xyz
from pinon_plugins.inputs.catalogue import Frame, preview
from pinon_plugins.inputs.dates import sort_into_dates
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.inputs.search import find_products
from pinon_plugins.orbit.header import HeaderOrbit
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


def test_much_invalid_ground_is_a_warning_and_the_usual_edges_a_note(copy):
    for stop, kind, share in (114, "notes", "5%"), (60, "warnings", "50%"):
        with h5py.File(copy.image, "r+") as file:
            file[f"{SWATHS}/frequencyA/validSamplesSubSwath1"][:] = 0, stop
        said = focused.read(copy.path).said
        assert said.notes + said.warnings == getattr(said, kind)
        assert f"About {share} of the image" in getattr(said, kind)[0]


@pytest.mark.parametrize(
    ("kind", "good", "flagged", "is_kept", "message"),
    [
        ("u1", 0, 0, True, None),
        ("u1", 0, 2, False, "About 25% .* sample slip"),
        ("u1", 0, 64, True, "about 25% .* not known"),
        ("u2", 256 + 512, 256, True, None),
        ("u2", 256 + 512, 512, False, "About 25% .* partly focused"),
        ("u2", 256 + 512, 256 + 2, False, "About 25% .* sample slip"),
    ],
)
def test_the_mask_of_exceptions(copy, kind, good, flagged, is_kept, message):
    mask, expected = np.full((300, 120), good, kind), copy.truth.pixels.copy()
    mask[:, 40:70] = flagged
    expected[:, 40:70] *= is_kept
    with h5py.File(copy.image, "r+") as file:
        file[f"{SWATHS}/frequencyA/inputDataExceptionMask"] = mask
    read = focused.read(copy.path)
    np.testing.assert_array_equal(read.pixels, expected)
    assert [bool(re.search(message, text)) for text in read.said.warnings] == [True] * bool(message)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"hasInputDataException": 2}, "has no mask"),
        ({"diagnosticModeFlag": 1}, "diagnostic mode"),
        ({"zeroDopplerStartTime": "2020-01-01T00:00:00", "zeroDopplerEndTime": "2020-01-01T00:00:01"}, "contradicts"),
    ],
)
def test_what_the_identification_says_is_passed_on(copy, values, message):
    with h5py.File(copy.image, "r+") as file:
        file[f"{TOP}/identification"].update(values)
    assert message in focused.read(copy.path).said.warnings[0]


@pytest.mark.parametrize(("kind", "warnings"), [("FOE", 1), ("NOE", 1), ("MOE", 0), ("POE", 0), ("Custom", 0)])
def test_a_coarse_orbit_draws_a_warning(copy, kind, warnings):
    with h5py.File(copy.image, "r+") as file:
        file[f"{TOP}/RSLC/metadata/orbit/orbitType"] = kind
    with journal.recording() as said:
        HeaderOrbit().trajectory(focused.read(copy.path).acquisition)
    assert ["MOE or POE" in text for text in said.warnings] == [True] * warnings


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_of_two_copies_of_a_date_the_better_orbit_is_taken(copy, tmp_path, names):
    frames = []
    for name, kind in sorted(zip(names, ("FOE", "POE"), strict=True)):
        with h5py.File(shutil.copy(copy.image, tmp_path / name), "r+") as file:
            file[f"{TOP}/RSLC/metadata/orbit/orbitType"] = kind
        frames.append(Frame(source := PassInput(path=tmp_path / name), preview(source)))
    with journal.recording() as said:
        [taken] = sort_into_dates(frames, ()).values()
    assert taken.path.name == names[1]
    assert "has a better orbit" in said.warnings[0]


def test_the_azimuth_window_is_read_unless_it_is_a_placeholder(copy):
    frequencies_hz = (np.arange(256) / 256 - 0.5) * copy.truth.acquisition.prf_hz
    path = f"{TOP}/RSLC/metadata/processingInformation/parameters/azimuthChirpWeighting"
    with h5py.File(copy.image, "r+") as file:
        file[path] = np.sinc(frequencies_hz / 1400) ** 2 * (np.abs(frequencies_hz) <= 600)
    at_hz = np.linspace(-600, 600, 9)
    gain = focused.read(copy.path).acquisition.azimuth_band.gain(at_hz)
    assert gain == pytest.approx(np.sinc(at_hz / 1400) ** 2, abs=0.01)
    with h5py.File(copy.image, "r+") as file:
        file[path][:] = 1
    assert focused.read(copy.path).acquisition.azimuth_band.window is None


def test_a_channel_is_found_in_either_band_and_may_be_compact(copy):
    with h5py.File(copy.image, "r+") as file:
        for group in SWATHS, f"{TOP}/RSLC/metadata/processingInformation/parameters":
            file.copy(f"{group}/frequencyA", f"{group}/frequencyB")
        file.move(f"{SWATHS}/frequencyB/HH", f"{SWATHS}/frequencyB/RV")
        file.move(PIXELS, f"{SWATHS}/frequencyA/RH")
    in_job = PassInput(path="a", polarisation="rv").polarisation
    for asked, expected in (None, ("RH", "LSAR-A")), (in_job, ("RV", "LSAR-B")):
        read = focused.read(copy.path, polarisation=asked)
        assert (read.acquisition.polarisation, read.acquisition.mode) == expected
        assert not read.said.warnings
    with pytest.raises(InputError, match="RV only in frequency B"):
        focused.read(copy.path, sensor=NisarSensor(frequency="A"), polarisation="RV")


@pytest.mark.parametrize(
    ("path", "mark"), [(PIXELS, "2000170800177f000000"), (f"{SWATHS}/frequencyA/slantRange", "4000340b0034ff030000")]
)
def test_a_wrong_bit_in_a_type_is_refused_before_anything_is_read_with_it(copy, path, mark):
    """The mark is the precision, fields and bias of an IEEE float."""
    with h5py.File(copy.image) as file:
        start = h5py.h5o.get_info(file[path].id).addr
    whole = copy.image.read_bytes()
    start = whole.index(bytes.fromhex(mark), start)
    for at, bit in [(start + at, bit) for at in range(10) for bit in (1, 128)] + [(start - 9, 1)]:
        copy.image.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
        with pytest.raises(InputError, match="is damaged"):
            focused.read(copy.path)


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
