"""Radar coordinates to maps."""
