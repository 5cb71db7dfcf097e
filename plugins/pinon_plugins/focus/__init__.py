"""Echoes to single-look complex images."""
