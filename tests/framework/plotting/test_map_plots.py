from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.colors import LogNorm
from matplotlib.patches import FancyArrow
from PIL import Image

import pinon
from pinon.errors import InputError
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.plotting.canvas import as_png, new_figure, to_palette
from pinon.plotting.maps import Key, place_on, quick_look_png
from pinon.plotting.panels import name_points
from pinon.plotting.rasters import data_window, label_coordinates
from pinon.products.layers import Layer
from pinon.products.maps import Map, write_map
from support.drawn_runs import draw_run
from support.plots import drawn_texts, overprinted

UTM = MapGrid("EPSG:32611", (100.0, 0.0, 495e3, 0.0, -100.0, 3.7e6), (100, 100))
AT_60_NORTH = MapGrid(WGS84, (0.002, 0.0, 179.9, 0.0, -0.001, 60.05), (100, 100))
# On the meridian of 90 E, north points to the pole, which is to the left.
POLAR = MapGrid("EPSG:32661", (100.0, 0.0, 2.4e6, 0.0, -100.0, 2.005e6), (100, 100))


def plotted(grid, values=None, pixels=(700, 600), **tags):
    with new_figure(*pixels, layout="compressed") as figure:
        return Map(grid, np.zeros(grid.shape) if values is None else values, tags).plot(figure.subplots())


def mark(axes, name):
    return next(artist for artist in axes.artists if artist.get_gid() == name)


@pytest.mark.parametrize(
    ("grid", "heading_deg", "side", "flight_deg", "look_deg"),
    [(AT_60_NORTH, 45, "right", 45, 135), (UTM, 192, "left", 192, 102), (POLAR, 0, "right", 270, 0)],
)
def test_the_arrows_point_as_the_radar_flew_and_looked(grid, heading_deg, side, flight_deg, look_deg):
    axes = plotted(grid, heading_deg=str(heading_deg), look_side=side)
    arrows = mark(axes, "radar arrows").findobj(FancyArrow)
    for arrow, bearing_deg in zip(arrows, (flight_deg, look_deg), strict=True):
        tip, *_ = corners = arrow.get_xy()
        step = tip - corners[3:5].mean(axis=0)
        expected = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
        assert step / np.hypot(*step) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("grid", "name", "x_span"),
    [(UTM, "WGS 84 / UTM zone 11N (EPSG:32611)", 2000), (AT_60_NORTH, "(EPSG:4326)", 2000 / 55_800)],
)
def test_the_scale_bar_is_true_and_the_projection_is_named(grid, name, x_span):
    axes = plotted(grid)
    assert "2 km" in [text for text, _ in drawn_texts(axes.figure)]
    drawn_px = mark(axes, "scale bar").get_child().get_children()[1].get_window_extent().width
    assert drawn_px / axes.bbox.width * np.ptp(axes.get_xlim()) == pytest.approx(x_span, rel=0.005)
    assert name in axes.get_xlabel()


def test_the_crop_leaves_out_specks_but_not_islands_or_scattered_data():
    has_data = np.zeros((300, 300), bool)
    has_data[100:200, 120:180] = has_data[5, 5] = has_data[290:293, 280:283] = True
    assert data_window(has_data) == (slice(97, 203), slice(117, 183))
    has_data[150:160, 250:260] = True
    assert data_window(has_data)[1].stop > 260
    has_data[::6, ::6] = True
    assert data_window(has_data) == data_window(np.zeros((300, 300), bool)) == (slice(0, 300), slice(0, 300))


@pytest.mark.parametrize(
    ("reach", "unit", "shown", "factor"),
    [(0.02, "m", "mm", 1000), (0.4, "m", "cm", 100), (900, "m", "m", 1), (0.02, "rad", "rad", 1)],
)
def test_small_lengths_are_shown_in_small_units(reach, unit, shown, factor):
    values = np.full(UTM.shape, -reach)
    assert Key.of(Map(UTM, values, {"unit": unit})).factor == factor
    bar = plotted(UTM, values, unit=unit).figure.axes[1]
    assert (bar.get_ylabel(), bar.get_ylim()[1]) == (shown, pytest.approx(reach * factor))


