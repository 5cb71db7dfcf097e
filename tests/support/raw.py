"""Tiny raw products for the readers' tests, and ways to read and spoil them."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pinon import journal
from pinon.products.echoes import Acquisition
from pinon_plugins.inputs.passes import PassInput, open_echoes
from pinon_sensors.simulation.files.precise_orbits import orbit_file
from pinon_sensors.simulation.files.product import product_names, write_products
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Pass, Scene

_POINTS = {"length_km": 0.2, "width_km": 0.2, "speckle": False, "signal_to_noise_db": 35, "zipped": False}
ALOS = Scene(passes=[Pass(time="2007-02-28T18:20:31", mode="FBD")], lines=800, samples=2048, **_POINTS)
ERS = Scene(passes=[Pass(time="1999-09-15T18:24:10", mode="ERS")], lines=400, **_POINTS)


@dataclass
class Written:
    """A pass's products, and the truth about it."""

    paths: list[Path]
    truth: Overpass

    @property
    def path(self):
        return self.paths[0]

    @property
    def image(self):
        return max(sorted(self.path.iterdir()), key=lambda file: file.stat().st_size)

    @property
    def leader(self):
        return next(file for file in self.path.iterdir() if file.name[:3] in ("LED", "LEA") or file.suffix == ".ldr")

    def copy(self, folder):
        return Written([shutil.copytree(path, folder / path.name) for path in self.paths], self.truth)

    def orbit(self):
        """The pass's precise orbit, written to a folder beside the products."""
        name, content = orbit_file(self.truth)
        folder = self.path.parent / "orbits"
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
        return {"name": self.truth.settings.dialect.orbit_file, "path": folder}


def write(folder, scene, **changes):
    scene = scene.with_pass(0, **changes)
    folder.mkdir(parents=True, exist_ok=True)
    overpass = Overpass(Ground(scene), 0)
    write_products(overpass, folder)
    return Written([folder / name for name in product_names(scene, 0)], overpass)


@dataclass
class Read:
    acquisition: Acquisition
    data: np.ndarray
    notes: list[str]
    warnings: list[str]

    @property
    def said(self):
        return " ".join(self.notes + self.warnings)

    @property
    def start(self):
        return self.acquisition.utc(self.acquisition.first_pulse_s)


def read(path, **keys):
    """All the echoes, read in blocks that fit no boundary."""
    with journal.recording() as said:
        echoes = open_echoes(PassInput(path=path, **keys))
        lines, samples = echoes.acquisition.lines, slice(0, echoes.acquisition.samples)
        blocks = [echoes.read(slice(at, min(at + 93, lines)), samples) for at in range(0, lines, 93)]
    return Read(echoes.acquisition, np.concatenate(blocks), said.notes, said.warnings)


def coherence(first, second):
    first, second = first.astype(complex), second.astype(complex)
    return np.vdot(first, second).real / np.linalg.norm(first) / np.linalg.norm(second)


def patch(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def records(image, descriptor_bytes=None):
    """A CEOS image file's records, as a writable array of bytes."""
    head = image.read_bytes()[:720]
    start = descriptor_bytes or int.from_bytes(head[8:12])
    return np.memmap(image, np.uint8, "r+", start).reshape(-1, int(head[186:192]))
