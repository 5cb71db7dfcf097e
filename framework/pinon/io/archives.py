"""Zip and tar archives, nested or compressed, recognised by content. No member is ever given a path on disk."""

import bz2
import io
import lzma
import math
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial

from pinon.errors import InputError
from pinon.io.compressed import DAMAGE, MAX_UNPACKED_BYTES, Inflated, Rewound
from pinon.io.files import Member, ProductFile, broken_archive

# Far beyond any product, which has about ten files in up to three wrappings. They bound the work on a bad archive.
MAX_FILES = 20_000
MAX_NESTING = 5
_INDEX_DAMAGE: tuple[type[Exception], ...] = (*DAMAGE, tarfile.TarError, struct.error, OverflowError, IndexError)
_MAX_INDEX_BYTES = 2**24
"""Room in a zip's index for `MAX_FILES` entries of 800 bytes. It also bounds the headers of one entry in a tar."""
_MAX_CHECKED_BYTES = 2**24
"""Of members that are not compressed, leaders have their checksum verified; echoes are not read for it."""


def decompressed(file: ProductFile) -> ProductFile:
    """What a gzip, bzip2 or xz file holds; any other file as it is."""
    if file.head.startswith(b"\x1f\x8b\x08"):
        file = Inflated(file)
    elif file.head.startswith(b"BZh") and file.head[4:10] == b"1AY&SY":
        file = Rewound(file, partial(bz2.BZ2File, mode="rb"))
    elif file.head.startswith(b"\xfd7zXZ\0"):
        file = Rewound(file, partial(lzma.LZMAFile, mode="rb"))
    file.head  # noqa: B018 - a broken stream is refused here, where the caller expects it
    return file


def is_archive(file: ProductFile) -> bool:
    return is_tar(file) or file.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpack(archives: Iterable[ProductFile]) -> tuple[ProductFile, ...]:
    """The files in these archives, and in the archives within them."""
    files: list[ProductFile] = []
    pending = [(archive, 1) for archive in archives]
    count = total_bytes = 0
    while pending:
        archive, depth = pending.pop(0)
        for member in members(archive):
            count += 1
            total_bytes += member.size if member else 0
            if count > MAX_FILES or total_bytes > MAX_UNPACKED_BYTES or depth > MAX_NESTING:
                raise InputError(
                    f"{archive.name} is beyond the limits for an archive ({MAX_FILES} files, "
                    f"{MAX_UNPACKED_BYTES >> 30} GiB unpacked, {MAX_NESTING} levels of nesting). "
                    "Unpack the product yourself, and give its folder."
                )
            if member and is_archive(file := decompressed(member)):
                pending.append((file, depth + 1))
            elif member:
                files.append(file)
    return tuple(files)


def is_tar(file: ProductFile) -> bool:
    try:
        tarfile.TarInfo.frombuf(file.head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except (tarfile.TarError, ValueError):
        return False
    return True


def members(archive: ProductFile) -> Iterator[ProductFile | None]:
    """Each entry of an archive; None for folders and links, which are never followed."""
    try:
        yield from _tar_members(archive) if is_tar(archive) else _zip_members(archive)
    except _INDEX_DAMAGE as error:
        raise broken_archive(archive, error) from error


class _IndexStream(io.BufferedIOBase):
    """An archive, from which only so much may be read. zipfile and tarfile read an index whole, whatever its size."""

    def __init__(self, archive: ProductFile, refusal: str) -> None:
        self._stream, self._refusal = archive.stream(), refusal
        self.allowed_bytes: float = _MAX_INDEX_BYTES

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size == -1:  # Only zipfile asks for the rest, and only within 64 kB of the end.
            return self._stream.read()
        if not 0 <= size <= self.allowed_bytes:
            raise ValueError(self._refusal)
        self.allowed_bytes -= size
        return self._stream.read(size)


def _tar_members(archive: ProductFile) -> Iterator[ProductFile | None]:
    stream = _IndexStream(archive, f"an entry's header is beyond the limit of {_MAX_INDEX_BYTES} bytes")
    with tarfile.open(fileobj=stream, mode="r:", errors="replace") as tar:
        for entry in tar:
            if entry.issparse() or entry.size < 0:
                raise ValueError(f"{entry.name!r} is not stored whole")
            if entry.size > MAX_UNPACKED_BYTES:
                raise ValueError(f"an entry claims {entry.size} bytes, beyond the limit")
            name = _name(archive, entry.name)
            yield Member(name, archive, entry.offset_data, entry.size) if entry.isfile() else None
            stream.allowed_bytes = _MAX_INDEX_BYTES
    if archive.compressed:
        archive.size  # noqa: B018 - the checksum is at the end


def _zip_members(archive: ProductFile) -> Iterator[ProductFile | None]:
    if not zipfile.is_zipfile(archive.stream()):
        raise ValueError("its index is missing, as when a download stops early")
    stream = _IndexStream(archive, f"its index is beyond the limit of {MAX_FILES} files")
    index = zipfile.ZipFile(stream)  # It is left open for its members, and holds no handle of the system's.
    stream.allowed_bytes = math.inf
    for entry in index.infolist():
        yield _zip_member(archive, index, entry) if entry.file_size else None


def _zip_member(archive: ProductFile, index: zipfile.ZipFile, entry: zipfile.ZipInfo) -> ProductFile:
    name = _name(archive, entry.filename)
    if entry.flag_bits & 1:
        raise InputError(f"{name} is encrypted. Unpack it with its password, and give the folder.")
    if entry.header_offset < 0:
        raise ValueError(f"the header of {entry.filename!r} lies outside it")
    magic, name_bytes, extra_bytes = struct.unpack("<4s22xHH", archive.read(entry.header_offset, 30))
    if magic != b"PK\x03\x04":
        raise ValueError(f"the header of {entry.filename!r} is damaged")
    packed = Member(name, archive, entry.header_offset + 30 + name_bytes + extra_bytes, entry.compress_size)
    if entry.compress_type == zipfile.ZIP_STORED:
        if packed.size <= _MAX_CHECKED_BYTES and zlib.crc32(packed.read(0, packed.size)) != entry.CRC:
            raise ValueError(f"the checksum of {entry.filename!r} is wrong")
        return packed
    if entry.compress_type == zipfile.ZIP_DEFLATED:
        return Inflated(packed, size=entry.file_size, crc=entry.CRC)
    if entry.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return Rewound(packed, lambda _: index.open(entry), size=entry.file_size)
    raise InputError(
        f"{name} is packed by a method that cannot be read here (number {entry.compress_type}). "
        "Unpack it yourself, and give the folder."
    )


def _name(archive: ProductFile, member: str) -> str:
    return archive.name + "/" + "".join(letter if letter.isprintable() else "?" for letter in member[:300])
