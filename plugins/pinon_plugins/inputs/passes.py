"""A pass as a job gives it, opened and inspected."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pinon import (
    Acquisition,
    Choice,
    Doppler,
    Echoes,
    FocusedImage,
    ImageAcquisition,
    InputError,
    JobPaths,
    Model,
    Orbit,
    RadarPass,
    Sensor,
    journal,
    registry,
)
from pinon.components.sensor import identify
from pinon.io.product import is_packed
from pinon_plugins.inputs.doppler import doppler_centroid
from pinon_plugins.inputs.doppler_drift import doppler_drift
from pinon_plugins.inputs.frames import ImageStrip, join_frames
from pinon_plugins.orbit.arcs import check_covers_echoes
from pinon_plugins.orbit.dynamics import check_dynamics
from pinon_plugins.orbit.header import HeaderOrbit

MAX_FRAMES = 200
"""About half an orbit, so a longer list is not one pass."""
_INTERFERED_WAVELENGTH_M = 0.15
"""Ground radars and links share the bands longer than this."""

Polarisation = Annotated[
    Literal["HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV"],
    BeforeValidator(lambda name: name.upper() if isinstance(name, str) else name),
]


class PassInput(Model):
    """One pass of the satellite."""

    path: JobPaths
    """An archive, a folder or one of the product's files; or a list of those for consecutive frames."""
    leader: JobPaths | None = None
    """The leader of each image file in `path`, if it is not beside that file or could be mistaken."""
    sensor: Choice[Sensor] | None = None
    """The reader. By default, the one that recognises the product."""
    orbit: Choice[Orbit] = HeaderOrbit()
    """Where the state vectors come from: `header`, or `{"name": "odr", "prc", "doris" or "eof", "path": ...}`."""
    polarisation: Polarisation | None = None
    """The channel. By default, that of the image file named, or else the co-polarised one."""
    time_bias_s: float = Field(0.0, ge=-60, le=60)
    """Seconds added to the product's times. A millisecond moves the image 7 m along the track."""
    range_bias_m: float = Field(0.0, ge=-1e4, le=1e4)
    """Metres added to the product's slant ranges."""
    doppler_centroid_hz: float | None = Field(None, ge=-5e4, le=5e4)
    """The Doppler centroid in Hz, ambiguity included. By default, that of the echoes or the image."""
    rfi_filter: bool | None = None
    """Remove radio-frequency interference (RFI) where it is found. By default, only at wavelengths over 0.15 m."""

    @model_validator(mode="after")
    def _check_frames(self) -> Self:
        if not 1 <= len(self.paths) <= MAX_FRAMES:
            raise ValueError(f"'path' needs from 1 to {MAX_FRAMES} frames")
        if self.leader is not None and len(_listed(self.leader)) != len(self.paths):
            raise ValueError("'leader' needs one file for each image file in 'path'")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        return _listed(self.path)

    @property
    def name(self) -> str:
        """For messages."""
        return str(self.paths[0]) + " and the other frames" * (len(self.paths) > 1)

    @property
    def sources(self) -> list[Path]:
        """The user's files that the pass is read from. Its orbit and its sensor name their own."""
        return _product_files(self)

    def without_orbit(self) -> Self:
        """All that reading its echoes or its image depends on."""
        return self.model_copy(update={"orbit": HeaderOrbit()})


def with_recognised_sensor(source: PassInput) -> PassInput:
    """The pass with its `sensor` set, if a plugin's sensor reads it.

    Pinon's own sensors share Pinon's version, which every step depends on already. So no archive is opened here
    unless another sensor is installed.
    """
    outside = [offer.item for offer in registry.offers(Sensor).values() if not offer.package.is_built_in]
    if source.sensor is not None or not outside:
        return source
    leaders = source.leader if isinstance(source.leader, tuple) else [source.leader]
    with suppress(InputError, OSError), journal.recording():  # The step will report whatever is wrong.
        first, *others = (identify(path, None, leader)[0] for path, leader in zip_longest(source.paths, leaders))
        if type(first) in outside and all(other == first for other in others):
            return source.model_copy(update={"sensor": first})
    return source


