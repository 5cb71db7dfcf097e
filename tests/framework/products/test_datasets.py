"""A run in Python: its maps in xarray, and its HDF5 files' dimensions."""

import h5py
import numpy as np
import pytest
import rioxarray

import pinon
from pinon.products.layers import Layer, LayerSet, create_layers
from pinon.testing.scene import GRID
from support.drawn_runs import ASCENDING, draw_run
from support.stored import unpacked


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {kind: pinon.open_run(unpacked(kind, tmp_path_factory.mktemp(kind))) for kind in ("pair", "stack")}


@pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")  # rioxarray's own use of affine
def test_rioxarray_finds_a_pairs_maps_where_their_files_put_them(runs):
    maps = runs["pair"].to_xarray()
    with rioxarray.open_rasterio(runs["pair"].map_path("los_displacement")) as file:
        assert maps.rio.crs == maps.los_displacement.rio.crs == file.rio.crs
        assert maps.rio.transform().almost_equals(file.rio.transform(), 1e-12)
        np.testing.assert_allclose(maps.x, file.x, atol=1e-10, rtol=0)
        np.testing.assert_array_equal(maps.los_displacement[::-3, 5:9], file[0, ::-3, 5:9])
    assert (maps.los_displacement.units, maps.y.units, maps.mission) == ("m", "degrees_north", "ALOS")
    np.testing.assert_array_equal(maps.los_enu.sel(los_enu_band="up"), runs["pair"].map("los_enu").values[2])
    assert maps.coherence.rio.reproject("EPSG:32611").mean() == pytest.approx(float(maps.coherence.mean()), abs=0.01)


def test_a_stack_has_an_axis_of_pairs(runs):
    maps, last = runs["stack"].to_xarray(), runs["stack"].pairs[-1]
    assert (maps.los_displacement.dims, maps.dem_error.dims) == (("pair", "y", "x"), ("y", "x"))
    np.testing.assert_array_equal(maps.components.sel(pair="20071201_20080302"), last.map("components").values)
    assert list((maps.secondary_time - maps.reference_time).dt.days) == [46, 184, 138, 92]
    assert "reference_date" not in maps.attrs


def test_a_run_says_what_it_is(runs):
    assert "ALOS, 2007-02-28 to 2007-07-16, finished, 2 warnings" in repr(runs["pair"])
    assert "4 dates, 4 pairs" in repr(runs["stack"])
    assert "los_displacement" in repr(runs["stack"])


def test_a_stored_raster_has_a_unit_and_named_dimensions(tmp_path):
    with create_layers(tmp_path / "a.h5", LayerSet(grid=GRID, layers={"a": Layer(unit="m", meaning="Height")})):
        pass
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file["a"].attrs["units"], [each.label for each in file["a"].dims]) == (
            "m",
            ["along_track", "slant_range"],
        )
        assert file["a"].dims[1][0][3] == GRID.range_at(3)


def test_a_dataset_never_gives_a_later_runs_pixels(tmp_path):
    maps = pinon.open_run(draw_run(tmp_path / "run")).to_xarray()
    draw_run(tmp_path / "later", ASCENDING).joinpath("geo/los_displacement.tif").replace(
        tmp_path / "run/geo/los_displacement.tif"
    )
    with pytest.raises(pinon.InputError, match="changed since this Dataset was opened"):
        maps.los_displacement.load()
    assert float(maps.coherence.mean()) == pytest.approx(0.8)
