"""A step for each scope. `hooks.py` adds them to the jobs."""

from pathlib import Path

import numpy as np

import pinon


def scene_size(into: Path, *, plan: Path) -> dict[str, int]:
    grid = pinon.load_model(plan, pinon.Plan).grid
    (into / "scene_size.txt").write_text(f"{grid.lines} lines of {grid.samples} samples\n")
    return {"pixels": grid.lines * grid.samples}


def brightness(into: Path, *, slc: Path) -> dict[str, float]:
    with pinon.open_slc(slc) as image:
        lines, samples = image.description.grid.shape
        middle_line = image.read(slice(lines // 2, lines // 2 + 1), slice(0, samples))
    return {"mean_amplitude": float(np.abs(middle_line).mean())}


def decorrelation(into: Path, *, interferogram: Path, scope: pinon.Scope) -> None:
    layer = pinon.Layer(unit="1", meaning="One minus the coherence")
    with pinon.open_layers(interferogram) as pair:
        description = pinon.LayerSet(grid=pair.grid, layers={"decorrelation": layer})
        with pinon.create_layers(into / scope.layers("decorrelation"), description) as out:
            out["decorrelation"][:] = 1 - pair["coherence"][:]


def fast_cells(into: Path, *, series: Path, limit_m_yr: float) -> dict[str, int]:
    with pinon.open_layers(series) as block:
        return {"cells": int(np.sum(np.abs(block["velocity"][:]) > limit_m_yr))}
