"""Which scenes can be written as focused products."""

import pytest

from pinon.errors import InputError
from pinon_sensors.simulation import presets
from pinon_sensors.simulation.files.product import write_products
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"irregularities": {"missing_lines": [(0.5, 3)]}}, "no other irregularity"),
        ({"dialect": {"layout": "ersdac"}}, "does not hold FBS images"),
        ({"dialect": {"orbit_file": "doris"}}, "for ERS only"),
        ({"mode": "SM3"}, "of one mission"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        presets.ALOS_SLC.with_pass(0, **changes)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (presets.FRAME.with_pass(0, focused=True), "million pixels"),
        (presets.ENVISAT.but(look_side="left"), "looks left"),
    ],
)
def test_an_image_that_cannot_be_written_is_refused_before_it_is_made(tmp_path, scene, message):
    with pytest.raises(InputError, match=message):
        write_products(Overpass(Ground(scene), 0), tmp_path)
    assert not any(tmp_path.iterdir())
