"""Real networks that other programs unwrapped, against MintPy's and PyRate's answers. Lengths are in millimetres."""

import numpy as np
import pytest
from scipy import ndimage

from pinon.insar.network import groups
from pinon_plugins.timeseries.solving import Quality
from support.deliveries import mapped, run_series, series_m, warnings_of, write_raster

ENVISAT_M = 0.0562356424
ENVISAT_MM_PER_RAD = 1000 * ENVISAT_M / (4 * np.pi)


@pytest.fixture(scope="module")
def data(shared):
    return shared / "real/repeat-pass"


def deliver(folder, network, phases_rad, transform):
    for index, (first, second) in enumerate(network["pairs"]):
        write_raster(folder / f"in/{first}-{second}_unw.tif", phases_rad[index], transform, nodata=np.nan)
        if "coherence" in network:
            write_raster(folder / f"in/{first}-{second}_cc.tif", network["coherence"][index], transform)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def levelled(series_mm):
    """Less each date's constant, since the peers' reference is one pixel and Pinon's an area."""
    return series_mm - np.nanmedian(series_mm, axis=(1, 2), keepdims=True)


def network_faults(network, values):
    """For each pixel: the dates that are in no pair, and whether the other dates fall into several groups."""
    dates, shape = network["dates"].tolist(), values.shape[1:]
    is_lacking, is_split = np.ones((len(dates), *shape), bool), np.zeros(shape, bool)
    for pixel in np.ndindex(shape):
        parts = groups(network["pairs"][np.isfinite(values[:, *pixel])].tolist())
        is_lacking[[dates.index(date) for part in parts for date in part], *pixel] = False
        is_split[pixel] = len(parts) > 1
    return is_lacking, is_split


def test_mexico_city_sinks_as_mintpy_finds(data, tmp_path):
    network, mintpy = (dict(np.load(data / f"s1-mexico/{name}.npz")) for name in ("network", "mintpy"))
    deliver(tmp_path, network, network["unwrapped_rad"], network["transform"])
    listed = zip(network["pairs"], network["bperp_m"], strict=True)
    (tmp_path / "in/baselines").write_text("".join(f"{first} {second} {b_m} 0\n" for (first, second), b_m in listed))
    given = {"wavelength_m": 0.05547, "incidence_deg": float(network["incidence_deg"])}
    summary = run_series(tmp_path, given, reference_point=[19.44, -99.18])

    assert not warnings_of(summary)
    error_mm_yr = 1000 * (mapped(tmp_path, "velocity") - mintpy["velocity_m_yr"])
    both = np.isfinite(error_mm_yr)
    assert both.sum() > 0.97 * np.isfinite(mintpy["velocity_m_yr"]).sum()
    assert np.nanstd(error_mm_yr) < 8
    assert rms(levelled(1000 * (series_m(tmp_path) - mintpy["series_m"]))) < 1.5
    # MintPy's is to be added to the DEM, and Pinon's to be taken off. So this checks the sign of GAMMA's baselines.
    assert np.corrcoef(mapped(tmp_path, "dem_error")[both], mintpy["dem_error_m"][both])[0, 1] < -0.7


def test_etna_has_mintpys_series_where_connected_and_no_value_on_a_date_that_no_pair_has(data, tmp_path):
    network = dict(np.load(data / "envisat-etna/network.npz"))
    # The patch is in radar coordinates, so it is laid on a map of about its size.
    deliver(tmp_path, network, network["unwrapped_mm"] / ENVISAT_MM_PER_RAD, (0.0009, 0, 15.02, 0, -0.0007, 37.51))
    given = {"wavelength_m": ENVISAT_M, "positive_phase": "toward"}
    assert not warnings_of(run_series(tmp_path, given, end="map"))

    series_mm, connected = 1000 * series_m(tmp_path), network["connected"]
    # A value is withheld only where MintPy's own is over half a cycle from those of the dates around it.
    theirs_mm = levelled(network["mintpy_series_mm"])
    is_wild = np.abs(theirs_mm - ndimage.median_filter(theirs_mm, (3, 1, 1))) > 1000 * ENVISAT_M / 4
    assert np.isfinite(series_mm[connected & ~is_wild]).all()
    assert rms(levelled(series_mm - network["mintpy_series_mm"])) < 0.5
    assert np.nanstd(1000 * mapped(tmp_path, "velocity") - network["mintpy_velocity_mm_yr"]) < 0.2
    is_lacking, is_split = network_faults(network, network["unwrapped_mm"])
    np.testing.assert_array_equal(is_lacking.any(axis=0) | is_split, ~connected)
    assert np.isnan(series_mm[is_lacking]).all()
    assert np.isfinite(series_mm[~is_lacking & ~connected]).mean() > 0.98

    # MintPy's answer is plain least squares. Where a pair is missing, it also depends on the pixel that levels them.
    run_series(tmp_path, given, end="map", time_series={"name": "sbas", "mend_cycles": False, "remove_fading": False})
    error_mm = 1000 * series_m(tmp_path) - network["mintpy_series_mm"]
    assert np.ptp(error_mm[:, np.isfinite(network["unwrapped_mm"]).all(axis=0)], axis=1).max() < 0.01


def test_sydney_has_pyrates_series_and_marks_what_is_bridged(data, tmp_path):
    network = dict(np.load(data / "envisat-sydney/network.npz"))
    deliver(tmp_path, network, network["corrected_mm"] / ENVISAT_MM_PER_RAD, network["transform"])
    assert not warnings_of(run_series(tmp_path, {"wavelength_m": ENVISAT_M}, end="map"))

    away_mm, quality = -1000 * series_m(tmp_path), mapped(tmp_path, "quality")
    is_lacking, is_split = network_faults(network, network["corrected_mm"])
    is_whole = ~is_lacking.any(axis=0) & ~is_split
    assert (quality[is_whole] == Quality.SOUND).mean() > 0.98
    # PyRate's series ignores five of the pairs, which alone makes 0.87 mm.
    assert rms(levelled(np.where(is_whole, away_mm[1:] - network["series_svd_mm"], np.nan))) < 1.0
    assert is_split.sum() > 100
    assert (quality[is_split] != Quality.SOUND).all()
    assert np.isnan(away_mm[1:][is_lacking[1:]]).all()
    # Its rate stacks the pairs, and does not fit a line to the dates.
    away_mm_yr = -1000 * mapped(tmp_path, "velocity")
    assert np.nanstd(away_mm_yr - network["rate_mm_yr"]) < 2.5
    assert np.nanmean(away_mm_yr[network["rate_mm_yr"] > 15]) > 15
