"""All the kinds of component, in the order that data meets them."""

from pinon.components.aligner import Aligner
from pinon.components.application import Application
from pinon.components.base import Component
from pinon.components.correction import Correction
from pinon.components.focuser import Focuser
from pinon.components.geocoder import Geocoder
from pinon.components.motion_compensator import MotionCompensator
from pinon.components.orbit import Orbit
from pinon.components.sensor import Sensor
from pinon.components.time_series import TimeSeries
from pinon.components.unwrapper import Unwrapper

KINDS: tuple[type[Component], ...] = (
    Sensor,
    Orbit,
    MotionCompensator,
    Focuser,
    Aligner,
    Unwrapper,
    Correction,
    TimeSeries,
    Geocoder,
    Application,
)
