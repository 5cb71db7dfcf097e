"""Storing a picture with one byte a pixel."""

from io import BytesIO

import numpy as np

from pinon.arrays import Array

PNG_COMPRESSION = 3
"""zlib's level. Above this, it takes twice as long to save a twentieth more."""

_COLOURS = 256
_SPARE_COLOURS = 32
# Colours are counted in bins of four levels of red, green and blue, which the eye cannot tell apart.
_LEVELS = 64


def palette_png(indices: Array, colours: Array, *, first_is_clear: bool = False) -> bytes:
    """A PNG from each pixel's place in a list of red, green and blue. All are bytes."""
    from PIL import Image

    image, file = Image.fromarray(indices), BytesIO()
    image.putpalette(colours.tobytes())
    image.save(file, "PNG", compress_level=PNG_COMPRESSION, transparency=0 if first_is_clear else None)
    return file.getvalue()


def to_palette(rgba: Array) -> tuple[Array, Array]:
    """The indices and 256 colours that come near an opaque picture. White paper stays white.

    The median cut (Heckbert 1982) is made over the distinct colours, weighted only a little by their areas.
    Spare colours then go to those that it served worst, so that a small bowl of subsidence keeps its own.
    """
    from PIL import Image

    pixels = np.ascontiguousarray(rgba).view("<u4")[..., 0]
    # The top six bits of blue, green and red.
    bins = ((pixels >> 6) & 0x3F000 | (pixels >> 4) & 0xFC0 | (pixels >> 2) & 0x3F).astype(np.intp)
    areas = np.bincount(bins.ravel(), minlength=_LEVELS**3)
    present = np.flatnonzero(areas)
    listed = np.repeat(present, np.rint(areas[present] ** 0.25).astype(int))
    # A bin stands for its middle, or for a pixel from a sparse grid if it has one. So flat areas keep their colour.
    blue, green, red = np.unravel_index(present, (_LEVELS,) * 3)
    colour_of_bin = np.zeros((_LEVELS**3, 3), np.uint8)
    colour_of_bin[present] = 4 * np.column_stack([red, green, blue]) + 2
    colour_of_bin[bins[::16, ::16]] = rgba[::16, ::16, :3]
    cut = Image.fromarray(colour_of_bin[listed][None]).quantize(_COLOURS - 1 - _SPARE_COLOURS)
    colours = [(255, 255, 255), *np.reshape(cut.getpalette() or [], (-1, 3))[: np.asarray(cut).max() + 1]]
    index_of_bin = np.zeros(_LEVELS**3, np.uint8)
    index_of_bin[listed] = np.asarray(cut)[0] + 1
    wanted = colour_of_bin[present].T.astype(np.int32, order="C")
    misses = ((wanted - np.array(colours)[index_of_bin[present]].T) ** 2).sum(axis=0)
    for _ in range(_SPARE_COLOURS):
        worst = wanted[:, misses.argmax()]
        distances = ((wanted - worst[:, None]) ** 2).sum(axis=0)
        index_of_bin[present[distances < misses]] = len(colours)
        misses = np.minimum(misses, distances)
        colours.append(worst)
    index_of_bin[-1] = 0
    return index_of_bin.take(bins), np.array(colours, np.uint8)