def open_pass(source: PassInput) -> Echoes | ImageStrip:
    """The pass's echoes or image, with its biases applied. Files are scanned once in a process, unless they change."""
    opened, said = _open(source.without_orbit(), tuple(map(_version, _product_files(source))))
    said.repeat()
    return opened


def start_inflating(source: PassInput) -> None:
    """Look at the first lines of each frame that is in an archive. A run then inflates the rest in the background."""
    for path, leader in _frames(source):
        if is_packed(path):
            _preview(source, path, leader)


def preview_first_frame(source: PassInput) -> Acquisition | ImageAcquisition:
    return _preview(source, *_frames(source)[0])


def _preview(source: PassInput, path: Path, leader: Path | None) -> Acquisition | ImageAcquisition:
    sensor, product = identify(path, source.sensor, leader)
    return sensor.preview(product)


def open_echoes(source: PassInput) -> Echoes:
    """The same, for a pass that must be raw."""
    if isinstance(opened := open_pass(source), ImageStrip):
        raise InputError(f"{source.name} is a focused image, and holds no echoes. Give a raw product.")
    return opened


def inspect_pass(source: PassInput) -> RadarPass:
    """Choose the pass's orbit, and measure its Doppler centroid or check its bands. What is irregular is said."""
    opened = open_pass(source)
    try:
        trajectory = source.orbit.trajectory(opened.acquisition)
        check_covers_echoes(trajectory, opened.acquisition, source.orbit.name)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from error
    check_dynamics(trajectory, opened.acquisition, source.orbit.name)
    given = None if source.doppler_centroid_hz is None else Doppler.constant(source.doppler_centroid_hz)
    if isinstance(opened, ImageStrip):
        from pinon_plugins.inputs.carrier import inspect_image  # loads scipy

        return inspect_image(opened, trajectory, given, source.name)
    doppler = given or doppler_drift(opened, doppler_centroid(opened, trajectory, source.name))
    return RadarPass.with_doppler(opened.acquisition, trajectory, doppler)


def _version(path: Path) -> tuple[Path, int, int, int]:
    status = path.stat()
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _listed(paths: Path | tuple[Path, ...]) -> tuple[Path, ...]:
    return paths if isinstance(paths, tuple) else (paths,)


def _frames(source: PassInput) -> list[tuple[Path, Path | None]]:
    """Each frame's path, and its leader if that was named."""
    return list(zip_longest(source.paths, _listed(source.leader or ())))


def _product_files(source: PassInput) -> list[Path]:
    """Each frame's archive, which need not be opened, or else the files that its sensor reads."""
    files = []
    for path, leader in _frames(source):
        if leader is None and is_packed(path):
            files.append(path)
            continue
        with journal.recording():
            sensor, product = identify(path, source.sensor, leader)
            files += sorted({file.origin for file in sensor.files_used(product)})
    return files


@lru_cache(maxsize=8)
def _open(source: PassInput, versions: object) -> tuple[Echoes | ImageStrip, journal.Journal]:
    """The frames joined, and what was said while reading them. `versions` only keys the cache."""
    with journal.recording() as said:
        found = [identify(path, source.sensor, leader) for path, leader in _frames(source)]
        sensors, frames = zip(*found, strict=True)
        for sensor, frame in found:
            if sensor != sensors[0]:
                raise InputError(
                    f"{frames[0].path} and {frame.path} are from different sensors ({sensors[0].name}, "
                    f"{sensor.name}). List only consecutive frames of one pass."
                )
        opened: Echoes | Sequence[FocusedImage] = sensors[0].open(frames, source.polarisation)
        if isinstance(opened, Sequence):
            if source.rfi_filter:
                journal.warn(f"{source.name} is a focused image, so 'rfi_filter' does nothing. Leave it out.")
            return join_frames(opened, source.time_bias_s, source.range_bias_m), said
    echoes = opened
    echoes.acquisition = acquisition = echoes.acquisition.with_biases(source.time_bias_s, source.range_bias_m)
    is_shared_band = acquisition.radar.wavelength_m > _INTERFERED_WAVELENGTH_M
    if source.rfi_filter or (source.rfi_filter is None and is_shared_band):
        from pinon_plugins.inputs.rfi import NotchedEchoes

        echoes = NotchedEchoes(echoes, source.name)
    return echoes, said
