import re
from datetime import datetime

import numpy as np
from matplotlib.colors import to_hex

import pinon
from pinon.plotting.canvas import new_figure
from pinon.plotting.colours import Colouring
from pinon.plotting.panels import draw_image, draw_network
from pinon_plugins.analysis.gradients import GradientStack
from pinon_plugins.corrections.apply import Effect
from pinon_plugins.interferometry.interferogram import interferogram_layers
from pinon_plugins.report.record import key_figures
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS
from support.drawn_runs import draw_run
from support.maps import Site
from support.plots import drawn_texts, overprinted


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
    assert not any(image.colorbar.extend != "neither" for axes in effect.figure().axes for image in axes.images)
    assert effect.save(tmp_path) == tmp_path / "analysis/tide_correction.png"


def test_a_panel_s_colour_bar_has_an_arrow_where_it_is_clipped():
    values = np.r_[np.linspace(-1, 1, 999), -50].reshape(20, 50)
    with new_figure(400, 300) as figure:
        draw_image(axes := figure.subplots(), values, "mm", colours=Colouring("gray", -1, 1))
    assert axes.images[0].colorbar.extend == "min"


def with_sea(land_coherence):
    def edit(maps, lat, lon):
        maps["coherence"][:] = 0.1
        maps["coherence"][:, :30] = land_coherence
        maps["components"][:, 27:] = 0

    return edit


def test_the_sea_does_not_dilute_the_headline(tmp_path):
    run = pinon.open_run(draw_run(tmp_path / "good", edit=with_sea(0.8)))
    shown = re.sub("<.*?>", "|", key_figures(run))
    # 130 by 30 pixels of 44.4 by 37.1 m.
    assert re.search(r"6\.4 km.\|Area with coherence.*0\.80\|Median coherence.*90\.0%\|Unwrapped", shown)
    shown = key_figures(pinon.open_run(draw_run(tmp_path / "bad", edit=with_sea(0.1))))
    assert "0.0 km" in shown
    assert "Unwrapped" not in shown


def test_a_network_has_dates_and_shows_coherence():
    passes = {name: (datetime(2007, 3, day), 100.0 * day) for name, day in {"a": 1, "b": 2, "c": 3}.items()}
    with new_figure(1060, 420, layout="constrained") as figure:
        draw_network(figure.subplots(), passes, [("a", "b"), ("b", "c")], {("a", "b"): 0.0, ("b", "c"): 1.0})
    assert [to_hex(line.get_color()) for line in figure.axes[0].lines[:2]] == ["#440154", "#fde725"]
    texts = [text for text, _ in drawn_texts(figure)]
    assert texts.count("2007-03-01") == texts.count("Mean coherence") == 1
    assert not overprinted(figure)


def test_the_gradients_labels_are_apart(tmp_path):
    grid = Site.make(tmp_path, shape=(10, 60)).grid
    assert not overprinted(GradientStack(members=[], grid=grid, rad_per_m=np.zeros((2, *grid.shape))).figure())
