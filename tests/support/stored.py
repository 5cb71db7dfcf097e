"""The runs in tests/stored."""

import tarfile
from pathlib import Path


def unpacked(kind, into, version=1):
    with tarfile.open(Path(__file__).parents[1] / f"stored/version-{version}-{kind}.tar.xz") as archive:
        archive.extractall(into, filter="data")
    return into / f"{kind}-run"
