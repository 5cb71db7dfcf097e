"""Real echoes through the `focus` application."""

import numpy as np
import pytest

import pinon
from pinon.products.slc import open_slc
from support import toy
from support.plugged import site  # noqa: F401


def focused(reference, output):
    summary = pinon.run({"application": "focus", "reference": reference}, output, quiet=True)
    with open_slc(output / "slc/reference.h5") as slc:
        return summary, slc.description, slc.pixels[:]


def contrast(image):
    return np.std(np.abs(image) ** 2) / np.mean(np.abs(image) ** 2)


def test_a_seventh_of_an_alos_aperture_shows_terrain(shared, tmp_path):
    summary, _, image = focused({"path": shared / "real/alos-echoes"}, tmp_path)
    assert contrast(image) > 1.1
    assert any("of one synthetic aperture" in warning for step in summary.steps for warning in step.warnings)


@pytest.mark.parametrize(
    ("name", "first_cell", "centroid_hz", "least_contrast"),
    [("english-bay", 1050, -7055, 34), ("airport", 1060, -7011, 21.7)],
)
def test_squinted_radarsat_keeps_its_contrast(shared, tmp_path, site, name, first_cell, centroid_hz, least_contrast):  # noqa: F811
    toy.install(site, "radarsat", "support.radarsat")
    sensor = {"name": "radarsat-block", "first_cell": first_cell}
    _, description, image = focused({"path": shared / f"real/radarsat-echoes/{name}.mat", "sensor": sensor}, tmp_path)
    assert description.radar_pass.doppler_centroid_hz == pytest.approx(centroid_hz, abs=30)
    assert contrast(image) >= least_contrast
