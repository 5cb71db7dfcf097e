"""The secondary's offsets from the reference."""
