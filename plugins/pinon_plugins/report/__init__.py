"""A run on one page, and its maps for Google Earth."""
