"""A pair of whole Sentinel-1 IW frames, zipped, on the annotation of a real one.

Each burst repeats one tile of speckle under its own TOPS ramp. The second date has the first one's annotation twelve
days on, which keeps the tiles coherent. Resampling and the interferogram take as long at any baseline.
"""

import json
import time
import zipfile
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio
from isal import isal_zlib
from scipy import fft

from pinon import journal
from pinon.cli.info import describe
from pinon.components.sensor import identify
from pinon.kit import rotate
from pinon.signal.carrier import Carrier
from pinon_sensors.sentinel1.annotation import Annotation
from pinon_sensors.sentinel1.safe import Safe
from pinon_sensors.simulation.files.safe import tiff_header

REAL_PRODUCT = "S1A_IW_SLC__1SDV_20250406T022008*.zip"
ON_A_SEAM = [52.14, 52.23, -128.05, -127.9]
"""Between the fifth and the sixth burst of IW2."""
AROUND_TWO_BURSTS = [51.8, 52.6, -129.0, -127.1]
TILE, COHERENCE, COUNTS = 512, 0.6, 65
DEM_STEP_DEG = 2 / 3600


def write_pair(real_product, folder):
    """`real_product` is a zip of an IW product's manifest and annotation."""
    folder.mkdir(parents=True, exist_ok=True)
    with journal.recording():
        safe, facts = Safe(identify(real_product)[1]), describe(real_product)
    day = Annotation(safe.channels[0].annotation, "").start
    for index, role in enumerate(("reference", "secondary")):

        def redated(text, later=day + timedelta(12 * index)):
            return text.replace(f"{day:%Y-%m-%d}", f"{later:%Y-%m-%d}").replace(f"{day:%Y%m%d}", f"{later:%Y%m%d}")

        # zlib would take minutes.
        with (
            patch("zipfile.zlib", isal_zlib),
            zipfile.ZipFile(folder / f"{role}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            top = redated(f"{safe.name}.SAFE")
            archive.writestr(f"{top}/manifest.safe", redated(safe.manifest.read(0, 2**24).decode()))
            for channel in safe.channels:
                stem = redated(Path(channel.annotation.name).stem)
                archive.writestr(f"{top}/annotation/{stem}.xml", redated(channel.annotation.read(0, 2**24).decode()))
                with archive.open(f"{top}/measurement/{stem}.tiff", "w") as file:
                    _write_swath(file, Annotation(channel.annotation, ""), day, index)
    write_dem(folder / "dem.tif", facts["region"])
    job = {role: {"path": f"{role}.zip"} for role in ("reference", "secondary")} | {"dem": {"path": "dem.tif"}}
    (folder / "job.json").write_text(json.dumps(job))


def inflating_seconds(path):
    """Of processor time, from the start of IW2's image to the middle of its sixth burst."""
    with patch("zipfile.zlib", isal_zlib), zipfile.ZipFile(path) as archive:
        member = next(each for each in archive.infolist() if "-iw2-" in each.filename and "tiff" in each.filename)
        start_s = time.thread_time()
        with archive.open(member) as file:
            while file.tell() < member.file_size * 5.5 / 9:
                file.read(2**22)
        return time.thread_time() - start_s


def _write_swath(file, annotation, epoch, date):
    (lines, samples), parts = annotation.shape, annotation.parts(epoch)
    file.write(tiff_header(lines, samples))
    per_burst = lines // len(parts)
    for number, part in enumerate(parts):
        burst, top = part.acquisition, part.first_line - number * per_burst
        ranges_m = burst.near_range_m + np.arange(burst.samples) * burst.radar.range_spacing_m
        times_s = burst.first_pulse_s + np.array([[0], [burst.duration_s]])
        ends = np.array([0, burst.lines]) - burst.lines // 2
        carrier = Carrier.through(ends, burst.doppler.at(times_s, ranges_m) / burst.prf_hz)
        pixels = _tile(burst, date)[np.arange(burst.lines) % TILE].take(np.arange(burst.samples) % TILE, axis=1)
        carrier.reramp(pixels, ends[0])
        if date:  # Some fringes to unwrap.
            along = np.sin((burst.first_pulse_s + np.arange(burst.lines) / burst.prf_hz) / 2)
            rotate(pixels, np.outer(3 * along.astype("f4"), np.sin(ranges_m / 9000).astype("f4")))
        stored = np.zeros((per_burst, 2 * samples), "<i2")
        stored[top:, 2 * part.first_sample :][: burst.lines, : 2 * burst.samples] = np.rint(pixels.view("f4"))
        file.write(stored)


def _tile(burst, date):
    lasting, passing = (np.random.default_rng(seed).normal(size=(TILE, 2 * TILE)).view(complex) for seed in (9, date))
    spectrum = np.sqrt(COHERENCE) * lasting + np.sqrt(1 - COHERENCE) * passing
    for band, rate_hz in (burst.radar.range_band, burst.radar.sampling_rate_hz), (burst.azimuth_band, burst.prf_hz):
        frequency_hz = fft.fftfreq(TILE) * rate_hz
        spectrum = (spectrum * band.gain(frequency_hz) * (np.abs(frequency_hz) < band.width_hz / 2)).T
    tile = fft.ifft2(spectrum)
    return (tile * COUNTS / tile.real.std()).astype(np.complex64)


def write_dem(path, region):
    south, north, west, east = np.add(region, [-0.2, 0.2, -0.3, 0.3])
    lat, lon = np.arange(north, south, -DEM_STEP_DEG, "f4"), np.arange(west, east, DEM_STEP_DEG, "f4")
    place = rasterio.Affine(DEM_STEP_DEG, 0, west, 0, -DEM_STEP_DEG, north)
    with rasterio.open(path, "w", "GTiff", len(lon), len(lat), 1, "EPSG:4979", place, "float32", tiled=True) as file:
        file.write(900 + 700 * np.outer(np.sin(9 * lat), np.sin(6 * lon)), 1)
