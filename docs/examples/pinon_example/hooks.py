"""Pinon imports this module for every command, so the components are imported only when asked for."""

import pinon


@pinon.hookimpl
def pinon_sensors() -> list[type]:
    from pinon_example.image_sensor import PlainImageSensor
    from pinon_example.sensor import PlainSensor

    return [PlainSensor, PlainImageSensor]


@pinon.hookimpl
def pinon_unwrappers() -> list[type]:
    from pinon_example.unwrapper import LeastSquaresUnwrapper

    return [LeastSquaresUnwrapper]


@pinon.hookimpl
def pinon_corrections() -> list[type]:
    from pinon_example.correction import RefractivityCorrection

    return [RefractivityCorrection]


@pinon.hookimpl
def pinon_time_series() -> list[type]:
    from pinon_example.time_series import LeastSquaresSeries

    return [LeastSquaresSeries]
