import shutil

import numpy as np
import rasterio
from scipy.ndimage import uniform_filter

import pinon
from pinon.cli import main
from pinon.products.maps import read_map
from pinon_sensors.simulation import presets
from support.scenes import scene_folder
from support.stacks import DATES, stack_run


def read(path):
    with rasterio.open(path) as file:
        assert file.crs.to_epsg()
        return file.read(1)


def test_two_exported_slcs_interfere_to_the_phase_of_their_map(tmp_path):
    run = stack_run().folder
    assert main(["export", "dolphin", str(run), "--output", str(tmp_path)]) == 0
    assert sorted(path.stem for path in tmp_path.glob("slc/*.tif")) == list(DATES)
    lat, lon, mask = (read(tmp_path / f"geometry/{name}.tif") for name in ("y", "x", "mask"))
    for dates in DATES[1:3], DATES[3:5]:
        first, second = (read(tmp_path / f"slc/{date}.tif") for date in dates)
        assert first.dtype == np.complex64
        assert first.shape == lat.shape
        maps = run / "pairs" / "_".join(dates) / "geo"
        expected, coherence = (
            read_map(maps / f"{name}.tif").sample(lat, lon) for name in ("wrapped_phase", "coherence")
        )
        good = (coherence > 0.8) & (mask == 1)
        assert good.sum() > 20_000
        total = np.sum((first * second.conj() * np.exp(-1j * np.nan_to_num(expected)))[good])
        assert abs(np.angle(total)) < 0.03
        assert abs(total) > 0.6 * np.linalg.norm(first[good]) * np.linalg.norm(second[good])

    amplitude = read_map(maps / "amplitude.tif").sample(lat, lon)
    smoothed = np.sqrt(uniform_filter(np.abs(first).astype(float) ** 2, (7, 3)).clip(min=0))
    assert np.corrcoef(amplitude[good], smoothed[good])[0, 1] > 0.8


def test_envisats_drift_is_taken_out_and_another_runs_export_is_kept(tmp_path, capsys):
    passes = [each.model_copy(update={"perpendicular_baseline_m": 0}) for each in presets.ENVISAT.passes]
    passes[1] = passes[1].model_copy(update={"time": passes[1].time.replace(year=2010)})
    scene = scene_folder(presets.ENVISAT.but(passes=passes, motions=[], length_km=1, width_km=3, zipped=False))
    pinon.run(scene / "job.json", tmp_path / "run", end="focus", quiet=True)
    command = ["export", "dolphin", "--output", str(tmp_path / "out")]
    assert main([*command, str(tmp_path / "run")]) == 0
    first, second = map(read, sorted(tmp_path.glob("out/slc/*.tif")))
    near, far = (half.sum() for half in np.array_split(first * second.conj(), 2, axis=1))
    assert abs(np.angle(near * far.conj())) < 0.1  # The drift makes 0.3 rad.

    shutil.copytree(tmp_path / "run", tmp_path / "other")
    assert main([*command, str(tmp_path / "other")]) == 2
    assert "another run" in capsys.readouterr().err
