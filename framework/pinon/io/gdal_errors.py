"""Telling a failure of GDAL from a fault in our own code."""


def is_gdal_error(error: Exception) -> bool:
    """Whether its class is one of rasterio's. Those that come straight from GDAL have no public base class."""
    return type(error).__module__.partition(".")[0] == "rasterio"
