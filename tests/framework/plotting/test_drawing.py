from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.image import imread

from pinon.geometry.map_grid import MapGrid
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.colours import Colouring
from pinon.plotting.maps import thinned_map
from pinon.plotting.rasters import plot_map
from pinon.products.maps import Map

ACROSS_180 = MapGrid("EPSG:4326", (1.0, 0.0, 179.0, 0.0, -1.0, 61.0), (2, 2))


def test_a_map_lies_at_its_coordinates_and_its_gaps_are_clear():
    with new_figure(400, 400) as figure:
        axes = figure.subplots()
        plot_map(axes, ACROSS_180, np.array([[0, 1], [0.5, np.nan]]), Colouring("gray", 0, 1))
        axes.set_facecolor((0.2, 0, 0))
        red = imread(BytesIO(as_png(figure)))[::-1, :, 0]
    x, y = axes.transData.transform([(179.5, 60.5), (180.5, 60.5), (179.5, 59.5), (180.5, 59.5)]).T
    assert red[y.astype(int), x.astype(int)] == pytest.approx([0, 1, 0.5, 0.2], abs=0.01)
    assert (y[0] - y[2]) / (x[1] - x[0]) == pytest.approx(2)
    assert axes.xaxis.get_major_formatter()(180.5) == "179.5\N{DEGREE SIGN}W"


def test_a_colour_bar_has_the_colours_of_the_labels():
    labels = np.arange(300, dtype=np.uint16)
    colouring = Colouring.of_labels(labels)
    drawn = colouring.palette()[colouring.shades(labels)]
    assert drawn[0, 3] == 0
    assert np.array_equal(drawn[1:], colouring.mappable().to_rgba(labels[1:], bytes=True))


@pytest.mark.parametrize("shape", [(1, 5000), (601, 7), (1803, 1800), (3, 3)])
def test_a_thinned_map_keeps_each_value_in_its_own_pixel(shape):
    grid = MapGrid("EPSG:32611", (30.0, 0.0, 5e5, 0.0, -30.0, 3.7e6), shape)
    rows, columns = (thinned_map(Map(grid, index, {}), 600) for index in np.indices(shape))
    assert max(rows.grid.shape) <= 600
    assert np.array_equal(np.rint(rows.grid.index(*grid.xy(rows.values, columns.values))), np.indices(rows.grid.shape))


def test_text_stays_text_in_any_thread_and_under_any_settings():
    def rendered(_):
        with new_figure(200, 50) as figure:
            figure.text(0.1, 0.5, r"$\not_a^$ formula")
            return as_png(figure)

    expected = rendered(0)
    with mpl.rc_context({"text.usetex": True, "savefig.dpi": 30}), ThreadPoolExecutor(4) as pool:
        assert set(pool.map(rendered, range(8))) == {expected}
        assert mpl.rcParams["text.usetex"]
