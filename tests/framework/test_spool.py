"""A run inflates each archive once, and a spool never changes what is read."""

import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

import pinon
from pinon.errors import InputError
from pinon.io import compressed, spool
from pinon.io.files import DiskFile
from pinon.io.product import search
from pinon.io.spool import current_spools, release_spools, spooling
from pinon.signal.blocks import map_blocks
from support.scenes import SMALL_FBD, scene_folder

DATA = np.random.default_rng(0).integers(0, 32, 300_000, np.uint8).tobytes()


def zipped(data, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("a", data)
    return buffer.getvalue()


def member(path):
    return next(search(path)).files[0]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "_CHUNK_BYTES", 10_000)
    monkeypatch.setattr(compressed, "_UNSPOOLED_BYTES", 5_000)
    monkeypatch.setattr(spool, "_GATHER_BYTES", 20_000)
    return tmp_path / "file"


@pytest.fixture
def bytes_read(monkeypatch):
    counts, gather = [], DiskFile.gather

    def counted(*given):
        counts.append(len(data := gather(*given)))
        return data

    monkeypatch.setattr(DiskFile, "gather", counted)
    return counts


PACKINGS = {
    "zip": zipped,
    "zip in zip": lambda data: zipped(zipped(data)),
    "lzma zip": lambda data: zipped(data, zipfile.ZIP_LZMA),
    "gzip": gzip.compress,
    "two gzips": lambda data: gzip.compress(data[:20_000]) + gzip.compress(data[20_000:]),
    "xz": lzma.compress,
}


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("data", [DATA, DATA + bytes(2_000_000)], ids=["echoes", "more than its room"])
@pytest.mark.parametrize("packing", PACKINGS)
def test_any_stretch_reads_right(path, packing, data, cores):
    path.write_bytes(PACKINGS[packing](data))
    stretches = np.random.default_rng(1).integers(0, [len(data) + 10_000, 30_000], (40, 2)).tolist()
    records = range(720, len(data) + 3000, 1111)
    with spooling(path.parent, cores):
        file = member(path)
        parts = map_blocks(lambda stretch: file.read(*stretch), stretches)
        assert parts == [data[start : start + count] for start, count in stretches]
        for some in records[:200], records:
            assert file.gather(some, 12) == b"".join(data[start : start + 12] for start in some)
        assert member(path).size == len(data)
        release_spools([path])
        assert file.stream().read() == data
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("packing", ["zip", "gzip", "xz"])
def test_a_second_opening_inflates_nothing(path, packing, bytes_read):
    path.write_bytes(PACKINGS[packing](DATA))
    with spooling(path.parent, 1):
        member(path).read(0, len(DATA) + 1)
        again = member(path)
        bytes_read.clear()
        assert again.read(0, len(DATA)) == DATA
        assert sum(bytes_read) <= 2048

        path.write_bytes(PACKINGS[packing](DATA[::-1]))
        assert member(path).read(0, len(DATA)) == DATA[::-1]


@pytest.mark.parametrize("packing", ["zip", "gzip", "xz"])
@pytest.mark.parametrize("place", [50_000, 150_000])
def test_damage_is_still_named(path, packing, place):
    packed = bytearray(PACKINGS[packing](DATA))
    packed[place] ^= 1
    path.write_bytes(packed)
    with spooling(path.parent, 2), pytest.raises(InputError, match="broken archive"):
        member(path).stream().read()


def test_nothing_is_spooled_without_room(path, monkeypatch):
    monkeypatch.setattr(spool, "MAX_SPOOLED_BYTES", len(DATA) - 1)
    path.write_bytes(zipped(DATA))
    with spooling(path.parent, 2):
        file = member(path)
        assert file.read(0, len(DATA)) == DATA
        assert current_spools().find(file._spool_key) is None


def test_a_run_reads_each_archive_once_but_for_its_first_lines(tmp_path, bytes_read):
    scene = scene_folder(SMALL_FBD.but(zipped=True))
    bytes_read.clear()
    pinon.run(scene / "job.json", tmp_path, end="focus", quiet=True)
    assert 0.95 < sum(bytes_read) / sum(archive.stat().st_size for archive in scene.glob("*.zip")) < 1.5
