"""Pinon's built-in algorithms and applications."""
