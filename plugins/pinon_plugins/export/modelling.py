"""Writes displacement for source modelling: Kite, GBIS and plain text, each in its own signs and angles."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pinon.errors import InputError
from pinon.io.output_folder import writing
from pinon.model import StrPath
from pinon.products.run_folder import RunFolder, open_run
from pinon_plugins.export.line_of_sight import LineOfSight
from pinon_plugins.export.run import open_whole_run

_KITE_CONFIGURATION = """\
--- !kite.scene.SceneConfig
meta: !kite.scene.Meta
  scene_title: '{name}'
  scene_id: '{name}'
  wavelength: {wavelength_m:.9f}
  orbital_node: {node}
  time_master: {times[0]:%Y-%m-%d %H:%M:%S}
  time_slave: {times[1]:%Y-%m-%d %H:%M:%S}
  extra: {extra}
frame: !kite.scene.FrameConfig
  llLat: {south:.12f}
  llLon: {west:.12f}
  dN: {lat_step:.15f}
  dE: {lon_step:.15f}
  spacing: degree
"""


def export_kite(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.npz` and `NAME.yml` for each pair. Returns the names."""
    return _export(_write_kite, folder, output, posting_m, component)


def export_gbis(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.mat` for each pair. Returns the names."""
    return _export(_write_gbis, folder, output, posting_m, component)


def export_text(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.txt` for each pair. Returns the names."""
    return _export(_write_text, folder, output, posting_m, component)


def _export(
    write: Callable[[Path, RunFolder, LineOfSight], None],
    folder: StrPath,
    output: StrPath,
    posting_m: float | None,
    component: int | None,
) -> list[str]:
    run = open_run(folder)
    pairs = run.pairs if run.section.dates else open_whole_run(folder).pairs
    if not (pairs := [pair for pair in pairs if pair.has_map("los_displacement")]):
        raise InputError(f"{folder} has no los_displacement.tif. Run a pair or a stack to its end, with an unwrapper.")
    ending = "" if component is None else f"_component_{component}"
    names = [pair.name + ending for pair in pairs]
    with writing(output) as into:
        for name, pair in zip(names, pairs, strict=True):
            write(into / name, pair, LineOfSight.of(pair, posting_m, component))
    return names


def _write_kite(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """Rows run from the south. Theta is the look vector's elevation, and phi its angle anticlockwise from east."""
    sight = sight.in_degrees()
    east, north, up = sight.look_enu
    rasters = sight.displacement_m, np.arcsin(up), np.arctan2(north, east)
    np.savez(stem.with_suffix(".npz"), *(raster[::-1] for raster in rasters))
    south, west = sight.grid.lat_lon(sight.grid.shape[0] - 0.5, -0.5)
    reference = pair.pair[0]
    flies_north = reference.trajectory.velocity(reference.acquisition.middle_s)[2] > 0
    configuration = _KITE_CONFIGURATION.format(
        name=stem.name,
        wavelength_m=_wavelength_m(pair),
        node="Ascending" if flies_north else "Descending",
        times=pair.times,
        extra=json.dumps({"reference_point_lat_lon": pair.reference_point} if pair.reference_point else {}),
        south=south,
        west=west,
        lat_step=-sight.grid.transform[4],
        lon_step=sight.grid.transform[0],
    )
    stem.with_suffix(".yml").write_text(configuration, "ascii")


def _write_gbis(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """Phase is positive for range increase. Heading is that of a right-looking radar with the same look vector."""
    from scipy.io import savemat

    lon, lat, displacement_m, _, east, north, up = sight.points().T
    variables: dict[str, Any] = {
        "Lon": lon,
        "Lat": lat,
        "Phase": -4 * np.pi * displacement_m / _wavelength_m(pair),
        "Inc": np.degrees(np.arccos(up)),
        "Heading": np.degrees(np.arctan2(north, -east)),
        "Wavelength": _wavelength_m(pair),
    }
    if pair.reference_point:
        variables["ReferencePoint"] = pair.reference_point[::-1]  # As GBIS's geo.referencePoint: longitude first.
    savemat(stem.with_suffix(".mat"), variables, oned_as="column")


def _write_text(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """One line of heading, since some readers skip a stated number of lines and know no comments."""
    heading = (
        "lon lat displacement sigma east north up: metres toward the satellite, "
        f"from {pair.times[0]:%Y-%m-%d} to {pair.times[1]:%Y-%m-%d}, and the unit vector from the ground to it"
    )
    if pair.reference_point:
        heading += "; zero at longitude {1:.6f}, latitude {0:.6f}".format(*pair.reference_point)
    np.savetxt(stem.with_suffix(".txt"), sight.points(), ["%.7f"] * 2 + ["%.5f"] * 5, header=heading)


def _wavelength_m(pair: RunFolder) -> float:
    return pair.pair[0].acquisition.radar.wavelength_m
