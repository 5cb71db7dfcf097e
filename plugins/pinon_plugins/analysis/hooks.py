"""Registers the analysis commands."""
