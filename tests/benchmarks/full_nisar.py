"""A pair of NISAR frames of 20 MHz and the full swath, packed as the mission's are.

As in `full_images`, each image repeats one tile and the passes share one track. The tile is one chunk, packed once.
"""

import json
import time
import zlib
from unittest.mock import patch

import h5py
import numpy as np
from full_bursts import write_dem
from full_images import TILE, Tiled

from pinon import journal, open_image
from pinon.cli.info import describe
from pinon.kit import split
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.files import nisar_image
from pinon_sensors.simulation.image import Focusing, focused_image

FRAME_LINES, SAMPLES = 53_248, 26_400
"""240 km each way."""
GZIP_LEVEL, MANTISSA_BITS = 4, 10
BAND, FOCUSED_IN_HH = "science/LSAR/RSLC/swaths/frequencyA", 256


def write_pair(folder, lines):
    first, second = presets.NISAR.passes
    scene = presets.NISAR.but(passes=[first, first.model_copy(update={"time": second.time})], motions=[])
    tile = scene.but(length_km=3, width_km=6, reflectors=[], terrain={"height_m": 900}, coherence=0.6)
    for index, name in enumerate(scene.pass_names):
        (folder / name).mkdir(parents=True, exist_ok=True)
        image = Tiled(focused_image(tile, index, Focusing()), lines, SAMPLES)
        with patch.object(nisar_image, "blocks", lambda image: ()):
            nisar_image.write_nisar_image([image], folder / name)
        pixels = image.read(slice(0, TILE), slice(0, TILE))
        pixels.view("u4")[:] &= 2**32 - 2 ** (23 - MANTISSA_BITS)
        with h5py.File(next((folder / name).glob("*.h5")), "r+") as file:
            del file[BAND]["HH"]
            _repeat(file[BAND], "HH", pixels, lines)
            _repeat(file[BAND], "inputDataExceptionMask", np.full((TILE, TILE), FOCUSED_IN_HH, "u2"), lines)
    with journal.recording():
        write_dem(folder / "dem.tif", describe(folder / name)["region"])
    job = {name: {"path": name} for name in scene.pass_names} | {"dem": {"path": "dem.tif"}}
    (folder / "job.json").write_text(json.dumps(job))


def _repeat(group, name, tile, lines):
    packing = {"chunks": tile.shape, "compression": GZIP_LEVEL, "shuffle": True}
    stored = group.create_dataset(name, (lines, SAMPLES), tile.dtype, **packing)
    packed = zlib.compress(tile.view("u1").reshape(-1, tile.itemsize).T.tobytes(), GZIP_LEVEL)
    for top in range(0, lines, TILE):
        for left in range(0, SAMPLES, TILE):
            stored.id.write_direct_chunk((top, left), packed)


def inflating_seconds(path):
    """Of processor time, to read every pixel of a product once."""
    with journal.recording():
        image = open_image(path)
    image.read(slice(0, 1), slice(0, 1))  # Loads the compiler.
    start_s = time.thread_time()
    for lines in split(image.acquisition.lines, 32):
        image.read(lines, slice(0, SAMPLES))
    return time.thread_time() - start_s
