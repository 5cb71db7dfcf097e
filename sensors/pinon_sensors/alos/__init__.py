"""ALOS PALSAR level 1.0."""
