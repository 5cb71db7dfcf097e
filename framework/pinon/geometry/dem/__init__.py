"""Ellipsoidal heights from the user's DEM, whatever its format, projection and vertical datum."""

from pinon.geometry.dem.patch import Dem, DemPatch
from pinon.geometry.dem.source import DemInput, open_dem

__all__ = ["Dem", "DemInput", "DemPatch", "open_dem"]
