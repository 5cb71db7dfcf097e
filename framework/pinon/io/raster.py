"""The one way to read a raster through GDAL, which would otherwise fetch whatever URL a file or its sidecar names."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from pinon.errors import InputError
from pinon.io import vrt
from pinon.io.gdal_errors import is_gdal_error

# Web services, and headers and indexes that hand another file on to any driver. A VRT or an ER Mapper header is
# let in once it has been checked.
_REMOTE_DRIVERS = re.compile(
    "WMS|WMTS|WCS|HTTP|DAAS|EEDAI?|PLMOSAIC|PLSCENES|NGW|OGCAPI|PostGISRaster|STAC(IT|TA)|GTI|MRF|"
    "KMLSUPEROVERLAY|DERIVED|MAP|TIL|VRT|ERS|DIMAP|RS2|RCM|SAFE|SENTINEL2|TSX|PDS4?|ISIS3|PCIDSK|PRF|"
    "RPFTOC|ECRGTOC|NITF|PDF|ESRIC|Rasterlite"
)
_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    # A further guard, for hosts outside no_proxy: curl knows no such kind of proxy, and gives up.
    "GDAL_HTTP_PROXY": "offline://",
    "GDAL_HTTPS_PROXY": "offline://",
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # GDAL then finds sidecars only under the names that are checked here.
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # GDAL would leave an index beside the user's file.
}
# GDAL opens these masks and overviews with any driver, whichever opened the raster itself.
_RASTER_SIDECARS = (".msk", ".MSK", ".ovr", ".OVR")
_ABSENT = re.compile("No such file|does not exist|File name too long")
_MAX_SIDECAR_DEPTH = 16


@contextmanager
def open_raster(name: str | Path, what: str = "a raster") -> Iterator[Any]:
    """A rasterio dataset, to be read inside the block. If GDAL fails, the InputError calls the file `what`."""
    try:
        with offline(), open_dataset(name) as dataset:
            yield dataset
    except Exception as error:
        if not is_gdal_error(error):
            raise
        raise InputError(
            f"{name} cannot be read as {what} ({str(error.__cause__ or error).rstrip('.')}). "
            "Give a whole, local raster, such as a GeoTIFF."
        ) from error


def offline(**settings: str | int) -> Any:
    """The GDAL environment in which every dataset is opened and read. It holds for the calling thread."""
    return rasterio.Env(**_SETTINGS, **settings)


def open_dataset(name: str | Path, driver: str | None = None, **options: int) -> Any:
    """For a dataset that outlives a block, or whose errors the caller words. Open and read it within `offline()`."""
    if os.path.exists(name):  # noqa: PTH110 - never raises
        name = Path(name).absolute()  # so that no file's name is taken for a URL or a driver's prefix
    elif not vrt.is_local(str(name)):
        raise InputError(f"{name} is not a local file, and Pinon reads no other. Download it, and give its path.")
    if driver is None:
        for source in vrt.sources(Path(name)):
            _check_source(source, name)
    return _open_with_sidecars(str(name), [driver] if driver else _drivers_for(Path(name)), options)


def _check_source(source: vrt.Source, drawn_on_by: str | Path) -> None:
    if source.is_raw:
        return
    try:
        _open_with_sidecars(source.name, _drivers_for(Path(source.name)), {}).close()
    except RasterioIOError as error:
        raise InputError(
            f"{source.name}, which {drawn_on_by} draws on, cannot be read ({str(error).rstrip('.')}). "
            "Restore it, or make the VRT again from whole, local rasters."
        ) from error


def _open_with_sidecars(name: str, drivers: list[str], options: dict[str, int], depth: int = 0) -> Any:
    for ending in (".aux", ".AUX"):
        for sidecar in (name + ending, os.path.splitext(name)[0] + ending):  # noqa: PTH122 - not always a path
            if vrt.is_vrt(Path(sidecar)):
                raise _refusal(sidecar, name)
    dataset = _open(name, drivers, options)
    try:
        file = vrt.file_of(name)
        sidecars = [file + ending for ending in _RASTER_SIDECARS]
        for key, value in dataset.tags(ns="OVERVIEWS").items():
            if key.upper() == "OVERVIEW_FILE":
                sidecars.append(re.sub("(?i)^:::BASE:::", lambda _: f"{Path(file).parent}/", value))
        for sidecar in sidecars:
            _check_sidecar(sidecar, name, depth)
    except BaseException:
        dataset.close()
        raise
    return dataset


def _check_sidecar(sidecar: str, beside: str, depth: int) -> None:
    """A true mask or overview is a TIFF. GDAL is asked, since the sidecar may lie in an archive."""
    is_on_disk = os.path.exists(sidecar)  # noqa: PTH110 - never raises
    if depth == _MAX_SIDECAR_DEPTH or not (is_on_disk or vrt.is_local(sidecar.removeprefix(vrt.file_of(beside)))):
        raise _refusal(sidecar, beside)
    if is_on_disk or sidecar.startswith("/vsi"):
        try:
            _open_with_sidecars(sidecar, ["GTiff"], {}, depth + 1).close()
        except RasterioIOError as error:
            if is_on_disk or not _ABSENT.search(str(error).replace(sidecar, "")):
                raise _refusal(sidecar, beside) from error
    elif not sidecar.endswith(_RASTER_SIDECARS):
        raise _refusal(sidecar, beside)


def _refusal(sidecar: str, beside: str) -> InputError:
    return InputError(
        f"{beside} has the sidecar {sidecar[:300]}, which is not a whole, local TIFF and might lead GDAL to the "
        "network. Remove the sidecar, or the .aux.xml that names it."
    )


def _open(name: str, drivers: list[str], options: dict[str, int]) -> Any:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        dataset = rasterio.DatasetReader(name, driver=drivers, **options)
        if dataset.driver == "netCDF" and dataset.count and dataset.transform.is_identity:
            # Axes that are plain x and y, with no units, as GMT may write them.
            dataset.close()
            with rasterio.Env(GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS="YES"):
                return rasterio.DatasetReader(name, driver=drivers, **options)
    return dataset


def _drivers_for(path: Path) -> list[str]:
    if vrt.is_vrt(path):
        return ["VRT"]
    # Only a "Translated" ER Mapper header stands for another raster. The usual kind describes bare numbers.
    is_header = path.suffix.lower() == ".ers" and os.access(path, os.R_OK) and path.is_file()
    if is_header and path.stat().st_size <= vrt.MAX_BYTES and b"translated" not in path.read_bytes().lower():
        return ["ERS"]
    return _local_drivers()


@cache
def _local_drivers() -> list[str]:
    with rasterio.Env() as environment:
        return [driver for driver in environment.drivers() if not _REMOTE_DRIVERS.fullmatch(driver)]
