"""Images on different carriers, or at different sampling rates, against the simulator's truth."""

import numpy as np
import pytest

import pinon
from pinon.products.radar_pass import RadarPass
from pinon_plugins.planning.bands import band_to_cut, tell_of_cut
from pinon_sensors.simulation.image import Focusing
from support.images import images_of, sub_band, write_image
from support.scenes import SMALL_MIXED, SMALL_STACK
from support.scores import Compared

SCENE = SMALL_MIXED.but(length_km=1.0, width_km=1.4).with_pass(1, mode="FBS", perpendicular_baseline_m=400)


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    return folder, images_of(SCENE, folder, Focusing(), Focusing())


@pytest.mark.parametrize(
    ("first", "second", "shared_hz"),
    [((-3e6, 22e6, 26e6), (4e6, 20e6, 23.3e6), (1e6, 14e6)), ((0, 28e6, 32e6), (0, 20e6, 23.3e6), None)],
)
def test_a_pair_maps_the_true_motion_from_what_it_shares(tmp_path, wide, first, second, shared_hz):
    folder, images = wide
    job = {"dem": {"path": folder / "dem.tif"}}
    for name, image, band in zip(("reference", "secondary"), images, (first, second), strict=True):
        job[name] = write_image(tmp_path / name, sub_band(image, *band))
    summary = pinon.run(job, tmp_path / "run", quiet=True)
    assert not [warning for step in summary.steps for warning in step.warnings]
    run, compared = pinon.open_run(tmp_path / "run"), Compared(folder, tmp_path / "run")
    assert np.nanstd(compared.sample("los_displacement") - compared.truth["los"]) < 0.002
    assert np.nanmedian(compared.sample("coherence")) > 0.8
    if shared_hz:
        carrier_hz = images[0].acquisition.radar.carrier_hz + shared_hz[0]
        for radar in (each.acquisition.radar for each in run.pair):
            assert (radar.carrier_hz, radar.bandwidth_hz) == pytest.approx((carrier_hz, shared_hz[1]))


def test_a_date_on_another_carrier_joins_a_stack(tmp_path):
    scene = SMALL_STACK.but(length_km=0.8, width_km=1.0, passes=SMALL_STACK.passes[:3])
    scene = scene.with_pass(0, mode="FBS").with_pass(1, mode="FBS")
    images = images_of(scene, tmp_path, *[Focusing()] * 3)
    images[2] = sub_band(images[2], -7e6, 14e6, 16e6)
    entries = [write_image(tmp_path / name, image) for name, image in zip(scene.pass_names, images, strict=True)]
    job = {"application": "stack", "dem": {"path": tmp_path / "dem.tif"}}
    pinon.run(job | {"acquisitions": entries[:2]}, tmp_path / "run", quiet=True, end="network")
    run = pinon.open_run(pinon.run(job | {"acquisitions": entries}, tmp_path / "run", quiet=True).folder)
    assert len(run.pairs) == 3
    for pair in run.pairs:
        assert np.nanmedian(Compared(tmp_path, pair.path).sample("coherence")) > 0.7
        assert pinon.UnwrappedPair.of(pair).wavelength_m == pytest.approx(images[2].acquisition.radar.wavelength_m)


def passes_of(image, *bands):
    takes = [sub_band(image.cut(slice(0, 4), slice(0, 64)), *band, 32e6).acquisition for band in bands]
    return [RadarPass.with_doppler(take, take.header_trajectory, take.doppler) for take in takes]


def test_a_narrow_overlap_is_warned_of_and_a_sliver_is_refused(wide):
    image = wide[1][0]
    passes = passes_of(image, (-5.5e6, 14e6), (5.5e6, 14e6))
    with pinon.journal.recording() as said:
        tell_of_cut(passes, band_to_cut(passes))
    assert "21% of their usual band" in said.warnings[0]
    with pytest.raises(pinon.InputError, match="share only 7% of a range band"):
        band_to_cut(passes_of(image, (0, 28e6), (-6.5e6, 14e6), (6.5e6, 14e6)))
