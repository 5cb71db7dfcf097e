"""Coregistration: the secondary's offsets from the reference."""
