"""Findings that a step of the run makes, and a command shows again."""

from pathlib import Path
from typing import TYPE_CHECKING

from pinon import journal
from pinon.arrays import Array
from pinon.geometry.grid import RadarGrid
from pinon.model import StrPath
from pinon.products.layers import Layers
from pinon.products.run_folder import open_run
from pinon_plugins.plotting.drawing import draw_image
from pinon_plugins.report.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_SIDE = 600


class KeptFindings(Findings):
    def keep(self, file: Path) -> None:
        """From within a step: write this JSON file and the plot beside it, and pass the warnings on."""
        file.parent.mkdir(parents=True, exist_ok=True)
        self.write_files(file)
        for warning in self.warnings:
            journal.warn(warning)


def made_by_key(run: StrPath, name: str, key: str) -> Layers:
    """Layers of a pair that only a job with this key makes."""
    source = open_run(run)
    source.check_pair()
    return source.layers(name, f'Set "{key}": true in the job, and run it again to its end.')


def thinned(layers: Layers, name: str) -> Array:
    """Every few pixels of a layer: enough to draw."""
    step = -(-max(layers.grid.shape) // _LONGEST_SIDE)
    values: Array = layers[name][::step, ::step]
    return values


def draw_radar(axes: "Axes", grid: RadarGrid, values_m: Array, title: str, signed: bool = True) -> None:
    """In radar coordinates, with the flight direction to the right."""
    along_m, across_m = grid.ground_spacing_m
    draw_image(axes, 1000 * values_m.T, "mm", across_m / along_m, signed)
    axes.set_title(title)
    axes.set(xlabel=f"{grid.lines * along_m / 1000:.3g} km in the flight direction", ylabel="Far to near range")
