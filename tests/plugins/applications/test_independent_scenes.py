"""Pairs that another simulator made, pulse by pulse. The limits are about 1.2 times docs/accuracy.md's errors."""

import numpy as np
import pytest

import pinon
from pinon.products.slc import open_slc
from support.pairs import score


@pytest.mark.parametrize(
    ("name", "most_mm", "least_coherence"),
    [("alos-descending", 1.27, 0.81), ("alos-ascending", 1.38, 0.82), ("ers", 0.41, 0.82)],
)
def test_the_targets_are_met(shared, tmp_path, name, most_mm, least_coherence):
    pinon.run(shared / "scenes" / name / "job.json", tmp_path, quiet=True)
    result = score(shared / "scenes" / name, tmp_path)
    assert result.coverage >= 0.999
    assert result.rms_mm <= most_mm
    assert min(result.coherence_low_ground, result.coherence_high_ground) >= least_coherence


@pytest.mark.parametrize("name", ["alos-descending", "alos-ascending", "ers"])
def test_back_projection_gives_the_same_images(shared, tmp_path, name):
    job = pinon.load_job(shared / "scenes" / name / "job.json").as_job()
    job["region"] = [33.626, 33.627, -116.431, -116.430]
    for focuser in ("range-doppler", "backprojection"):
        pinon.run(job | {"focuser": focuser}, tmp_path / focuser, end="focus", quiet=True)
    for role in ("reference", "secondary"):
        with (
            open_slc(tmp_path / f"range-doppler/slc/{role}.h5") as fast,
            open_slc(tmp_path / f"backprojection/slc/{role}.h5") as exact,
        ):
            # Bright pixels are scaled down, so that the reflector there counts for no more than any other pixel.
            images = [
                slc.pixels[:] / np.maximum(np.abs(exact.pixels[:]), np.median(np.abs(exact.pixels[:])))
                for slc in (fast, exact)
            ]
        coherence = np.vdot(*images) / np.prod([np.linalg.norm(image) for image in images])
        assert abs(coherence) > 0.997
        assert abs(np.angle(coherence)) < 0.00085
