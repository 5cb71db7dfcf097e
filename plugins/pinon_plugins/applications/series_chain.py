"""The steps from unwrapped pairs to a fitted time series, which a stack and the application `series` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from pinon import Scope, Step, TimeSeries
from pinon.geometry.places import Place
from pinon.geometry.region import Box
from pinon.io import layout
from pinon_plugins.timeseries.levelling import level
from pinon_plugins.timeseries.ministacks import even_parts
from pinon_plugins.timeseries.model import MotionModel
from pinon_plugins.timeseries.motion import SERIES, fit_block
from pinon_plugins.timeseries.reference import tie_to_reference
from pinon_plugins.timeseries.solving import RAW_SERIES, solve

# Blocks do not depend on the dates or the machine, so neither a new date nor a new cluster redoes them all.
_BLOCK_CELLS, _FEWEST_BLOCK_ROWS = 500_000, 128


@dataclass(frozen=True)
class SeriesChain:
    """It takes `timeline.json` and `geometry/cells.h5`, and each pair's files by the pair's name."""

    shape: tuple[int, int]
    """Of the grid of cells."""
    model: MotionModel
    is_masked: bool
    """Whether the run has `geometry/excluded.h5`."""

    @property
    def blocks(self) -> list[Scope]:
        parts = even_parts(slice(0, self.shape[0]), max(_BLOCK_CELLS // self.shape[1], _FEWEST_BLOCK_ROWS))
        return [Scope(rows=(rows.start, rows.stop)) for rows in parts]

    @property
    def mask_input(self) -> dict[str, str]:
        return {"excluded": layout.EXCLUDED} if self.is_masked else {}

    def files(self, name: str) -> list[str]:
        return [block.layers(name) for block in self.blocks]

    def level_step(self, unwrapped: Mapping[str, str], wrapped: Mapping[str, str]) -> Step:
        inputs: dict[str, Any] = {"unwrapped": unwrapped, "wrapped": wrapped, "timeline": layout.TIMELINE}
        return Step("level", level, {**inputs, **self.mask_input}, {"model": self.model})

    def invert_step(
        self, block: Scope, level: Step, method: TimeSeries, dates: int, **inputs: str | Sequence[str]
    ) -> Step:
        pairs = {name: level.inputs[name] for name in ("unwrapped", "wrapped")}
        return Step(
            block.step_name("invert"),
            solve,
            {**pairs, "levels": layout.LEVELS, "smooth": layout.SMOOTH_SERIES, **self.mask_input, **inputs},
            {"method": method, "scope": block},
            disk_bytes=self.bytes_by_date(dates),
            scope=block,
        )

    def model_steps(
        self, screens: Mapping[str, str], place: Place | None, region: Box | None, dates: int
    ) -> list[Step]:
        """`screens` has the corrections' files, by `NAME:DATE`."""
        shared: dict[str, Any] = {"levels": layout.LEVELS, "screens": screens}
        inputs = {"raw": self.files(RAW_SERIES), "smooth": layout.SMOOTH_SERIES, "cells": layout.CELLS}
        return [
            Step(
                "model:reference",
                tie_to_reference,
                {**inputs, **shared},
                {"model": self.model, "place": place, "region": region},
            ),
            *(
                Step(
                    block.step_name("model"),
                    fit_block,
                    {"raw": block.layers(RAW_SERIES), "reference": layout.SERIES_REFERENCE, **shared},
                    {"model": self.model, "scope": block},
                    disk_bytes=self.bytes_by_date(dates),
                    outputs=[block.layers(SERIES)],
                    scope=block,
                )
                for block in self.blocks
            ),
        ]

    def bytes_by_date(self, dates: int) -> int:
        """Of a block's file that has a value and a sigma for each date."""
        return 8 * (dates + 4) * prod(self.shape) // len(self.blocks)
