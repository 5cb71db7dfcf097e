"""Damaged input ends in a result or a clear refusal, never in a traceback or a hang."""

import gzip
import shutil
from contextlib import suppress

import ncompress
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pinon import journal
from pinon.cli.info import describe
from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput, inspect_pass, open_echoes
from pinon_sensors.simulation.files.ceos import put
from support import raw
from support.damaged_bytes import damaged

EXAMPLES = settings(max_examples=25)
DIALECTS = {
    "jaxa": (raw.ALOS, {}),
    "ersdac": (raw.ALOS, {"layout": "ersdac"}),
    "ccrs": (raw.ERS, {"layout": "ccrs", "header_orbit": "inertial", "orbit_file": "prc"}),
    "envisat": (raw.ERS, {"layout": "envisat", "orbit_file": "odr"}),
}
SEEDS = st.integers(0, 2**32)


def survives(path, **keys):
    with journal.recording():
        with suppress(InputError):
            describe(path)
        with suppress(InputError):
            source = PassInput(path=path, **keys)
            echoes = open_echoes(source)
            lines, samples = echoes.acquisition.lines, echoes.acquisition.samples
            assert np.isfinite(echoes.read(slice(max(lines - 64, 0), lines), slice(0, samples))).all()
            found = inspect_pass(source)
            assert np.isfinite(found.trajectory.position(found.acquisition.middle_s)).all()


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    return {
        name: raw.write(tmp_path_factory.mktemp(name), scene.but(lines=64), dialect=dialect)
        for name, (scene, dialect) in DIALECTS.items()
    }


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    def fresh(written):
        shutil.rmtree(folder / "copy", ignore_errors=True)
        return written.copy(folder / "copy")

    folder = tmp_path_factory.mktemp("damage")
    return fresh


@pytest.mark.parametrize("name", ["jaxa", "ersdac", "ccrs"])
@EXAMPLES
@given(seed=SEEDS)
def test_leaders(products, scratch, name, seed):
    copy = scratch(products[name])
    copy.leader.write_bytes(damaged(copy.leader.read_bytes(), seed, reach=9000))
    survives(copy.path)


@pytest.mark.parametrize("name", DIALECTS)
@EXAMPLES
@given(seed=SEEDS)
def test_image_headers(products, scratch, name, seed):
    copy = scratch(products[name])
    copy.image.write_bytes(damaged(copy.image.read_bytes(), seed, reach=3300 if name == "envisat" else 720))
    survives(copy.path)


@pytest.mark.parametrize("name", DIALECTS)
@EXAMPLES
@given(seed=SEEDS)
def test_prefixes(products, scratch, name, seed):
    """One field is wrong in a run of lines: all in one way, or each in its own."""
    copy, random = scratch(products[name]), np.random.default_rng(seed)
    if name == "envisat":
        records, fields = np.memmap(copy.image, np.uint8, "r+", 3203).reshape(64, -1), [0, 4, 8, *range(46, 64)]
    else:
        records = raw.records(copy.image)
        fields = [8, 24, 36, 40, 44, 52, 56, 92, 96, 116, 284] if name != "ccrs" else [36, 44, *range(192, 210)]
    for _ in range(random.integers(1, 3)):
        lines = records[random.choice([0, 5, 30]) :][: random.choice([3, 20, 64])]
        field = random.choice(fields)
        if random.random() < 0.4:
            put(lines, field, random.integers(0, 2**32, len(lines)) * random.integers(2))
        else:
            lines[:, field + random.integers(4)] ^= np.uint8(1 << random.integers(8))
    survives(copy.path)


@pytest.mark.parametrize("form", ["zip", "tar", "gztar", "bztar"])
def test_archives(products, tmp_path, form):
    archive = tmp_path / shutil.make_archive(tmp_path / "product", form, products["jaxa"].path)
    data = archive.read_bytes()

    @EXAMPLES
    @given(seed=SEEDS, at_end=st.booleans())
    def check(seed, at_end):
        archive.write_bytes(damaged(data[::-1], seed, 400)[::-1] if at_end else damaged(data, seed, 2200))
        survives(archive)

    check()


@pytest.mark.parametrize(
    ("name", "pack"),
    [("envisat", bytes), ("envisat", gzip.compress), ("ccrs", bytes), ("ccrs", lambda data: ncompress.compress(data))],
)
def test_orbit_files(products, name, pack):
    orbit = products[name].orbit()
    file = next(orbit["path"].iterdir())
    data, acquisition = pack(file.read_bytes()), raw.read(products[name].path).acquisition
    source = PassInput(path=products[name].path, orbit=orbit).orbit
    file.write_bytes(data)
    truth = source.trajectory(acquisition).position(acquisition.middle_s)

    @EXAMPLES
    @given(seed=SEEDS)
    def check(seed):
        file.write_bytes(damaged(data, seed))
        with suppress(InputError):
            position = source.trajectory(acquisition).position(acquisition.middle_s)
            # A wrong offset from terrestrial time, of some seconds, is all that cannot be told.
            assert np.linalg.norm(position - truth) < (3 if name == "envisat" else 1e5)

    check()
