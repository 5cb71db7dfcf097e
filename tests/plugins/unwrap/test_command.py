import numpy as np
import pytest
import rasterio

from pinon.cli import main
from support.geodesy import noisy_interferogram

PLACE = rasterio.Affine(80, 0, 500_000, 0, -80, 2_100_000)
RAMP = 0.5 * np.indices((40, 60))[1]


def write(path, values, transform=PLACE, nodata=None):
    profile = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", crs="EPSG:32614", transform=transform, nodata=nodata, **profile) as file:
        file.write(values, 1)
    return str(path)


def run(folder, phase, coherence, *options, **place):
    paths = write(folder / "phase.tif", phase, nodata=-9999), write(folder / "coherence.tif", coherence, **place)
    return main(["unwrap", *paths, "--looks", "16", "--output", str(folder / "out"), *options])


@pytest.mark.parametrize("is_complex", [False, True])
def test_rasters_are_unwrapped_on_their_own_grid(tmp_path, is_complex):
    interferogram, coherence, _ = noisy_interferogram(RAMP, 0.9)
    phase = interferogram if is_complex else np.angle(interferogram)
    phase[:5, :5] = 0 if is_complex else -9999
    assert run(tmp_path, phase, coherence) == 0
    with rasterio.open(tmp_path / "out/unwrapped_phase.tif") as file:
        assert (file.transform, file.crs) == (PLACE, "EPSG:32614")
        unwrapped = file.read(1)
    with rasterio.open(tmp_path / "out/components.tif") as file:
        assert np.array_equal(file.read(1) == 1, np.isfinite(unwrapped))
    assert np.isnan(unwrapped).sum() == np.isnan(unwrapped[:5, :5]).sum() == 25
    assert np.nanstd(unwrapped - RAMP) < 0.3


@pytest.mark.parametrize(
    ("phase", "coherence", "options", "place", "cause"),
    [
        (RAMP, 0 * RAMP + 0.8, [], PLACE, "not a wrapped phase"),
        (0 * RAMP, 0 * RAMP + 200, [], PLACE, "from 0 to 1"),
        (0 * RAMP, 0 * RAMP[1:] + 0.8, [], PLACE, "different grids"),
        (0 * RAMP, 0 * RAMP + 0.8, [], rasterio.Affine(80, 0, 500_240, 0, -80, 2_100_000), "different grids"),
        (0 * RAMP, 0 * RAMP + 0.8, ["--looks", "nan"], PLACE, "--looks"),
        (0 * RAMP, 0 * RAMP + 0.8, ["--unwrapper", "mfc"], PLACE, "mcf"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, phase, coherence, options, place, cause):
    assert run(tmp_path, phase, coherence, *options, transform=place) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out/components.tif").exists()


def test_real_interferograms_get_the_cycles_that_gamma_gave_them(tmp_path, shared):
    known = kept = wrong = 0
    for path in sorted((shared / "real/unwrapped").glob("*_unwrapped.tif")):
        with rasterio.open(path) as file, rasterio.open(str(path).replace("_unwrapped", "_coherence")) as other:
            theirs, coherence = file.read(1), other.read(1)
        assert run(tmp_path, np.where(theirs != 0, np.angle(np.exp(1j * theirs)), np.nan), coherence) == 0
        with rasterio.open(tmp_path / "out/unwrapped_phase.tif") as file:
            cycles = np.rint((file.read(1) - theirs) / (2 * np.pi))
        cycles = cycles[np.isfinite(cycles)]
        known, kept, wrong = (
            known + (theirs != 0).sum(),
            kept + len(cycles),
            wrong + (cycles != np.median(cycles)).sum(),
        )
    assert kept > 0.95 * known > 0
    assert wrong <= 0.0003 * kept