def test_a_run_s_map_plots_itself_lit_from_the_north_west(tmp_path):
    def add_hill(maps, lat, lon):
        maps["height"] = 500 * np.exp(-((lat - lat.mean()) ** 2 + (lon - lon.mean()) ** 2) / 0.01**2)
        maps["los_displacement"] = np.zeros(lat.shape)

    run = pinon.open_run(draw_run(tmp_path, edit=add_hill))
    shown = run.map("los_displacement")
    lat, lon = shown.grid.lat_lon([50, 80], [60, 90])
    axes = replace(shown, tags={**shown.tags, "reference_point": f"{lat[0]}, {lon[0]}"}).plot()
    plt.close(axes.figure)
    north_west, south_east = axes.images[0].get_array()[::-1][[50, 80], [60, 90], 0]
    assert north_west > 240 > 200 > south_east
    assert axes.lines[0].get_xydata()[0] == pytest.approx([lon[0], lat[0]])
    assert repr(shown).startswith("<Map: Los displacement, 2007-")
    assert repr(shown).endswith("130 x 150 pixels, EPSG:4326, 0 to 0 m>")
    assert Image.open(BytesIO(shown._repr_png_())).mode == "P"
    with pytest.raises(InputError, match="from 1 to 3"):
        run.map("los_enu").plot(axes)

    def reds():
        axes = shown.plot()
        plt.close(axes.figure)
        return axes.images[0].get_array()[::-1][[50, 80], [60, 90], 0]

    write_map(run.height_path, shown.grid, np.zeros(shown.grid.shape), Layer(unit="m", meaning="Level"))
    assert np.ptp(reds()) == 0
    run.height_path.unlink()
    assert np.ptp(reds()) == 0


def test_a_rotated_map_is_drawn_where_it_lies():
    grid = MapGrid("EPSG:32611", (80.0, 60.0, 5e5, 60.0, -80.0, 3.7e6), (40, 60))
    values = np.zeros(grid.shape)
    values[5:10, 45:50] = 1
    axes = plotted(grid, values)
    picture = np.asarray(Image.open(BytesIO(as_png(axes.figure))).convert("RGB"))[::-1]
    x, y = axes.transData.transform(place_on(grid, *grid.lat_lon(7, 47))).astype(int)
    assert picture[y, x] == pytest.approx([103, 0, 31], abs=12)


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (900, 2)])
def test_no_label_overprints_on_a_map_of_any_shape(shape):
    grid = replace(AT_60_NORTH, shape=shape)
    tags = {"heading_deg": "350", "look_side": "left", "title": r"$\no^$"}
    assert not overprinted(plotted(grid, np.full(shape, np.nan), (450, 450), **tags).figure)


def test_names_make_way_for_each_other():
    with new_figure(400, 300) as figure:
        name_points(figure.subplots(), [(f"Station {number}", 0.5, 0.5) for number in range(6)] + [("Edge", 1, 1)])
    names = [text for text, _ in drawn_texts(figure) if text[0].isalpha()]
    assert names == ["Station 0", "Station 1", "Station 2", "Station 3", "Edge"]
    assert not overprinted(figure)


def test_a_name_covers_no_point():
    points = np.random.default_rng(1).random((40, 2))
    with new_figure(400, 300) as figure:
        (axes := figure.subplots()).plot(*points.T, "o")
        name_points(axes, [(f"S{number:03}", *place) for number, place in enumerate(points)])
    boxes = [box for text, box in drawn_texts(figure) if text[0] == "S"]
    assert len(boxes) > 20
    radius_px = 3 * figure.dpi / 72
    assert not any(box.padded(radius_px).count_contains(axes.transData.transform(points)) for box in boxes)


@pytest.mark.parametrize("pixel", [(95, 10), (6, 92), (95, 92), (6, 10)])
def test_no_key_lies_over_the_reference_point(pixel):
    place = "{}, {}".format(*UTM.lat_lon(*pixel))
    axes = plotted(UTM, reference_point=place, heading_deg="350", look_side="right")
    drawn_texts(axes.figure)
    square_px = axes.transData.transform(axes.lines[0].get_xydata())
    for name in "scale bar", "radar arrows":
        assert not mark(axes, name).get_window_extent().padded(5).count_contains(square_px)


