"""Writes displacement for source modelling: Kite, GBIS and plain text, each in its own signs and angles."""

import json
import re
import shutil
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from pinon import InputError, RunFolder, journal, open_run
from pinon.model import StrPath
from pinon.terminal import first_few
from pinon_plugins.export.line_of_sight import LineOfSight
from pinon_plugins.export.origins import Destination, exporting
from pinon_plugins.export.run import how_to_map_pairs, open_whole_run, warn_if_relief_is_left
from pinon_plugins.export.subjects import Subject, series_subjects

_MOST_MATLAB_BYTES = 2**31 - 2**10  # in one variable
_MAT_INT8, _MAT_INT32, _MAT_UINT32, _MAT_DOUBLE, _MAT_MATRIX, _MAT_DOUBLE_CLASS = 1, 5, 6, 9, 14, 6
# Islands of a few pixels are always there, and have no weight in a model.
_NOTABLE_OTHER_SHARE = 0.01
_UNITS = {"m": "metres", "m/yr": "metres a year", "m/yr2": "metres a year squared"}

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
    folder: StrPath,
    output: StrPath,
    *,
    posting_m: float | None = None,
    component: int | None = None,
    map_name: str | None = None,
) -> list[str]:
    """Write `NAME.npz` and `NAME.yml` for each pair, or for a map of a time series. Returns the names."""
    return _export(_write_kite, ".npz", folder, output, posting_m, component, map_name)


def export_gbis(
    folder: StrPath,
    output: StrPath,
    *,
    posting_m: float | None = None,
    component: int | None = None,
    map_name: str | None = None,
) -> list[str]:
    """Write `NAME.mat` for each pair, or for a map of a time series. Returns the names."""
    return _export(_write_gbis, ".mat", folder, output, posting_m, component, map_name)


def export_text(
    folder: StrPath,
    output: StrPath,
    *,
    posting_m: float | None = None,
    component: int | None = None,
    map_name: str | None = None,
) -> list[str]:
    """Write `NAME.txt` for each pair, or for a map of a time series. Returns the names."""
    return _export(_write_text, ".txt", folder, output, posting_m, component, map_name)


def _export(
    write: Callable[[Path, Subject, LineOfSight], None],
    suffix: str,
    folder: StrPath,
    output: StrPath,
    posting_m: float | None,
    component: int | None,
    map_name: str | None,
) -> list[str]:
    run = open_run(folder) if open_run(folder).scope.dates else open_whole_run(folder)
    subjects = _subjects(run, component, map_name, needs_look=write is not _write_text)
    warn_if_relief_is_left(run)
    ending = "" if component is None else f"_component_{component}"
    with exporting(run, output) as destination:
        names = []
        for subject, sight in _sights(subjects, posting_m, component):
            names.append(_free_name(subject, ending, suffix, destination))
            write(destination.into / names[-1], subject, sight)
    # They are not deleted, since the run can no longer make them.
    current = tuple(pair.name for pair in open_run(run.root).pairs)
    of_pairs = [name for name in destination.own if name.endswith(suffix) and name[0].isdecimal()]
    if stale := [name for name in of_pairs if not name.startswith(current)]:
        journal.warn(f"{output} still holds {first_few(stale)}, of pairs that the run no longer has.")
    return names


def _subjects(run: RunFolder, component: int | None, map_name: str | None, needs_look: bool) -> list[Subject]:
    """A time series gives its velocity unless `map_name` names a step, a date, `series` or `pairs`."""
    if map_name != "pairs" and (map_name or run.series_dates):
        if component is not None:
            raise InputError("A time series has no components. Leave out --component.")
        return series_subjects(run, map_name or "velocity", needs_look)
    if not (pairs := [pair for pair in run.pairs if pair.has_map("los_displacement")]):
        raise InputError(f"{run} has no los_displacement.tif. {how_to_map_pairs(run)}")
    return [Subject.of_pair(pair, component) for pair in pairs]


def _sights(
    subjects: Sequence[Subject], posting_m: float | None, component: int | None
) -> Iterator[tuple[Subject, LineOfSight]]:
    """Those that have anything to export. Raises InputError if none has."""
    reasons, empty = [], []
    for subject in subjects:
        whole, run = subject.sight(), subject.run
        sight = whole if posting_m is None else whole.downsampled(posting_m)
        if not (sizes := whole.component_sizes()).size:
            what = "no unwrapped phase" if component is None else f"no component {component}"
            reasons.append(
                f"{run} has {what}. See {'quality' if run.series_dates else 'components'}.png among its maps."
            )
            empty.append(subject.name)
        elif sight.is_empty:
            reasons.append(f"At a posting of {posting_m:g} m no pixel of {run} is half full. Give a finer one.")
            empty.append(subject.name)
        else:
            if (other_share := 1 - sizes.max() / sizes.sum()) > _NOTABLE_OTHER_SHARE:
                journal.warn(
                    f"{other_share:.0%} of {run} lies outside its largest component, and may be whole cycles off "
                    "against it. To give each its own offset in a model, export them apart with --component."
                )
            yield subject, sight
    if len(empty) == len(subjects):
        raise InputError(reasons[0])
    if empty:
        journal.warn(f"Left out of the export: {first_few(empty)}. {reasons[0]}")


