"""Simulates raw products of a ground whose shape and motion are known."""
