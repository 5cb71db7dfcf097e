"""Each chunk of a NISAR image is inflated once, by several threads at a time, whatever way it is packed."""

import threading
from collections import Counter

import h5py
import numpy as np
import pytest

from pinon import InputError, journal
from pinon.components.sensor import open_image
from pinon.io.files import DiskFile
from pinon.kit import map_blocks, split, with_halo
from pinon_plugins.inputs.carrier import inspect_image
from pinon_plugins.inputs.frames import join_frames
from pinon_sensors.nisar import chunks
from pinon_sensors.nisar.chunks import ChunkedRaster
from pinon_sensors.nisar.hdf5 import Hdf5
from support import focused

GZIP = {"compression": 4, "shuffle": True}
HALVES = np.dtype([("r", "<f2"), ("i", "<f2")])


@pytest.fixture
def inflations(monkeypatch):
    counts, inflate = [], ChunkedRaster._inflate
    monkeypatch.setattr(ChunkedRaster, "_inflate", lambda self, index: counts.append(index) or inflate(self, index))
    monkeypatch.setenv("PINON_THREADS", "4")
    return counts


def stored(folder, kind="<c8", shape=(70, 90), **packing):
    values = np.frombuffer(np.random.default_rng(0).bytes(np.prod(shape) * np.dtype(kind).itemsize), np.uint8)
    values = (values & 0x3B).view(kind).reshape(shape)
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("a", data=values, **{"chunks": (32, 16)} | packing)
    return values


def opened(folder):
    hdf5 = Hdf5(DiskFile(folder / "a.h5"))
    return ChunkedRaster(hdf5, hdf5.data_set("a"))


@pytest.mark.parametrize(
    ("kind", "packing", "by_library"),
    [
        *((kind, GZIP, False) for kind in ("<c8", ">c8", "<c16", HALVES, HALVES.newbyteorder(), "u1", ">u2")),
        ("<c8", {"compression": 1}, False),
        ("<c8", GZIP | {"fletcher32": True}, False),
        ("<c8", {"compression": "lzf", "shuffle": True}, True),
        ("<c8", {"shuffle": True}, True),
        ("<c8", GZIP | {"chunks": (2, 3)}, True),
        ("<c8", {"chunks": None}, True),
    ],
)
def test_every_packing_gives_what_was_stored(tmp_path, monkeypatch, kind, packing, by_library):
    values = stored(tmp_path, kind, **packing)
    if not by_library:
        monkeypatch.delattr(ChunkedRaster, "_by_library")
    raster = opened(tmp_path)
    for window in np.s_[0:70, 0:90], np.s_[31:65, 15:17], np.s_[69:70, 80:90]:
        np.testing.assert_array_equal(raster.read(*window), values[window], strict=True)


def test_missing_unpacked_and_damaged_chunks(tmp_path):
    values = np.full((64, 32), 7, "c8")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data_set = file.create_dataset("a", (64, 32), "c8", chunks=(32, 16), fillvalue=values[0, 0], **GZIP)
        data_set[:32, :16] = values[:32, :16] = np.arange(16, dtype="c8")
        values[32:, 16:] = 3j
        data_set.id.write_direct_chunk((32, 16), values[32:, 16:].tobytes(), filter_mask=0b11)
        packed = data_set.id.read_direct_chunk((0, 0))[1]
    np.testing.assert_array_equal(opened(tmp_path).read(slice(0, 64), slice(0, 32)), values)
    whole = (tmp_path / "a.h5").read_bytes()
    for at in 0, len(packed) // 2, len(packed) - 1:
        spoilt = packed[:at] + bytes([packed[at] ^ 4]) + packed[at + 1 :]
        (tmp_path / "a.h5").write_bytes(whole.replace(packed, spoilt))
        with pytest.raises(InputError, match="is damaged"):
            opened(tmp_path).read(slice(0, 64), slice(0, 32))


def test_threads_inflate_each_chunk_once_in_a_cache_of_a_few_rows(tmp_path, monkeypatch, inflations):
    monkeypatch.setattr(chunks, "_LINES_PER_THREAD", 18)
    monkeypatch.setattr(chunks, "_SPARE_CHUNKS", 2)
    values, raster, in_step = stored(tmp_path, shape=(1024, 90), **GZIP), opened(tmp_path), threading.Barrier(4)

    def read(block):
        in_step.wait(60)  # A busy machine could otherwise hold one thread back for any number of rows.
        lines = with_halo(block, 1, 1024)[0]
        np.testing.assert_array_equal(raster.read(lines, slice(0, 90)), values[lines])
        return len(raster._cache)

    raster.read(slice(900, 901), slice(10, 20))  # As inspection does.
    assert max(map_blocks(read, split(1024, 16))) <= 4 * 6 + 2
    assert Counter(inflations) == dict.fromkeys(np.ndindex(32, 6), 1)
    raster.release()
    assert not raster._cache


def test_threads_that_want_one_row_inflate_its_chunks_side_by_side(tmp_path, monkeypatch, inflations):
    values, raster, together = stored(tmp_path, shape=(32, 64), **GZIP), opened(tmp_path), threading.Barrier(4)
    unshuffled = chunks._unshuffled
    monkeypatch.setattr(chunks, "_unshuffled", lambda planes: (together.wait(60), unshuffled(planes))[1])
    parts = map_blocks(lambda lines: raster.read(lines, slice(0, 64)), split(32, 8))
    np.testing.assert_array_equal(np.concatenate(parts), values)
    assert len(inflations) == 4


def test_inspection_probes_a_few_chunks_of_a_wide_image_and_they_are_kept(tmp_path, inflations):
    written = focused.write(tmp_path, "nisar", focused.noise_image("nisar", lines=40, samples=52 * 512))
    with journal.recording():
        strip = join_frames([open_image(written.path)])
        inspect_image(strip, strip.acquisition.header_trajectory, None, "it")
        assert 0 < len(inflations) <= 10
        parts = map_blocks(lambda lines: strip.frames[0].read(lines, slice(0, 52 * 512)), split(40, 8))
    np.testing.assert_array_equal(np.concatenate(parts), written.truth.pixels)
    assert sorted(inflations) == list(np.ndindex(1, 52))
