"""A pair of ALOS level 1.1 frames on the ground of `presets.FRAME`, as large as the SLCs that its echoes give.

Simulating every scatterer would not fit in memory, so each image repeats one tile. The passes share one track, which
keeps the tiles coherent. Resampling and the interferogram take as long at any baseline.
"""

import json

import numpy as np

from pinon.products.doppler import Doppler
from pinon.products.image import FocusedImage
from pinon_sensors.simulation import presets, rasters
from pinon_sensors.simulation.files.product import WRITERS
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.image import Focusing, focused_image
from pinon_sensors.simulation.overpass import Overpass

LINES, SAMPLES, TILE = 31_000, 9440, 512


class Tiled(FocusedImage):
    def __init__(self, image, lines=LINES, samples=SAMPLES):
        small = image.acquisition
        top, left = (small.lines - TILE) // 2, (small.samples - TILE) // 2
        self._tile = image.read(slice(top, top + TILE), slice(left, left + TILE))
        first_s, centroid_hz = small.middle_s - lines / 2 / small.prf_hz, small.doppler.centroids_hz[0][0]
        near_m = round(small.mid_range_m - samples / 2 * small.radar.range_spacing_m)
        # A centroid that varies with range takes the slower path through the pair.
        doppler = Doppler(times_s=[0], ranges_m=[near_m, near_m + 45e3], centroids_hz=[centroid_hz + np.r_[25, -25]])
        whole = {"first_pulse_s": first_s, "near_range_m": float(near_m), "lines": lines, "samples": samples}
        self.acquisition = small.model_copy(update=whole | {"doppler": doppler})

    def read(self, lines, samples):
        return self._tile[np.r_[lines] % TILE].take(np.r_[samples] % TILE, axis=1)


def write_pair(folder):
    first, second = presets.FRAME.passes
    frame = presets.FRAME.but(passes=[first, first.model_copy(update={"time": second.time})], motions=[])
    tile = frame.but(length_km=2, width_km=4.5, lines=None, samples=None, reflectors=[], terrain={"height_m": 1800})
    for index, name in enumerate(frame.pass_names):
        (folder / name).mkdir(parents=True)
        WRITERS["jaxa"]([Tiled(focused_image(tile, index, Focusing(geometry="skewed")))], folder / name)
    rasters.write_dem(folder / "dem.tif", [Overpass(Ground(frame), 0)])
    job = {name: {"path": name} for name in frame.pass_names} | {"dem": {"path": "dem.tif"}}
    (folder / "job.json").write_text(json.dumps(job))
