"""The contracts of Sensor and Orbit, and that of Application, which is tried by running it."""

import pickle
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pinon.arrays import Complex64, Float64
from pinon.components.application import Application
from pinon.components.orbit import Orbit
from pinon.components.sensor import Sensor, identify
from pinon.geometry.ellipsoid import GM_M3_S2, norm
from pinon.geometry.trajectory import Trajectory
from pinon.io.product import search
from pinon.model import StrPath
from pinon.products.bursts import BurstImage
from pinon.products.data_take import DataTake
from pinon.products.echoes import Echoes
from pinon.products.image import FocusedImage, ImageAcquisition
from pinon.runner.run import run
from pinon.signal.blocks import split
from pinon.testing.common import checking, require

_MOST_STEP_BYTES = 2**20
_EARTH_ROTATION_RAD_S = (0.0, 0.0, 7.292115e-5)
# A tenth of the sampling rate. Bright ground moves a short block's centroid by less.
_MOST_OFF_CENTRE_RAD = 0.2 * np.pi


def check_application(application: Application, folder: StrPath) -> None:
    """Run `application`, which should be a small job, twice in `folder`. The second run must redo no step."""
    folder = Path(folder).expanduser().resolve()
    with checking(application):
        require(not run(application, folder, quiet=True).failures, "every step succeeds")
        steps = [step for batch in application.steps(folder) for step in batch]
        require(all(step.stage in application.job_stages() for step in steps), "every step's stage is in `stages`")
        order = [application.job_stages().index(step.stage) for step in steps]
        require(order == sorted(order), "steps come in the order of `stages`")
        for step in steps:
            require("<" not in step.function.__qualname__, f"a worker can import the function of {step.name}")
            require(len(pickle.dumps(step)) < _MOST_STEP_BYTES, f"the settings of {step.name} are small")
        again = run(application, folder, quiet=True)
        require(all(step.status == "reused" for step in again.steps), "an unchanged job redoes nothing")


def check_sensor(sensor: Sensor, path: StrPath) -> None:
    """Try a sensor on a small product of its own format: one of the product's files, its folder or its archive."""
    path = Path(path).expanduser()
    with checking(sensor):
        require(any(map(sensor.recognises, search(path))), "a sensor recognises its own product")
        product = identify(path, sensor)[1]
        with TemporaryDirectory() as folder:
            for content in b"", bytes(4096), np.random.default_rng(0).bytes(4096):
                for file in product.files:
                    Path(folder, Path(file.name).name).write_bytes(content)
                require(
                    not any(map(sensor.recognises, search(Path(folder)))),
                    "a sensor goes by content, and passes over foreign files whatever their names",
                )
        opened = sensor.open([product], None)
        require(not isinstance(opened, Sequence) or len(opened) == 1, "`open` gives one image for each frame")
        source = opened[0] if isinstance(opened, Sequence) else opened
        require(sensor.preview(product).radar == source.acquisition.radar, "`preview` agrees with `open`")
        require(sensor.files_used(product), "`files_used` names the product's files")
        require(source.acquisition.compressed_samples > 0, "a line is longer than the pulse")
        lines = _filled_lines(source)
        block = _checked_block(source, lines)
        if isinstance(source, BurstImage):
            source, lines = next((each, lit) for each in source.bursts if (lit := _filled_lines(each)))
            block = _checked_block(source, lines)
        if isinstance(source, Echoes):
            require(abs(block.mean()) < 0.1 * block.std(), "echoes have their I/Q bias removed")
        else:
            _check_image(source.acquisition, lines, block)


def _filled_lines(source: Echoes | FocusedImage) -> range:
    """The middle lines, or else the nearest that are not blank. None if all are."""
    size = source.acquisition.lines
    count = min(size, 256)
    middle = (size - count) // 2
    for first in sorted({middle, size - count, *range(0, size - count, count)}, key=lambda first: abs(first - middle)):
        if source.read(slice(first, first + count), slice(0, source.acquisition.samples)).any():
            return range(first, first + count)
    return range(0)


