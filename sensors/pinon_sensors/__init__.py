"""Pinon's built-in sensors, and the simulator that writes their files."""
