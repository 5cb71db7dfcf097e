"""No raster, and nothing beside it, reaches the network. The only address named is the test's own listener."""

import select
import shutil
import socket

import h5py
import numpy as np
import pytest
import rasterio.shutil

from pinon.errors import InputError
from pinon.io.raster import open_raster
from support.maps import write_raster

VALUES = np.arange(64, dtype=np.float32).reshape(8, 8)
TRANSFORM = 0.1, 0, 10, 0, -0.1, 50


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/a.tif"
        assert not select.select([listener], [], [], 0)[0]


def vrt_of(source):
    return (
        '<VRTDataset rasterXSize="8" rasterYSize="8"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        f'<VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


def read(name):
    with open_raster(name) as raster:
        raster.read(1, out_shape=(2, 2), masked=True)
        return raster.read(1, masked=True)


@pytest.mark.parametrize("way_in", ["file", "vrt", "zip"])
@pytest.mark.parametrize("ending", [".msk", ".MSK", ".ovr", ".aux.xml"])
def test_a_sidecar_that_names_a_url_is_refused(tmp_path, url, ending, way_in):
    (folder := tmp_path / "in").mkdir()
    name = write_raster(folder / "a.tif", VALUES, TRANSFORM)
    overviews = f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata></PAMDataset>'
    (folder / f"a.tif{ending}").write_text(overviews if ending == ".aux.xml" else vrt_of(url))
    if way_in == "vrt":
        (tmp_path / "a.vrt").write_text(vrt_of(name))
        name = tmp_path / "a.vrt"
    elif way_in == "zip":
        name = f"/vsizip/{{{shutil.make_archive(tmp_path / 'a', 'zip', folder)}}}/a.tif"
    with pytest.raises(InputError, match="Remove the sidecar"):
        read(name)


def test_a_url_is_refused(url):
    with pytest.raises(InputError, match="not a local file"):
        read(url)


def test_a_header_that_hands_on_to_a_remote_vrt_fetches_nothing(tmp_path, url):
    (tmp_path / "inner.vrt").write_text(vrt_of(url))
    (tmp_path / "a.ers").write_text(
        'DatasetHeader Begin\nDataFile = "inner.vrt"\nDataSetType = Translated\nDataType = Raster\n'
        "RasterInfo Begin\nCellType = Unsigned8BitInteger\nNrOfLines = 8\nNrOfCellsPerLine = 8\nNrOfBands = 1\n"
        "RasterInfo End\nDatasetHeader End\n"
    )
    with pytest.raises(InputError):
        read(tmp_path / "a.ers")


def test_a_plain_er_mapper_grid_is_read(tmp_path):
    rasterio.shutil.copy(write_raster(tmp_path / "a.tif", VALUES, TRANSFORM), tmp_path / "b.ers", driver="ERS")
    assert np.array_equal(read(tmp_path / "b.ers"), VALUES)


def test_true_masks_and_overviews_are_read(tmp_path):
    path = write_raster(tmp_path / "a.tif", VALUES, TRANSFORM)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK="NO", TIFF_USE_OVR="YES"), rasterio.open(path, "r+") as file:
        file.write_mask(VALUES > 9)
        file.build_overviews([2])
    assert {"a.tif.msk", "a.tif.ovr"} <= {file.name for file in tmp_path.iterdir()}
    assert np.array_equal(read(path).mask, VALUES <= 9)


def test_netcdf_with_bare_axes(tmp_path):
    with h5py.File(tmp_path / "a.grd", "w") as file:
        file.attrs["Conventions"] = np.bytes_("CF-1.7")
        grid = file.create_dataset("z", data=VALUES[::-1])
        for axis, (name, first) in enumerate([("y", 49.25), ("x", 10.05)]):
            file[name] = first + 0.1 * np.arange(8)
            file[name].make_scale(name)
            grid.dims[axis].attach_scale(file[name])
    with open_raster(tmp_path / "a.grd") as raster:
        assert raster.transform[:6] == pytest.approx(TRANSFORM)
        assert np.array_equal(raster.read(1), VALUES)