def test_each_axis_has_two_ticks_or_more_and_their_labels_are_apart():
    random = np.random.default_rng(0)
    with new_figure(600, 600) as figure:
        axes = figure.subplots()
        label_coordinates(axes)
        axes.set_aspect("auto")
        for _ in range(200):
            width_px, span_deg, west_deg = (
                random.uniform(190, 550),
                10 ** random.uniform(-2, 1),
                random.uniform(-170, 160),
            )
            axes.set(
                position=(0, 0, width_px / 600, 0.3), xlim=(west_deg, west_deg + span_deg), ylim=(33, 33 + span_deg)
            )
            assert len(axes.get_yticks()) >= 2
            labels = axes.get_xticklabels()
            assert len({label.get_text() for label in labels}) == len(labels) >= 2
            assert not labels[0].get_window_extent().overlaps(labels[1].get_window_extent())


@pytest.mark.parametrize(("outliers", "ends"), [((), "neither"), ((9,), "max"), ((-9,), "min"), ((9, -9), "both")])
def test_a_clipped_scale_ends_in_an_arrow(outliers, ends):
    values = np.where(np.indices(UTM.shape)[0] < 50, -1.0, 1.0)
    values[0, : len(outliers)] = outliers
    assert plotted(UTM, values).figure.axes[1]._colorbar.extend == ends
    picture = np.asarray(Image.open(BytesIO(quick_look_png(Map(UTM, values, {})))).convert("L"))
    inked = np.flatnonzero(picture[-61] < 200)  # The bar's middle row.
    assert np.ptp(inked) == pytest.approx(440 + 14 * len(outliers), abs=3)


def test_a_map_takes_matplotlib_s_keywords():
    values = np.tile(np.linspace(0.001, 0.1, 100), (100, 1))
    values[0] = np.nan
    shown = Map(UTM, values, {"unit": "m"})

    def drawn(**options):
        with new_figure(400, 400) as figure:
            axes = shown.plot(ax=figure.subplots(), **options)
            x, y = axes.transData.transform(UTM.xy(50, 24)).astype(int)  # The value there is 0.025.
            return axes, np.asarray(Image.open(BytesIO(as_png(figure))).convert("RGB"))[::-1][y, x] / 255

    axes, colour = drawn(cmap="gray", vmin=0.02, vmax=0.04, title="Mine", zorder=-3)
    bar = axes.figure.axes[1]
    assert colour == pytest.approx([0.25] * 3, abs=0.03)
    assert (bar.get_ylabel(), bar.get_ylim(), bar._colorbar.extend) == ("mm", pytest.approx((20, 40)), "both")
    assert (axes.get_title(), axes.images[0].get_clim(), axes.images[0].zorder) == ("Mine", (0.02, 0.04), -3)

    axes, colour = drawn(cmap="gray", norm=LogNorm())
    assert colour == pytest.approx([np.log10(25) / 2] * 3, abs=0.03)
    assert (axes.figure.axes[1].get_ylabel(), axes.figure.axes[1].get_yscale()) == ("m", "log")

    axes, colour = drawn(cmap="gray", vmin=0.05, alpha=0.5, colorbar=False)
    assert colour == pytest.approx(np.divide(axes.get_facecolor()[:3], 2), abs=0.03)
    assert len(axes.figure.axes) == 1
    axes.figure.savefig(BytesIO(), format="pdf")
    with pytest.raises(InputError, match="Give a vmin below vmax"):
        drawn(vmin=20)


def test_labels_have_one_colour_each_from_a_chosen_colour_map():
    with new_figure(400, 400) as figure:
        image = (
            Map(UTM, np.indices(UTM.shape)[1] // 25, {"kind": "label"}).plot(figure.subplots(), cmap="gray").images[0]
        )
    assert image.get_cmap().N == 3
    assert [pixel[0] for pixel in image.get_array()[0] if pixel[3]][::25] == [0, 127, 255]


def test_a_palette_keeps_white_paper_and_a_rare_colour():
    rgba = np.random.default_rng(0).integers(200, 256, (300, 300, 4), dtype=np.uint8)
    rgba[:20], rgba[50:56, :40] = 255, (5, 48, 97, 255)
    indices, colours = to_palette(rgba)
    assert (colours[indices[:20]] == 255).all()
    errors = np.abs(colours[indices].astype(int) - rgba[..., :3])
    assert errors[50:56, :40].max() <= 12
    assert errors.mean() < 3