def _checked_block(source: Echoes | FocusedImage, filled: range) -> Complex64:
    require(filled, "samples are finite, and not all zero")
    first, lines, samples = filled.start, len(filled), source.acquisition.samples
    block = source.read(slice(first, first + lines), slice(0, samples))
    require(block.shape == (lines, samples) and block.dtype == np.complex64, "`read` gives complex64, as asked")
    require(np.isfinite(block).all() and block.any(), "samples are finite, and not all zero")
    expected = block.copy()
    block[:] = 0
    window = slice(samples // 3, samples // 2)
    with ThreadPoolExecutor(4) as threads:
        parts = np.vstack(list(threads.map(lambda part: source.read(part, window), split(first + lines, 37, first))))
    require(
        np.abs(parts - expected[:, window]).max() <= 1e-3 * expected.std(),
        "`read` gives a new array of the same samples, whatever the block or the thread",
    )
    return expected


def _check_image(image: ImageAcquisition, lines: range, block: Complex64) -> None:
    """A band that does not fill its rate correlates neighbours, by a phase that says where it lies (Madsen 1989)."""
    ranges_m = image.near_range_m + np.arange(image.samples) * image.radar.range_spacing_m
    times_s = image.first_pulse_s + (np.array(lines[1:])[:, None] - 0.5) / image.prf_hz
    stated = np.exp(2j * np.pi * image.doppler.at(times_s, ranges_m) / image.prf_hz)
    pixels = block.astype(np.complex128)
    # Under this, the spectrum is too near to full, or the block too small, to have a centre.
    least = max(0.02, 5 / np.sqrt(pixels.size)) * np.vdot(pixels, pixels).real
    along, across = np.vdot(pixels[:-1] * stated, pixels[1:]), np.vdot(pixels[:, :-1], pixels[:, 1:])
    require(
        abs(along) < least or abs(np.angle(along)) < _MOST_OFF_CENTRE_RAD,
        "the azimuth spectrum is centred on `doppler` (if it is mirrored, I and Q are swapped)",
    )
    require(abs(across) < least or abs(np.angle(across)) < _MOST_OFF_CENTRE_RAD, "the range spectrum is centred on 0")
    if track := image.header_trajectory:
        ground_m = track.to_ground(np.clip(image.middle_s, track.times_s[0], track.times_s[-1]), image.near_range_m, 0)
        require(np.isfinite(ground_m).all(), "the near range is one-way, in metres, and reaches the ground")


def check_orbit(orbit: Orbit, acquisition: DataTake) -> None:
    """Try an orbit on an acquisition that it covers, such as `pinon.open_image(path).acquisition`."""
    with checking(orbit):
        trajectory = orbit.trajectory(acquisition)
        times = acquisition.first_pulse_s + np.linspace(0, acquisition.duration_s, 9)
        require(
            trajectory.times_s[0] <= times[0] and times[-1] <= trajectory.times_s[-1],
            "the state vectors span the acquisition, in seconds from its epoch",
        )
        radius_m = norm(trajectory.position(times))
        require(np.all((radius_m > 6.5e6) & (radius_m < 9e6)), "positions are in metres from the Earth's centre")
        # The Earth's flattening accounts for 0.02 m/s^2, and an inertial frame for up to 1.
        require(_unexplained_m_s2(trajectory, times) < 0.04, "the track is an orbit in the Earth-fixed frame")
        if own := acquisition.header_trajectory:
            apart_m = norm(trajectory.position(times) - own.position(times)).max()
            # A predicted orbit is within a few kilometres, and a leap second is 7.5 km.
            require(apart_m < 5000, "the track is near the product's own, so its times are UTC")


def _unexplained_m_s2(trajectory: Trajectory, times_s: Float64) -> float:
    position, velocity = trajectory.position(times_s), trajectory.velocity(times_s)
    gravity = -GM_M3_S2 * position / norm(position)[:, None] ** 3
    turning = np.cross(_EARTH_ROTATION_RAD_S, 2 * velocity + np.cross(_EARTH_ROTATION_RAD_S, position))
    return float(norm(trajectory.acceleration(times_s) - gravity + turning).max())
