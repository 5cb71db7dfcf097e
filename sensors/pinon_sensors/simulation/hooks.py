"""Registers the simulator's commands."""
