"""Pinon imports this module for every command, so the components are imported only when asked for."""

from collections.abc import Iterator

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
    from pinon_example.by_height import HeightCorrection
    from pinon_example.correction import RefractivityCorrection

    return [HeightCorrection, RefractivityCorrection]


@pinon.hookimpl
def pinon_time_series() -> list[type]:
    from pinon_example.time_series import LeastSquaresSeries

    return [LeastSquaresSeries]


@pinon.hookimpl
def pinon_applications() -> list[type]:
    from pinon_example.application import Sizes

    return [Sizes]


@pinon.hookimpl
def pinon_commands() -> list[pinon.Command]:
    return [pinon.Command("status", "Say how a run ended.", "pinon_example.application:status")]


@pinon.hookimpl
def pinon_steps(application: "pinon.Application", scope: "pinon.Scope") -> Iterator["pinon.Step"]:
    from pinon_example.steps import brightness, decorrelation, fast_cells, scene_size

    has_images = application.name in ("interferogram", "stack")
    if scope.kind == "stack" and has_images:
        yield pinon.Step("scene_size", scene_size, inputs={"plan": "plan.json"})
    if scope.kind == "date" and has_images:
        yield pinon.Step(scope.step_name("brightness"), brightness, inputs={"slc": f"slc/{scope.name}.h5"})
    if scope.kind == "pair" and has_images:
        yield pinon.Step(
            scope.step_name("decorrelation"),
            decorrelation,
            inputs={"interferogram": scope.interferogram},
            settings={"scope": scope},
            outputs=[scope.layers("decorrelation")],
        )
    if scope.kind == "block":
        yield pinon.Step(
            scope.step_name("fast_cells"),
            fast_cells,
            inputs={"series": scope.layers("series")},
            settings={"limit_m_yr": 0.01},
        )
