"""All the dates of a run, read together: coregistered, and free of flat-Earth and topographic phase."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Self

import numpy as np

from pinon.arrays import Complex64
from pinon.insar.flattened import Flattener
from pinon.insar.network import warps_by_date
from pinon.io.layout import Scope
from pinon.products.alignment import Alignment
from pinon.products.run_folder import RunFolder
from pinon.products.slc import Slc
from pinon.products.store import load_model
from pinon.products.terrain import Terrain


class SlcStack:
    """Nothing is stored: each block is made from the SLCs when it is read. Threads may share it."""

    def __init__(self, slcs: Mapping[str, Slc], terrain: Terrain, warps: Mapping[str, Alignment]) -> None:
        """`slcs` and `warps` are by the names of the passes."""
        self.slcs, self.terrain, self.warps, self.dates = slcs, terrain, warps, tuple(slcs)
        self.grid = slcs[self.dates[0]].description.grid
        self.flattener = cache(lambda date: Flattener(slcs[date], terrain))

    @classmethod
    def of(cls, run: RunFolder) -> Self:
        """A run's images. If it ended before they were coregistered, geometry alone places them."""
        files = {name: Scope((name,)).alignment for name in run.slc_names}
        if all(map(run.has, files.values())):
            warps = {name: load_model(run.file(file), Alignment) for name, file in files.items()}
        else:  # Before format 3, only pairs had warps.
            pairs = {pair.scope.pass_names: pair.alignment for pair in run.pairs if pair.has(pair.scope.alignment)}
            links = {
                names: link
                for names, link in pairs.items()
                if link.follows_elevation and (link.is_measured or link.shared_terms.any())
            }
            warps = warps_by_date(list(files), links, run.plan.grid)
        return cls({name: run.slc(name) for name in files}, run.terrain, warps)

    def read(self, lines: slice, samples: slice, dates: Sequence[str] | None = None) -> Complex64:
        """Dates by lines by samples, and zero where there are no data. Ask for at most a few hundred lines.

        An earlier date times the conjugate of a later one is their interferogram: positive for an increase of range.
        """
        dates = dates or self.dates
        return np.stack([self.flattener(date).read(lines, samples, self.warps[date].offsets) for date in dates])
