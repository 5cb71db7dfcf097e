import numpy as np

from pinon_plugins.corrections.effect import Effect
from pinon_plugins.interferometry.step import interferogram_layers
from pinon_plugins.unwrap.step import UNWRAPPED_LAYERS
from support.maps import Site


def test_a_pair_s_layers_say_how_they_are_shown():
    layers = interferogram_layers() | UNWRAPPED_LAYERS
    ranked = sorted(layers, key=lambda name: layers[name].display.rank)
    assert ranked == [
        "los_displacement",
        "wrapped_phase",
        "coherence",
        "amplitude",
        "los_displacement_sigma",
        "components",
        "layover_shadow",
    ]
    assert [layers[name].display.colour_scale for name in ("coherence", "amplitude")] == ["fraction", "brightness"]
    assert [name for name, layer in layers.items() if layer.divides] == ["components"]


def test_a_correction_s_panels_share_one_colour_scale(tmp_path):
    grid = Site.make(tmp_path, shape=(20, 10)).grid
    shown = {"Before": np.full(grid.shape, 0.03), "Removed": np.full(grid.shape, 0.02)}
    shown["After"] = shown["Before"] - shown["Removed"]
    scatters = {"scatter_before_m": 0, "scatter_removed_m": 0, "scatter_after_m": 0}
    effect = Effect(correction="tide", grid=grid, shown=shown, **scatters)
    assert [image.get_clim() for axes in effect.figure().axes for image in axes.images] == [(-30, 30)] * 3
    assert effect.save(tmp_path) == tmp_path / "analysis/tide_correction.png"
