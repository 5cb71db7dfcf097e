"""A contract check for each kind of component. Each raises AssertionError, saying what was broken."""

from pinon.testing.corrections import check_correction as check_correction
from pinon.testing.imaging import (
    check_aligner as check_aligner,
    check_focuser as check_focuser,
    check_geocoder as check_geocoder,
    check_motion_compensator as check_motion_compensator,
    check_unwrapper as check_unwrapper,
)
from pinon.testing.sources import (
    check_application as check_application,
    check_orbit as check_orbit,
    check_sensor as check_sensor,
)
from pinon.testing.time_series import check_time_series as check_time_series

__all__ = [name for name in dir() if name.startswith("check_")]
