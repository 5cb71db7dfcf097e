"""Writes a whole scene: products, DEM, job and truth."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from pinon import InputError
from pinon.geometry.region import Box
from pinon.io.disk import check_not_full, free_bytes
from pinon.io.output_folder import new_draft, open_folder, stamp_files
from pinon_sensors.simulation import rasters, tables
from pinon_sensors.simulation.files.precise_orbits import orbit_file
from pinon_sensors.simulation.files.product import product_names, write_products
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Scene

_STEP_DEG = 3 / 3600

_BYTES_PER_SAMPLE = {False: 4, True: 16}
"""By whether it is focused: twice those in the product, to leave room for overlaps, zipping and the DEM."""


def zenith_delay_files(overpass: Overpass, box: Box) -> dict[str, bytes]:
    """Float32 metres with the north row first, and a header whose first place is that pixel's centre."""
    ground, time = overpass.ground, overpass.settings.time
    lat = np.arange(box.north, box.south - _STEP_DEG, -_STEP_DEG)
    lon = np.arange(box.west, box.east + _STEP_DEG, _STEP_DEG)
    places = ground.place_m(lat[:, None], lon)
    delay_m = overpass.troposphere.modelled_total_m(places, ground.dem_height_m(places))
    header = {
        "WIDTH": len(lon),
        "FILE_LENGTH": len(lat),
        "X_FIRST": f"{lon[0]:.9f}",
        "Y_FIRST": f"{lat[0]:.9f}",
        "X_STEP": f"{_STEP_DEG:.12f}",
        "Y_STEP": f"{-_STEP_DEG:.12f}",
        "TIME_OF_DAY": f"{time.hour + time.minute / 60:.3f} UTC",
    }
    text = "".join(f"{key:14}{value}\n" for key, value in header.items())
    return {f"{time:%Y%m%d}.ztd": delay_m.astype("<f4").tobytes(), f"{time:%Y%m%d}.ztd.rsc": text.encode()}


def simulate(scene: Scene, folder: str | PathLike[str]) -> Path:
    """Write the scene into the folder, in place of any earlier one, and give the path of its job."""
    ground = Ground(scene)
    overpasses = [Overpass(ground, index) for index in range(len(scene.passes))]
    texts = {
        "scene.json": scene.model_dump_json(indent=1, exclude_defaults=True) + "\n",
        "job.json": json.dumps(tables.job(scene), indent=1) + "\n",
        "truth.json": json.dumps(tables.truth(overpasses), indent=1) + "\n",
        "reflectors.csv": tables.reflectors_csv(ground),
        "gps.csv": tables.gps_csv(ground),
    }
    if len(scene.passes) > 2:
        texts["gps.tenv3"] = tables.gps_tenv3(ground)
    small_files = {name: text.encode() for name, text in texts.items()}
    for name, content in (orbit_file(one) for one in overpasses if one.settings.dialect.orbit_file):
        small_files[f"orbits/{name}"] = content
    if scene.has_weather:
        box = rasters.recorded_box(overpasses)
        for overpass in overpasses:
            small_files |= {f"gacos/{name}": content for name, content in zenith_delay_files(overpass, box).items()}
    products = [name for index in range(len(overpasses)) for name in product_names(scene, index)]
    needed_bytes = sum(_BYTES_PER_SAMPLE[one.settings.is_focused] * one.lines * one.samples for one in overpasses)

    with _replacing(Path(folder), [*small_files, *products, "dem.tif", "truth.tif"], needed_bytes) as draft:
        for name, content in small_files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(content)
        rasters.write_dem(draft / "dem.tif", overpasses)
        rasters.write_truth(draft / "truth.tif", overpasses)
        for overpass in overpasses:
            write_products(overpass, draft)
    return Path(folder, "job.json")


@contextmanager
def _replacing(folder: Path, names: list[str], needed_bytes: int) -> Iterator[Path]:
    """Like `pinon.writing`, but it refuses before the work, and leaves no old file inside a new product."""
    with open_folder(folder.absolute()) as output:
        inside = [path for name in names for path in (folder / name).rglob("*") if not path.is_dir()]
        old = [path.relative_to(folder).as_posix() for path in inside]
        output.check_replaceable([*old, *(name for name in names if not (folder / name).is_dir())])
        if (free := free_bytes(folder)) < needed_bytes:
            raise InputError(
                f"{folder} has {free / 1e9:.1f} GB free, and this scene needs {needed_bytes / 1e9:.1f} GB. "
                "Free some space, or choose another folder or a smaller scene."
            )
        draft = new_draft(output.drafts)
        yield draft
        check_not_full(draft)
        output.remove(old)
        output.publish(draft, stamp_files(draft))
