"""Writes interferograms as other programs deliver them, and reads the series that Pinon makes of them."""

import numpy as np
import rasterio

import pinon
from pinon.products.maps import read_map


def write_raster(path, values, transform, crs="EPSG:4326", nodata=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    values = values.astype(np.float32) if values.dtype.kind == "f" else values
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, rasterio.Affine(*transform), values.dtype, nodata
    ) as file:
        file.write(values, 1)


def run_series(folder, interferograms=None, end=None, **keys):
    """From the rasters in `folder`/in to `folder`/out."""
    job = {"application": "series", "interferograms": {"path": folder / "in", **(interferograms or {})}, **keys}
    return pinon.run(job, folder / "out", end=end, quiet=True)


def mapped(folder, name):
    return read_map(folder / f"out/geo/{name}.tif").values


def series_m(folder):
    """Dates by rows by columns."""
    return np.array([read_map(path).values[0] for path in sorted(folder.glob("out/series/*.tif"))])


def warnings_of(summary):
    return [*summary.warnings, *(text for step in summary.steps for text in step.warnings)]
