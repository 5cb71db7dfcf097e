"""Stripmap InSAR: raw radar echoes or focused images to geocoded ground displacement.

These names are the public API. Each is imported when first used, which keeps the command line quick.
"""

from typing import TYPE_CHECKING

from pinon.released import keep_importable, offer_lazily

if TYPE_CHECKING:
    from pinon.components.aligner import Aligner as Aligner
    from pinon.components.application import Application as Application
    from pinon.components.base import Choice as Choice
    from pinon.components.correction import Correction as Correction, DateCorrection as DateCorrection, Screen as Screen
    from pinon.components.focuser import Focuser as Focuser
    from pinon.components.geocoder import Geocoder as Geocoder
    from pinon.components.motion_compensator import Compensation as Compensation, MotionCompensator as MotionCompensator
    from pinon.components.orbit import Orbit as Orbit
    from pinon.components.sensor import Sensor as Sensor, open_echoes as open_echoes, open_image as open_image
    from pinon.components.step import Step as Step
    from pinon.components.time_series import (
        LinkedBlock as LinkedBlock,
        PairsBlock as PairsBlock,
        SeriesBlock as SeriesBlock,
        SlcBlock as SlcBlock,
        TimeSeries as TimeSeries,
    )
    from pinon.components.unwrapper import Unwrapper as Unwrapper
    from pinon.config.job import component as component, load_job as load_job
    from pinon.errors import InputError as InputError
    from pinon.geometry.area import Area as Area, Lines as Lines
    from pinon.geometry.grid import Looks as Looks, RadarGrid as RadarGrid
    from pinon.geometry.trajectory import Trajectory as Trajectory
    from pinon.hookspec import Command as Command, hookimpl as hookimpl
    from pinon.insar.cells import Cells as Cells
    from pinon.insar.pair import Pair as Pair, PairBlock as PairBlock, open_pair as open_pair
    from pinon.insar.slc_stack import SlcStack as SlcStack
    from pinon.insar.unwrapped_pair import Pixels as Pixels, UnwrappedPair as UnwrappedPair
    from pinon.io.files import ProductFile as ProductFile
    from pinon.io.layout import Scope as Scope
    from pinon.io.output_folder import writing as writing
    from pinon.io.product import Product as Product, files_in as files_in
    from pinon.io.raster import open_raster as open_raster
    from pinon.journal import check as check, note as note, progress as progress, warn as warn
    from pinon.model import JobPath as JobPath, JobPaths as JobPaths, Model as Model
    from pinon.products.alignment import Alignment as Alignment, Match as Match
    from pinon.products.bursts import BurstImage as BurstImage
    from pinon.products.data_take import DataTake as DataTake
    from pinon.products.doppler import Doppler as Doppler
    from pinon.products.echoes import Acquisition as Acquisition, Echoes as Echoes, Radar as Radar
    from pinon.products.image import (
        Band as Band,
        FocusedImage as FocusedImage,
        ImageAcquisition as ImageAcquisition,
        ImageRadar as ImageRadar,
    )
    from pinon.products.layers import (
        Display as Display,
        Layer as Layer,
        Layers as Layers,
        LayerSet as LayerSet,
        create_layers as create_layers,
        open_layers as open_layers,
    )
    from pinon.products.maps import Map as Map
    from pinon.products.plan import Plan as Plan
    from pinon.products.radar_pass import RadarPass as RadarPass
    from pinon.products.run_folder import RunFolder as RunFolder, open_run as open_run
    from pinon.products.slc import Slc as Slc, SlcDescription as SlcDescription, open_slc as open_slc
    from pinon.products.store import load_model as load_model
    from pinon.products.summary import RunSummary as RunSummary, load_summary as load_summary
    from pinon.products.terrain import Terrain as Terrain, View as View, open_terrain as open_terrain
    from pinon.runner.run import run as run

offer_lazily(__name__)
keep_importable(__name__, {"geometry.range_parabola": "geometry.track", "runner.step": "components.step"})
