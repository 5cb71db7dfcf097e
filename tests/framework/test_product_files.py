"""Reading within archives: at any offset, from several threads, and within the limits."""

import gzip
import io
import lzma
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pinon.errors import InputError
from pinon.io import archives, compressed
from pinon.io.files import DiskFile
from pinon.io.product import search

DATA = np.random.default_rng(0).integers(0, 32, 300_000, np.uint8).tobytes()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def opened(tmp_path, data):
    (path := tmp_path / "file").write_bytes(data)
    return next(search(path)).files


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(compressed, "_CHUNK_BYTES", 10_000)
    monkeypatch.setattr(compressed, "_CACHED_CHUNKS", 4)


@pytest.mark.parametrize(
    "pack",
    [
        lambda data: zipped({"a": data}),
        lambda data: zipped({"a": data}, zipfile.ZIP_LZMA),
        lambda data: zipped({"a": data}, zipfile.ZIP_STORED),
        gzip.compress,
        lambda data: gzip.compress(data[:20_000]) + gzip.compress(data[20_000:]) + bytes(9),
        lzma.compress,
    ],
)
@pytest.mark.parametrize("size", [300_000, 290_001])
def test_any_stretch_reads_right_from_several_threads(tmp_path, small_chunks, pack, size):
    (file,), data = opened(tmp_path, pack(DATA[:size])), DATA[:size]
    stretches = np.random.default_rng(1).integers(0, [310_000, 30_000], (40, 2)).tolist()
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda stretch: file.read(*stretch), stretches))
    assert parts == [data[start : start + count] for start, count in stretches]
    assert (file.size, file.head, file.stream().read()) == (size, data[:2048], data)


def test_a_late_read_does_not_start_from_the_top(tmp_path, small_chunks, monkeypatch):
    (file,) = opened(tmp_path, zipped({"a": DATA}))
    file.read(0, len(DATA))
    asked, gather = [], DiskFile.gather
    monkeypatch.setattr(DiskFile, "gather", lambda *given: asked.append(given[2]) or gather(*given))
    assert file.read(200_000, 100) == DATA[200_000:200_100]
    assert 0 < sum(asked) < 20_000


def test_deep_nesting_is_refused(tmp_path):
    data = b"echoes"
    for _ in range(archives.MAX_NESTING + 1):
        data = zipped({"inner": data})
    with pytest.raises(InputError, match="levels of nesting"):
        opened(tmp_path, data)


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILES", 10)
    with pytest.raises(InputError, match="10 files"):
        opened(tmp_path, zipped({str(index): b"" for index in range(11)}))


@pytest.mark.parametrize("pack", [lambda data: zipped({"a": data}), gzip.compress])
def test_a_bomb_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(compressed, "_ANY_EXPANSION_BYTES", 2**20)
    with pytest.raises(InputError, match="expands beyond the limit"):
        opened(tmp_path, pack(bytes(2**23)))[0].read(2**23 - 1, 1)


def test_an_oversized_zip_index_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MAX_INDEX_BYTES", 2000)
    assert opened(tmp_path, zipped({"a": DATA}, zipfile.ZIP_BZIP2))[0].read(0, len(DATA)) == DATA
    with pytest.raises(InputError, match="index is beyond the limit"):
        opened(tmp_path, zipped({str(index): b"x" for index in range(100)}))


def test_a_zip_that_was_cut_short_is_named_as_such(tmp_path):
    with pytest.raises(InputError, match="index is missing"):
        opened(tmp_path, zipped({"a": DATA})[:-100])


@pytest.mark.parametrize("dialect", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_each_header_of_a_tar_is_bounded(tmp_path, monkeypatch, dialect):
    def tarred(names):
        with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=dialect) as archive:
            for name in names:
                archive.addfile(tarfile.TarInfo(name))
        return buffer.getvalue()

    monkeypatch.setattr(archives, "_MAX_INDEX_BYTES", 4096)
    assert len(opened(tmp_path, tarred(letter * 200 for letter in "abcdefgh"))) == 8
    with pytest.raises(InputError, match="header is beyond the limit"):
        opened(tmp_path, tarred(["a", "b" * 5000]))


def test_a_tar_entry_that_claims_too_much_is_refused(tmp_path):
    entry = tarfile.TarInfo("a")
    entry.size = 2 * compressed.MAX_UNPACKED_BYTES
    with pytest.raises(InputError, match=r"claims \d+ bytes"):
        opened(tmp_path, entry.tobuf(tarfile.GNU_FORMAT) + bytes(1024))


def test_links_in_a_tar_are_not_followed(tmp_path):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "file")
        archive.addfile(link)
    assert opened(tmp_path, buffer.getvalue()) == ()


def test_an_encrypted_member_is_named(tmp_path):
    data = bytearray(zipped({"secret": DATA}))
    data[data.rindex(b"PK\1\2") + 8] |= 1
    with pytest.raises(InputError, match="secret is encrypted"):
        opened(tmp_path, data)
