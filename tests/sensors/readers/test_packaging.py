"""A product reads the same however it is packed, and nothing is written beside it."""

import gzip
import io
import json
import shutil
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest

from pinon.cli import main
from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput
from support import raw


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files, mode="w"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as archive:
        for name, data in files.items():
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def contents(written):
    return {file.name: file.read_bytes() for file in sorted(written.path.iterdir())}


PACKINGS = {
    "zip": zipped,
    "stored zip": lambda files: zipped(files, zipfile.ZIP_STORED),
    "bzip2 zip": lambda files: zipped(files, zipfile.ZIP_BZIP2),
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files), 1),
    "tar.bz2": lambda files: tarred(files, "w:bz2"),
    "nested": lambda files: zipped({"a/inner.bin": gzip.compress(tarred({"b": zipped(files)}), 1), "c": b"hi"}),
    "gzipped members": lambda files: tarred({f"{name}.gz": gzip.compress(files[name], 1) for name in files}),
    "renamed members": lambda files: zipped({str(index): data for index, data in enumerate(files.values())}),
    "escaping members": lambda files: zipped({f"../../{name}": data for name, data in files.items()}),
    "macOS": lambda files: zipped(files | {f"__MACOSX/._{name}": b"\0\5\x16\7" * 50 for name in files}),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_reads_as_its_folder(tmp_path, alos, packing):
    (path := tmp_path / "no extension é").write_bytes(PACKINGS[packing](contents(alos)))
    read, expected = raw.read(path), raw.read(alos.path)
    assert np.array_equal(read.data, expected.data)
    assert read.acquisition == expected.acquisition
    assert list(tmp_path.iterdir()) == [path]
    assert PassInput(path=path).sources == [path]


def test_any_of_the_products_files_will_do(clean):
    for file in clean.path.iterdir():
        assert raw.read(file).acquisition == raw.read(clean.path).acquisition
        assert set(PassInput(path=file).sources) == {clean.leader, clean.image}


def test_a_folder_with_an_archive_in_it_unpacked_or_not(tmp_path, alos):
    (tmp_path / "product.zip").write_bytes(zipped(contents(alos)))
    assert raw.read(tmp_path).acquisition.lines == 800
    alos.copy(tmp_path)
    assert raw.read(tmp_path).acquisition.lines == 800


def test_products_that_share_a_folder(tmp_path, alos, ers):
    later = raw.write(tmp_path / "later", raw.ALOS, time="2007-04-15T18:20:34")
    folder = tmp_path / "all"
    for written in alos, later, ers:
        shutil.copytree(written.path, folder, dirs_exist_ok=True)
    for written in alos, later, ers:
        for file in written.leader, written.image:
            assert raw.read(folder / file.name).start == raw.read(written.path).start
    with pytest.raises(InputError, match="several sensors"):
        raw.read(folder)
    with pytest.raises(InputError, match="holds 2 products"):
        raw.read(folder, sensor="alos")


def test_ers_files_are_paired_by_their_clocks_whatever_their_names(tmp_path, ers):
    later = raw.write(tmp_path / "later", raw.ERS, time="1999-10-20T18:24:08")
    raw.patch(later.leader, 720 + 982, b"%16d" % (1_234_567_890 + 10**8))
    clock = raw.records(later.image)[:, 204:208]
    clock[:] = (np.array(clock).view(">u4") + 10**8).astype(">u4").view(np.uint8)
    (folder := tmp_path / "all").mkdir()
    for file, name in zip([ers.leader, later.image, later.leader, ers.image], ["a1", "a2", "b1", "b2"], strict=True):
        shutil.copy(file, folder / name)
    read = raw.read(folder / "b2")
    assert (read.start, read.warnings) == (raw.read(ers.path).start, [])


def test_a_leader_named_apart_from_its_image(tmp_path, clean):
    image = shutil.copy(clean.image, tmp_path / "image")
    with pytest.raises(InputError, match="no leader"):
        raw.read(image)
    assert raw.read(image, leader=clean.leader).acquisition == raw.read(clean.path).acquisition


def test_foreign_and_absent_files_are_refused(tmp_path, alos):
    copy = alos.copy(tmp_path)
    for name, data in {"dem.tif": b"II*\0" * 999, "empty": b"", "other.zip": zipped({"a.txt": b"a"})}.items():
        (copy.path / name).write_bytes(data)
        with pytest.raises(InputError, match=f"{name} is not a raw radar product"):
            raw.read(copy.path / name)
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'reference'"):
        raw.read(tmp_path / "refrence")
    copy.image.unlink()
    with pytest.raises(InputError, match="no image file"):
        raw.read(copy.path)


@pytest.mark.parametrize("packing", ["zip", "tar", "tar.gz", "tar.bz2"])
def test_an_archive_cut_short_is_refused(tmp_path, alos, packing):
    data = PACKINGS[packing](contents(alos))
    (path := tmp_path / "cut").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="cut is a broken archive"):
        raw.read(path)


@pytest.mark.parametrize("packing", ["zip", "stored zip", "tar.gz"])
def test_a_flipped_bit_in_an_archive_is_refused(tmp_path, alos, packing):
    data = bytearray(PACKINGS[packing](contents(alos)))
    data[len(data) // 2] ^= 4
    (path := tmp_path / "flipped").write_bytes(data)
    with pytest.raises(InputError, match="broken archive"):
        raw.read(path)


def test_a_changed_product_is_read_again(tmp_path, alos):
    copy = alos.copy(tmp_path)
    assert raw.read(copy.leader).acquisition.lines == 800
    copy.image.write_bytes(copy.image.read_bytes()[:-1])
    assert raw.read(copy.leader).acquisition.lines == 799


def test_info_of_an_archive_needs_only_its_first_lines(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pinon_sensors.raw.sensor._QUICK_COMPRESSED_BYTES", 2**20)
    written = raw.write(tmp_path, raw.ALOS.but(lines=1500, zipped=True))
    assert main(["info", str(written.path), "--json"]) == 0
    facts, truth = json.loads(capsys.readouterr().out), written.truth
    assert (facts["mission"], facts["mode"], facts["direction"]) == ("ALOS", "FBD", "descending")
    assert (facts["lines"], facts["samples"], facts["near_range_m"]) == (1500, 1024, truth.near_range_m)
    south, north, west, east = facts["region"]
    assert south < truth.scene.latitude_deg < north
    assert west < truth.scene.longitude_deg < east


def test_info_loads_nothing_heavy(ers):
    code = "import sys, pinon.cli; pinon.cli.main(['info', sys.argv[1]]); print({'numba', 'scipy'} & {*sys.modules})"
    printed = subprocess.run([sys.executable, "-c", code, ers.path], capture_output=True, text=True, check=True)
    assert "ERS-2" in printed.stdout
    assert printed.stdout.endswith("set()\n")
