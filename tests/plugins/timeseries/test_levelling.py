"""Levelling made-up pairs whose components are whole cycles off."""

from datetime import UTC, datetime, timedelta
from itertools import combinations

import numpy as np

import pinon
from pinon import journal
from pinon.geometry.map_grid import MapGrid
from pinon.io import layout
from pinon.products.store import save_model
from pinon_plugins.interferometry.interferogram import interferogram_layers
from pinon_plugins.timeseries.levelling import level
from pinon_plugins.timeseries.levels import Levels, levelled_block, read_pair
from pinon_plugins.timeseries.model import Epoch, MotionModel, Timeline
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS

GRID, WAVELENGTH_M = MapGrid("EPSG:32611", (60.0, 0, 5e5, 0, -60.0, 3.7e6), (40, 50)), 0.056
TIMES = [datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=24 * index) for index in range(9)]
DATES = [f"{time:%Y%m%d}" for time in TIMES]


def test_islands_are_placed_and_a_dead_date_is_left_out(tmp_path):
    """The eastern island is a cycle off in one pair, and in every pair of one date, where all its loops close."""
    random, (row, column) = np.random.default_rng(0), np.indices(GRID.shape)
    truth_m = np.array(
        [
            0.002 * index * column / 50 + random.normal(0, 0.003) * row / 40 + random.normal(0, 0.02)
            for index in range(9)
        ]
    )
    labels = np.select([column < 28, column > 32], [1, 2]).astype("u2")
    known = interferogram_layers() | UNWRAPPED_LAYERS
    layers = {name: known[name] for name in ("wrapped_phase", "coherence", "los_displacement", "components")}
    files = {}
    for a, b in (pair for pair in combinations(range(9), 2) if pair[1] - pair[0] <= 3):
        values_m = truth_m[b] - truth_m[a] + random.normal(0, 3e-4, GRID.shape)
        cycles = random.integers(-3, 3) + (labels == 2) * ((b == 3) - (a == 3) + ((a, b) == (5, 6)))
        own, name = labels * (7 not in (a, b)), f"{DATES[a]}_{DATES[b]}"
        files[name] = tmp_path / f"{name}.h5"
        with pinon.create_layers(
            files[name], pinon.LayerSet(grid=GRID, layers=layers, figures={"independent_looks": 30})
        ) as out:
            out["wrapped_phase"][:], out["coherence"][:] = (
                np.exp(-4j * np.pi * values_m / WAVELENGTH_M),
                np.where(own, 0.8, 0.1),
            )
            out["los_displacement"][:], out["components"][:] = (
                np.where(own, values_m + cycles * WAVELENGTH_M / 2, np.nan),
                own,
            )
    epochs = [Epoch(name=date, time=time) for date, time in zip(DATES, TIMES, strict=True)]
    save_model(tmp_path / "timeline.json", Timeline(epochs=epochs, wavelength_m=WAVELENGTH_M))

    with journal.recording() as said:
        level(tmp_path, unwrapped=files, wrapped=files, timeline=tmp_path / "timeline.json", model=MotionModel())
    levels = pinon.load_model(tmp_path / layout.LEVELS, Levels)
    assert levels.timeline.dates == DATES[:7] + DATES[8:]
    assert [text[:39] for text in said.warnings] == [f"The time series leaves out {DATES[7]}: no"]
    readings = [read_pair(*[files["_".join(pair.dates)]] * 2, np.s_[:, :], WAVELENGTH_M) for pair in levels.pairs]
    block = levelled_block(levels, readings, None, (0, 0))
    for pair, values_m in zip(levels.pairs, block.displacement_m, strict=True):
        a, b = map(DATES.index, pair.dates)
        assert np.ptp((values_m - truth_m[b] + truth_m[a])[labels > 0]) < 0.004, pair.dates
