"""DEM files, and the products of a run over analytic hills, made without any echoes."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import rasterio

from pinon.geometry.dem import DemInput
from pinon.geometry.ellipsoid import enu_axes, norm, to_xyz, unit
from pinon.geometry.grid import RadarGrid
from pinon.geometry.region import Box
from pinon.geometry.sch import ReferenceOrbit
from pinon.geometry.trajectory import Trajectory
from pinon.io.layout import TOP
from pinon.products.echoes import Acquisition, Radar
from pinon.products.layers import Display, Layer, LayerSet, create_layers
from pinon.products.maps import read_map
from pinon.products.migrations import format_1_display
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import save_model
from pinon_plugins.geocode.geocoders import BilinearGeocoder
from pinon_plugins.geocode.grid import default_posting_m, map_grid
from pinon_plugins.geocode.maps import MapSettings, geocode

RADAR = Radar(
    wavelength_m=0.236, sampling_rate_hz=32e6, chirp_rate_hz_s=-1.037e12, pulse_length_s=27e-6, antenna_length_m=8.9
)


def hills(lat_deg, lon_deg):
    """Heights of 700 to 1300 m, with slopes of up to 15 degrees anywhere on the globe."""
    x, y, z = np.moveaxis(to_xyz(lat_deg, lon_deg, 0.0), -1, 0)
    return 1000 + 200 * np.sin((x + z) / 1700) + 100 * np.cos((y - z) / 1300)


def write_raster(path, values, transform, crs="EPSG:4979", driver="GTiff", unit=None, **options):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", driver, crs=crs, transform=rasterio.Affine(*transform), **shape, **options) as file:
        file.write(values)
        if unit:
            file.units = [unit]
    return path


def sampled(surface, box, lat_step=1 / 3600, lon_step=None):
    """A surface at the pixel centres of a grid that fills the box, and the grid's transform."""
    lon_step = lon_step or lat_step
    lat = box.north - lat_step * (np.arange(round((box.north - box.south) / lat_step)) + 0.5)
    lon = box.west + lon_step * (np.arange(round((box.east - box.west) / lon_step)) + 0.5)
    values = surface(*np.meshgrid(lat, lon, indexing="ij")).astype(np.float32)
    return values, (lon_step, 0, box.west, 0, -lat_step, box.north)


def circular_pass(lat_deg, lon_deg, heading_deg, day=1):
    """A pass that sees the point to its right, at time 0."""
    east, north, up = enu_axes(lat_deg, lon_deg)
    ahead = np.sin(np.radians(heading_deg)) * east + np.cos(np.radians(heading_deg)) * north
    abeam = to_xyz(lat_deg, lon_deg, 0.0) + 670e3 * up + 540e3 * np.cross(up, ahead)
    ahead, rate = unit(ahead - unit(abeam) * (ahead @ unit(abeam))) * norm(abeam), 1.06e-3
    times = np.arange(-120.0, 121, 30)
    cos, sin = np.cos(rate * times)[:, None], np.sin(rate * times)[:, None]
    acquisition = Acquisition(
        mission="ALOS",
        mode="FBS",
        polarisation="HH",
        scene_ids=(f"SCENE{day}",),
        radar=RADAR,
        epoch=datetime(2007, 3, day, 18, 20, 31, tzinfo=UTC),
        first_pulse_s=-2.0,
        prf_hz=2150.0,
        near_range_m=850e3,
        lines=8600,
        samples=10304,
    )
    trajectory = Trajectory.from_arrays(times, abeam * cos + ahead * sin, rate * (ahead * cos - abeam * sin))
    return RadarPass(acquisition=acquisition, trajectory=trajectory, doppler_centroid_hz=0.0)


@dataclass
class Site:
    """A run's folder as it stands before geocoding."""

    folder: Path
    grid: RadarGrid
    radar_pass: RadarPass
    dem: DemInput

    @classmethod
    def make(cls, folder, lat=33.6, lon=-116.5, heading=192.0, shape=(200, 160), spacing_m=(20.0, 14.0)):
        radar_pass, centre = circular_pass(lat, lon, heading), to_xyz(lat, lon, 1000.0)
        orbit = ReferenceOrbit.fit([(radar_pass.trajectory, np.linspace(-10, 10, 21))], centre, "right")
        s, c, h = orbit.frame.to_sch(centre)
        grid = RadarGrid(
            orbit=orbit,
            first_s_m=s - spacing_m[0] * shape[0] / 2,
            line_spacing_m=spacing_m[0],
            lines=shape[0],
            near_range_m=orbit.slant_range(c, h) - spacing_m[1] * shape[1] / 2,
            range_spacing_m=spacing_m[1],
            samples=shape[1],
        )
        save_model(folder / "passes/reference.json", radar_pass)
        save_model(folder / "passes/secondary.json", circular_pass(lat + 0.004, lon + 0.004, heading, day=29))
        save_model(folder / "plan.json", Plan(grid=grid, lowest_m=700, highest_m=1300, doppler_centroid_hz=0))
        box = Box.around(*grid.outline(1000.0), margin_m=1500)
        write_raster(folder / "dem.tif", *sampled(hills, box, lon_step=1 / 3600 / np.cos(np.radians(lat))))
        return cls(folder, grid, radar_pass, DemInput(path=folder / "dem.tif"))

    def layers(self, file_name, grid=None, **rasters):
        """A file of layers, whose kinds follow from their types, and displays from their names."""
        kinds = {"f": "value", "c": "phasor", "u": "label"}
        described = {
            name: Layer(
                kind=kinds[values.dtype.kind],
                unit="m",
                meaning=f"The {name}, positive up",
                divides=name == "components",
                display=Display(**format_1_display(name)),
            )
            for name, values in rasters.items()
        }
        path = self.folder / "radar" / f"{file_name}.h5"
        with create_layers(path, LayerSet(grid=grid or self.grid, layers=described)) as file:
            for name, values in rasters.items():
                file[name][:] = values
        return path

    def geocode(self, *products, dem=None, geocoder=None, posting_m=None, region=None, scope=TOP):
        geocoder, posting_m = geocoder or BilinearGeocoder(), posting_m or default_posting_m(self.grid)
        grid = map_grid(self.grid, (700, 1300), geocoder.projection, posting_m, region)
        maps = MapSettings(grid, posting_m, self.grid, dem or self.dem, geocoder)
        passes, plan = [self.folder / f"passes/{name}.json" for name in scope.pass_names], self.folder / "plan.json"
        return geocode(self.folder, layer_files=list(products), passes=passes, plan=plan, maps=maps, scope=scope)

    def map(self, name):
        return read_map(self.folder / "geo" / f"{name}.tif")