def _free_name(subject: Subject, ending: str, suffix: str, destination: Destination) -> str:
    """Two tracks may have the same dates. The later one's files then take its run's name too."""
    plain = subject.name + ending
    longer = f"{plain}_{re.sub(r'[^A-Za-z0-9-]', '_', subject.run.root.name)}"
    names = chain([plain, longer], (f"{longer}_{number}" for number in count(2)))
    return next(name for name in names if name + suffix not in destination.foreign)


def _scratch_files(files: ExitStack, folder: Path, number: int) -> list[IO[bytes]]:
    """The formats hold one whole variable after another, and a tile has a part of each."""
    return [files.enter_context(TemporaryFile(dir=folder)) for _ in range(number)]


def _write_kite(stem: Path, subject: Subject, sight: LineOfSight) -> None:
    """Rows run from the south. Theta is the look vector's elevation, and phi its angle anticlockwise from east."""
    sight = sight.in_degrees()
    with ExitStack() as files, ZipFile(stem.with_suffix(".npz"), "w") as archive:
        rasters, (strips, spans) = _scratch_files(files, stem.parent, 3), sight.spans
        for rows in reversed(strips):
            strip = np.empty((3, rows.stop - rows.start, sight.grid.shape[1]), "<f4")
            for columns in spans:
                displacement_m, _, east, north, up = sight.read(rows, columns).layers[:, ::-1]
                strip[..., columns] = displacement_m, np.arcsin(up), np.arctan2(north, east)
            for raster, values in zip(rasters, strip, strict=True):
                raster.write(values.data)
        for index, raster in enumerate(rasters):
            with archive.open(f"arr_{index}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f4", "fortran_order": False, "shape": sight.grid.shape}
                np.lib.format.write_array_header_1_0(member, header)
                raster.seek(0)
                shutil.copyfileobj(raster, member)
    south, west = sight.grid.lat_lon(sight.grid.shape[0] - 0.5, -0.5)
    extra: dict[str, Any] = {} if subject.unit == "m" else {"unit": subject.unit}
    if subject.run.reference_point:
        extra["reference_point_lat_lon"] = subject.run.reference_point
    configuration = _KITE_CONFIGURATION.format(
        name=stem.name,
        wavelength_m=subject.wavelength_m,
        node="Ascending" if subject.flies_north else "Descending",
        times=subject.times,
        extra=json.dumps(extra),
        south=south,
        west=west,
        lat_step=-sight.grid.transform[4],
        lon_step=sight.grid.transform[0],
    )
    stem.with_suffix(".yml").write_text(configuration, "ascii")


def _write_gbis(stem: Path, subject: Subject, sight: LineOfSight) -> None:
    """Phase is positive for range increase. Heading is that of a right-looking radar with the same look vector."""
    from scipy.io import savemat

    scalars: dict[str, Any] = {"Wavelength": subject.wavelength_m}
    if subject.run.reference_point:
        scalars["ReferencePoint"] = subject.run.reference_point[::-1]  # As GBIS's geo.referencePoint: longitude first.
    savemat(stem.with_suffix(".mat"), scalars, oned_as="column")
    with ExitStack() as files, stem.with_suffix(".mat").open("ab") as file:
        names = "Lon", "Lat", "Phase", "Inc", "Heading"
        columns = dict(zip(names, _scratch_files(files, stem.parent, len(names)), strict=True))
        for points in sight.points():
            lon, lat, displacement_m, _, east, north, up = points.T
            phase_rad = -4 * np.pi * displacement_m / subject.wavelength_m
            angles_deg = np.degrees([np.arccos(up), np.arctan2(north, -east)])
            for column, values in zip(columns.values(), (lon, lat, phase_rad, *angles_deg), strict=True):
                column.write(values.tobytes())
            if columns["Lon"].tell() > _MOST_MATLAB_BYTES:
                raise InputError(f"{subject.run} has more pixels than a MATLAB file can hold. Give a --posting.")
        # GBIS of 2017 reads Incidence, and later copies read Inc.
        for name, column in (columns | {"Incidence": columns["Inc"]}).items():
            _append_column(file, name, column)


def _append_column(file: IO[bytes], name: str, doubles: IO[bytes]) -> None:
    """Add a variable to a MAT-file of level 5. SciPy would want it whole in memory."""
    size = doubles.seek(0, 2)
    head = struct.pack("=8I", _MAT_UINT32, 8, _MAT_DOUBLE_CLASS, 0, _MAT_INT32, 8, size // 8, 1)
    head += struct.pack("=2I", _MAT_INT8, len(name)) + name.encode() + bytes(-len(name) % 8)
    head += struct.pack("=2I", _MAT_DOUBLE, size)
    file.write(struct.pack("=2I", _MAT_MATRIX, len(head) + size) + head)
    doubles.seek(0)
    shutil.copyfileobj(doubles, file)


def _write_text(stem: Path, subject: Subject, sight: LineOfSight) -> None:
    """One line of heading, since some readers skip a stated number of lines and know no comments."""
    heading = (
        f"lon lat {subject.quantity} sigma east north up: {_UNITS[subject.unit]} toward the satellite, "
        f"from {subject.times[0]:%Y-%m-%d} to {subject.times[1]:%Y-%m-%d}, and the unit vector from the ground to it"
    )
    if subject.run.reference_point:
        heading += "; zero at longitude {1:.6f}, latitude {0:.6f}".format(*subject.run.reference_point)
    with stem.with_suffix(".txt").open("w", encoding="ascii") as file:
        file.write(f"# {heading}\n")
        for points in sight.points():
            np.savetxt(file, points, ["%.7f"] * 2 + ["%.5f"] * 5)
