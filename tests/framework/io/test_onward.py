import zipfile

import numpy as np
import pytest

from pinon import InputError, files_in
from pinon.io import compressed, onward
from pinon.io.onward import OnwardFile
from pinon.kit import map_blocks

DATA = np.random.default_rng(0).integers(0, 16, 200_000, np.uint8).tobytes()


@pytest.fixture
def archive(tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "_CHUNK_BYTES", 4096)
    monkeypatch.setattr(onward, "_LAST_BYTES", 20_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a", DATA)
    return tmp_path / "a.zip"


def test_parts_in_order_are_inflated_once_and_only_the_current_one_is_kept(archive, monkeypatch):
    [member], inflated = files_in(archive), []
    pieces = member.pieces
    monkeypatch.setattr(member, "pieces", lambda: (inflated.append(len(piece)) or piece for piece in pieces()))
    monkeypatch.setenv("PINON_THREADS", "4")
    file = OnwardFile(member)
    for start in 50_000, 80_000:
        file.start_part(start)
        blocks = [range(at, at + 5000, 1000) for at in range(start, start + 30_000, 5000)][::-1]
        expected = [b"".join(DATA[at : at + 900] for at in block) for block in blocks]
        assert map_blocks(lambda block: file.gather(block, 900), blocks) == expected
        assert sum(len(piece) for _, piece in file._held) < 30_000 + 2 * 4096
    assert sum(inflated) < 110_000 + 4096
    assert (file.read(10, 9000), file.read(199_000, 9000)) == (DATA[10:9010], DATA[199_000:])


def test_a_wrong_checksum_is_refused_near_the_end(archive):
    with zipfile.ZipFile(archive) as file:
        crc = file.getinfo("a").CRC
    archive.write_bytes(archive.read_bytes().replace(crc.to_bytes(4, "little"), (crc ^ 1).to_bytes(4, "little")))
    with pytest.raises(InputError, match="checksum is wrong"):
        OnwardFile(*files_in(archive)).read(185_000, 100)
