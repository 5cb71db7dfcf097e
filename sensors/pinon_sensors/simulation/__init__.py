"""Simulated raw products with known truth."""
