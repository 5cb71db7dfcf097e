"""What one filter per patch cannot do: follow the terrain and the drifting baseline, and land on the grid."""

import numpy as np

from pinon.arrays import Complex64
from pinon.components.motion_compensator import Compensation
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.products.terrain import Terrain
from pinon.signal.fields import between_nodes, between_rows, nodes_over, rotate
from pinon.signal.fir import bundle_columns, filter_lines
from pinon.signal.taps import Refocuser
from pinon_plugins.focus.hyperbola import GAUSS_POINTS, Hyperbola
from pinon_plugins.focus.patches import Patch, echo_at_line

_NODE_LINES, _NODE_SAMPLES = 1024, 256
_TERRAIN_LINES = 16
_HEIGHT_STEP_M = 1000.0


class Refinement:
    """A short filter along the lines, different at each place, applied after the bulk focus.

    Each target's exact history differs a little from the patch's hyperbola. Across the band that leaves a
    constant phase, a slope, which is a shift, and a parabola, which is a blur. This lifts Zebker's first
    limit (section VII), and the interpolation that it needs anyway takes the lines to the common grid.
    """

    def __init__(self, patch: Patch, compensation: Compensation, hyperbola: Hyperbola, terrain: Terrain | None) -> None:
        slc, grid = patch.slc, patch.slc.grid
        self._patch, self._terrain = patch, terrain
        self._centroid, band = patch.centroid_hz / patch.prf_hz, patch.bandwidth_hz / patch.prf_hz
        self._samples = np.arange(slc.valid_samples[1] - slc.valid_samples[0])
        self._ranges_m = grid.range_at(slc.valid_samples[0] + self._samples)
        self._rows = echo_at_line(slc, np.arange(patch.lines.start, patch.lines.stop)) - patch.first_focused

        self._node_lines = nodes_over(patch.lines, _NODE_LINES)
        node_samples = np.linspace(0, self._samples[-1], len(self._samples) // _NODE_SAMPLES + 2).round()
        self._columns = np.interp(self._samples, node_samples, np.arange(len(node_samples)))
        at_nodes = hyperbola[node_samples.astype(int)]
        doppler = (patch.centroid_hz + GAUSS_POINTS * patch.bandwidth_hz / 2)[:, None, None, None]
        exact_m = compensation.range_history_m(
            grid.s_at(self._node_lines)[:, None],
            self._ranges_m[node_samples.astype(int)],
            np.array([0.0, _HEIGHT_STEP_M])[:, None, None],
            at_nodes.delay_s(doppler),
        )
        missing_cycles = 2 * (exact_m - at_nodes.migration_m(doppler)) / slc.wavelength_m
        constant, slope, parabola = np.tensordot(
            np.linalg.inv(np.vander(GAUSS_POINTS, increasing=True)), missing_cycles, 1
        )

        # The pulse meets a far target later than a near one, and the platform has moved on.
        beam_range_m = at_nodes.closest_m + at_nodes.migration_m(patch.centroid_hz)
        early = (slc.radar_pass.acquisition.mid_range_m - beam_range_m) / SPEED_OF_LIGHT_M_S * patch.prf_hz
        lowest, highest = terrain.height_span_m if terrain else (0.0, 0.0)
        edge_rad = 2 * np.pi * parabola
        extremes = [edge_rad[0] + h / _HEIGHT_STEP_M * (edge_rad[1] - edge_rad[0]) for h in (lowest, 0, highest)]
        self._refocuser = Refocuser.design(band, np.min(extremes), np.max(extremes))
        # Each is [on the sphere, per metre of height] on the nodes.
        self._cycles, self._shift, self._level = (
            (field[0], (field[1] - field[0]) / _HEIGHT_STEP_M)
            for field in (
                constant + self._centroid * early,
                slope / (band / 2) + early,
                self._refocuser.level(edge_rad),
            )
        )

    def first_row(self, line: int) -> int:
        """The first row of the buffer that this line and later ones need."""
        return int(self._rows[line - self._patch.lines.start]) - self._patch.guard

    def lines(self, focused: Complex64, lines: slice) -> Complex64:
        """The finished pixels of some of the patch's lines."""
        grid, nodes = self._patch.slc.grid, nodes_over(lines, _TERRAIN_LINES)
        heights = np.zeros((len(nodes), len(self._samples)), np.float32)
        if self._terrain is not None:
            heights = self._terrain.heights(grid.s_at(nodes), self._ranges_m)
            heights[np.isnan(heights)] = 0
        coarse_rows = (nodes - self._node_lines[0]) / _NODE_LINES
        bundles = bundle_columns(len(self._samples))
        cycles, shift, level = (
            between_nodes(base, coarse_rows, self._columns[columns])
            + between_nodes(per_metre, coarse_rows, self._columns[columns]) * heights[:, columns]
            for (base, per_metre), columns in (
                (self._cycles, slice(None)),
                (self._shift, bundles),
                (self._level, bundles),
            )
        )

        between = (np.arange(lines.start, lines.stop) - nodes[0]) / _TERRAIN_LINES
        rows = self._rows[lines.start - self._patch.lines.start : lines.stop - self._patch.lines.start]
        out = np.empty((len(rows), len(self._samples)), np.complex64)
        shift = between_rows(shift, between, plus=rows - int(rows[0]) - np.arange(len(rows)))
        filter_lines(focused, self._refocuser.table, shift, between_rows(level, between), out, int(rows[0]))
        rotate(out, between_rows(cycles, between, plus=self._centroid * rows % 1))
        return out
