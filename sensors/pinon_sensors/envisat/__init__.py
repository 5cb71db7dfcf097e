"""Envisat ASAR image mode."""
