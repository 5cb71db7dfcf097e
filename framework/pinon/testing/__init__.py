"""A contract check for each kind of component. Each raises AssertionError, saying what was broken."""

from pinon.testing.applications import check_application
from pinon.testing.corrections import check_correction
from pinon.testing.imaging import (
    check_aligner,
    check_focuser,
    check_geocoder,
    check_motion_compensator,
    check_unwrapper,
)
from pinon.testing.sources import check_orbit, check_sensor

__all__ = [
    "check_aligner",
    "check_application",
    "check_correction",
    "check_focuser",
    "check_geocoder",
    "check_motion_compensator",
    "check_orbit",
    "check_sensor",
    "check_unwrapper",
]
