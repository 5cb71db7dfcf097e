"""Which times a track must cover."""

from pinon.products.echoes import Acquisition

MARGIN_S = 20.0
"""A squinted beam sees ground that is abreast of the satellite well before or after the echoes."""


def needed_span(acquisition: Acquisition) -> tuple[float, float]:
    return acquisition.first_pulse_s - MARGIN_S, acquisition.first_pulse_s + acquisition.duration_s + MARGIN_S


def describe(acquisition: Acquisition) -> str:
    return f"{acquisition.mission} at {acquisition.utc(acquisition.first_pulse_s):%Y-%m-%d %H:%M:%S} UTC"
