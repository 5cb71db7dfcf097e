"""Runs whose maps are drawn from a known motion, with no echoes behind them."""

import numpy as np

from pinon.geometry.ellipsoid import dot, enu_axes, to_xyz
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.io.tables import write_table
from pinon.products.layers import Layer, LayerSet, create_layers
from pinon.products.maps import write_map
from pinon.products.store import save_model
from pinon.products.summary import RunSummary
from support.geodesy import FBS, SITE, make_grid, make_pass

ASCENDING, DESCENDING = -12.0, -168.0
LOOKS, COHERENCE, AZIMUTH_SIGMA_M = 40.0, 0.8, 0.03
LOS_SIGMA_M = FBS.wavelength_m / (4 * np.pi) * np.sqrt(1 - COHERENCE**2) / (COHERENCE * np.sqrt(2 * LOOKS))
STEP_DEG = 0.0004


def motion(lat, lon, site=SITE):
    """East, north and up along the last axis: a bell of each, and a tilt."""
    north, east = (np.asarray(lat) - site[0]) / 0.008, ((np.asarray(lon) - site[1] + 180) % 360 - 180) / 0.008
    bell = np.exp(-(east**2 + north**2) / 2)
    return np.stack([0.1 * east * bell, 0.3 * north * bell, -0.2 * bell + 0.01 * east], axis=-1)


def turbulence_m(seed, shape, pixel_m, rms_at_1_km_m):
    """A power spectrum of slope -11/3 that eases to -8/3 at wavelengths of kilometres, cut from a larger field."""
    sides = [3 * side for side in shape]
    per_m = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, sides, pixel_m), indexing="ij"))
    per_m[0, 0] = np.inf
    power = per_m ** (-8 / 3) / np.hypot(per_m, 1 / 8000)
    field = np.fft.ifft2(np.sqrt(power) * np.fft.fft2(np.random.default_rng(seed).standard_normal(sides))).real
    scale = rms_at_1_km_m / np.std(field - np.roll(field, round(1000 / pixel_m[0]), axis=0))
    return scale * field[: shape[0], : shape[1]]


def draw_run(folder, heading_deg=DESCENDING, *, site=SITE, days=(0, 11), azimuth=True, edit=None):
    """`edit(maps, lat, lon)` may change the maps before they are written. Each has an arbitrary constant."""
    passes = [make_pass(heading_deg, day, (300.0 * index, 0.0), site=site) for index, day in enumerate(days)]
    shift = STEP_DEG * (3.3 if heading_deg == ASCENDING else 0)
    grid = MapGrid(WGS84, (STEP_DEG, 0, site[1] - 0.03 + shift, 0, -STEP_DEG, site[0] + 0.026 + shift), (130, 150))
    lat, lon = grid.lat_lon(*np.indices(grid.shape))
    sight = dot(enu_axes(lat, lon), passes[0].line_of_sight(to_xyz(lat, lon, 0.0))[..., None, :])
    ahead = np.array([np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg)), 0.0])
    maps = {
        "los_displacement": dot(motion(lat, lon, site), sight) + 0.04,
        "los_enu": np.moveaxis(sight, -1, 0),
        "coherence": np.full(grid.shape, COHERENCE),
        "components": np.ones(grid.shape, np.uint16),
    }
    if azimuth:
        maps["azimuth_displacement"] = motion(lat, lon, site) @ ahead - 0.2
        maps["azimuth_displacement_sigma"] = np.full(grid.shape, AZIMUTH_SIGMA_M)
    if edit:
        edit(maps, lat, lon)
    (folder / "geo").mkdir(parents=True)
    tags = {}
    for name, one in zip(("reference", "secondary"), passes, strict=True):
        save_model(folder / f"passes/{name}.json", one)
        tags[f"{name}_date"] = f"{one.acquisition.epoch:%Y-%m-%d}"
    for name, values in maps.items():
        layer = Layer(kind="label" if name == "components" else "value", unit="m", meaning=name)
        write_map(folder / f"geo/{name}.tif", grid, values, layer, tags, "enu" if name == "los_enu" else ())
    description = LayerSet(grid=make_grid(passes[0], (2, 2)), layers={}, figures={"independent_looks": LOOKS})
    with create_layers(folder / "radar/interferogram.h5", description):
        pass
    summary = RunSummary(folder=folder, status="finished", job={"filter_wavelength": 100.0}, versions={})
    (folder / "run.json").write_text(summary.model_dump_json())
    return folder


def write_stations(path, places, site=SITE):
    """A table of true motions, for names with their offsets in degrees from the site."""
    rows = []
    for name, (north, east) in places.items():
        lat, lon = site[0] + north, (site[1] + east + 180) % 360 - 180
        rows.append([name, lat, lon, *motion(lat, lon, site).tolist()])
    write_table(path, ["name", "lat", "lon", "east_m", "north_m", "up_m"], rows)
    return path
