"""Stripmap InSAR: raw radar echoes or focused images to geocoded ground displacement.

These names are the public API. Each is imported when first used, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pinon.released import keep_importable

if TYPE_CHECKING:
    from pinon.components.aligner import Aligner as Aligner
    from pinon.components.application import Application as Application
    from pinon.components.base import Choice as Choice
    from pinon.components.correction import Correction as Correction
    from pinon.components.correction import Screen as Screen
    from pinon.components.focuser import Focuser as Focuser
    from pinon.components.geocoder import Geocoder as Geocoder
    from pinon.components.motion_compensator import Compensation as Compensation
    from pinon.components.motion_compensator import MotionCompensator as MotionCompensator
    from pinon.components.orbit import Orbit as Orbit
    from pinon.components.sensor import Sensor as Sensor
    from pinon.components.sensor import open_echoes as open_echoes
    from pinon.components.sensor import open_image as open_image
    from pinon.components.step import Step as Step
    from pinon.components.unwrapper import Unwrapper as Unwrapper
    from pinon.config.job import component as component
    from pinon.config.job import load_job as load_job
    from pinon.errors import InputError as InputError
    from pinon.geometry.area import Area as Area
    from pinon.geometry.area import Lines as Lines
    from pinon.geometry.trajectory import Trajectory as Trajectory
    from pinon.hookspec import Command as Command
    from pinon.hookspec import hookimpl as hookimpl
    from pinon.insar.pair import Pair as Pair
    from pinon.insar.unwrapped_pair import Pixels as Pixels
    from pinon.insar.unwrapped_pair import UnwrappedPair as UnwrappedPair
    from pinon.io.files import ProductFile as ProductFile
    from pinon.io.output_folder import writing as writing
    from pinon.io.product import Product as Product
    from pinon.io.product import files_in as files_in
    from pinon.io.raster import open_raster as open_raster
    from pinon.journal import check as check
    from pinon.journal import note as note
    from pinon.journal import progress as progress
    from pinon.journal import warn as warn
    from pinon.model import JobPath as JobPath
    from pinon.model import JobPaths as JobPaths
    from pinon.model import Model as Model
    from pinon.products.alignment import Alignment as Alignment
    from pinon.products.data_take import DataTake as DataTake
    from pinon.products.doppler import Doppler as Doppler
    from pinon.products.echoes import Acquisition as Acquisition
    from pinon.products.echoes import Echoes as Echoes
    from pinon.products.echoes import Radar as Radar
    from pinon.products.image import Band as Band
    from pinon.products.image import FocusedImage as FocusedImage
    from pinon.products.image import ImageAcquisition as ImageAcquisition
    from pinon.products.image import ImageRadar as ImageRadar
    from pinon.products.layers import Layer as Layer
    from pinon.products.layers import Layers as Layers
    from pinon.products.layers import LayerSet as LayerSet
    from pinon.products.run_folder import RunFolder as RunFolder
    from pinon.products.run_folder import open_run as open_run
    from pinon.products.slc import Slc as Slc
    from pinon.products.slc import SlcDescription as SlcDescription
    from pinon.products.summary import RunSummary as RunSummary
    from pinon.products.summary import load_summary as load_summary
    from pinon.products.terrain import Terrain as Terrain
    from pinon.runner.run import run as run

_NAMES = {
    "components.aligner": ["Aligner"],
    "components.application": ["Application"],
    "components.base": ["Choice"],
    "components.correction": ["Correction", "Screen"],
    "components.focuser": ["Focuser"],
    "components.geocoder": ["Geocoder"],
    "components.motion_compensator": ["Compensation", "MotionCompensator"],
    "components.orbit": ["Orbit"],
    "components.sensor": ["Sensor", "open_echoes", "open_image"],
    "components.step": ["Step"],
    "components.unwrapper": ["Unwrapper"],
    "config.job": ["component", "load_job"],
    "errors": ["InputError"],
    "geometry.area": ["Area", "Lines"],
    "geometry.trajectory": ["Trajectory"],
    "hookspec": ["Command", "hookimpl"],
    "insar.pair": ["Pair"],
    "insar.unwrapped_pair": ["Pixels", "UnwrappedPair"],
    "io.files": ["ProductFile"],
    "io.output_folder": ["writing"],
    "io.product": ["Product", "files_in"],
    "io.raster": ["open_raster"],
    "journal": ["check", "note", "progress", "warn"],
    "model": ["JobPath", "JobPaths", "Model"],
    "products.alignment": ["Alignment"],
    "products.data_take": ["DataTake"],
    "products.doppler": ["Doppler"],
    "products.echoes": ["Acquisition", "Echoes", "Radar"],
    "products.image": ["Band", "FocusedImage", "ImageAcquisition", "ImageRadar"],
    "products.layers": ["Layer", "Layers", "LayerSet"],
    "products.run_folder": ["RunFolder", "open_run"],
    "products.slc": ["Slc", "SlcDescription"],
    "products.summary": ["RunSummary", "load_summary"],
    "products.terrain": ["Terrain"],
    "runner.run": ["run"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pinon' has no attribute '{name}'")
        return getattr(import_module(f"pinon.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


keep_importable(__name__, {"geometry.range_parabola": "geometry.track", "runner.step": "components.step"})
