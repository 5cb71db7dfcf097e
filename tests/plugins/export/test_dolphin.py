import numpy as np
import rasterio
from scipy.ndimage import uniform_filter

from pinon.cli import main
from pinon.products.maps import read_map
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
