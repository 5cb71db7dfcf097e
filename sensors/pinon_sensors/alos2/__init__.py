"""ALOS-2 PALSAR-2 level 1.1."""
