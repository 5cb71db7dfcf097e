"""The ellipsoid, orbits, the SCH frame, DEMs, and radar to ground and back."""
