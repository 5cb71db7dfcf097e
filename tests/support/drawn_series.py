"""Time series whose maps are drawn from a known motion. Like those of other programs' pairs, they have no passes."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.io import layout
from pinon.products.layers import Layer
from pinon.products.maps import write_map
from pinon.products.store import save_model
from pinon.products.summary import RunSummary
from pinon_plugins.timeseries.levels import LevelledPair, Levels
from pinon_plugins.timeseries.model import Epoch, Timeline
from pinon_plugins.timeseries.reference import SeriesReference
from support.drawn_runs import motion
from support.geodesy import SITE

START = datetime(2020, 1, 1, 12, tzinfo=UTC)
DAYS = np.arange(0, 800, 72)
STEP_DAY, STEP_DAYS = "20210101", 365.5
FROM_WEST, FROM_EAST = np.array([-0.6, -0.1, 0.63**0.5]), np.array([0.6, -0.1, 0.63**0.5])
STILL = SITE[0] + 0.022, SITE[1] - 0.026
SIGMA_M, WAVELENGTH_M = 0.003, 0.0555


def velocity_m_yr(lat, lon):
    """East, north and up along the last axis. It is zero at STILL, and has no northward part."""
    return (motion(lat, lon) - motion(*STILL)) * [0.2, 0, 0.2]


def years_of_motion(days):
    """The velocity times this is the position: a trend, a step of half a year's motion, and a cycle."""
    years = np.asarray(days) / 365.25
    return years + 0.5 * (np.asarray(days) >= STEP_DAYS) + 0.2 * np.sin(2 * np.pi * years)


def position_m(lat, lon, days):
    """Places by days by east, north and up."""
    return velocity_m_yr(lat, lon)[..., None, :] * years_of_motion(days)[:, None]


def true_series_m(lat, lon, days, sight=FROM_EAST):
    along = position_m(lat, lon, days) @ sight
    return along - along[..., :1]


def draw_series(folder, sight=FROM_EAST, days=DAYS, *, has_look=True, shape=(65, 75), noise_m=0.0):
    grid = MapGrid(WGS84, (0.06 / shape[1], 0, SITE[1] - 0.03, 0, -0.052 / shape[0], SITE[0] + 0.026), shape)
    lat, lon = grid.lat_lon(*np.indices(shape))
    velocity, random = velocity_m_yr(lat, lon) @ sight, np.random.default_rng(0)
    velocity[:3, :3] = np.nan
    terms = {"velocity": velocity, f"step_{STEP_DAY}": velocity / 2, "annual_amplitude": abs(velocity) / 5}
    series_m = (
        velocity * (years_of_motion(day) - years_of_motion(days[0])) + random.normal(0, noise_m, shape) for day in days
    )
    times, model = [START + timedelta(days=int(day)) for day in days], {"annual": True, "steps": [STEP_DAY]}
    return write_series(folder, grid, times, series_m, terms, sight if has_look else None, STILL, model)


def write_series(folder, grid, times, series_m, terms, sight, place, model):
    epochs = tuple(Epoch(name=f"{time:%Y%m%d}", time=time) for time in times)
    gap = 0 * terms["velocity"]

    def write(file, values, unit, time=times[-1], kind="value", bands=()):
        tags = {"reference_date": f"{times[0]:%Y-%m-%d}", "secondary_date": f"{time:%Y-%m-%d}"}
        tags |= {"reference_point": "{}, {}".format(*place), "wavelength_m": str(WAVELENGTH_M)}
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        write_map(folder / file, grid, values, Layer(kind=kind, unit=unit, meaning=file), tags, bands)

    for name, values in terms.items():
        for ending, each in ("", values), ("_sigma", gap + SIGMA_M / 2):
            write(f"geo/{name}{ending}.tif", each, "m/yr" if name == "velocity" else "m")
    write("geo/temporal_coherence.tif", gap + 0.9, "1")
    write("geo/quality.tif", np.where(np.isnan(gap), 3, 1).astype(np.uint16), "class", kind="label")
    if sight is not None:
        write("geo/los_enu.tif", sight[:, None, None] + np.zeros(grid.shape), "1", bands="enu")
    for epoch, values in zip(epochs, series_m, strict=True):
        bands = np.array([values + gap, gap + SIGMA_M]) * (epoch.time > times[0])
        write(layout.series_map(epoch.name), bands, "m", epoch.time, bands=("displacement", "sigma"))

    timeline = Timeline(epochs=epochs, wavelength_m=WAVELENGTH_M)
    pairs = [LevelledPair(dates=pair, constant_m=0, cycles={}) for pair in pairwise(timeline.dates)]
    save_model(folder / layout.TIMELINE, timeline)
    save_model(folder / layout.LEVELS, Levels(timeline=timeline, pairs=pairs, node_cells=1))
    by_date = dict.fromkeys(("series_m", "noise_m", "weather_m", "weighting_m"), (SIGMA_M,) * len(times))
    reference = SeriesReference(
        place=place, cell=(0, 0), radius_m=100, distances_m=(0,), weather_shares=(1,), fits_dem_error=False, **by_date
    )
    save_model(folder / layout.SERIES_REFERENCE, reference)
    job = {"application": "series", "model": model}
    (folder / "run.json").write_text(
        RunSummary(folder=folder, status="finished", job=job, versions={}).model_dump_json()
    )
    return folder
