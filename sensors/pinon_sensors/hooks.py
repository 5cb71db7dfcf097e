"""Registers the built-in sensors."""
