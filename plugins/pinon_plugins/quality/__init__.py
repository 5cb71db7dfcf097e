"""Checks of a pair against its DEM, which change no result."""
