"""Which part of a map is worth showing."""

import numpy as np

from pinon.arrays import Bool

_SEARCHED_SIDE = 400
# A patch with under this share of the largest one's area is a speck, such as noise that passed for signal.
_SPECK_SHARE = 0.01
# If the crop would lose more than this share of the data, the specks are the data.
_MOST_LOST = 0.05
_MARGIN = 0.02


def data_window(has_data: Bool) -> tuple[slice, slice]:
    """The rows and columns around the data, stray specks apart. All of them if there are none."""
    from scipy import ndimage

    step = -(-max(has_data.shape) // _SEARCHED_SIDE)
    coarse = has_data[::step, ::step]
    if not coarse.any():
        return slice(0, has_data.shape[0]), slice(0, has_data.shape[1])
    patches, _ = ndimage.label(coarse, np.ones((3, 3)))
    areas = np.bincount(patches[coarse])
    box = _around((areas >= _SPECK_SHARE * areas.max())[patches])
    if coarse[box].sum() < (1 - _MOST_LOST) * coarse.sum():
        box = _around(coarse)
    margin = step + round(_MARGIN * step * max(part.stop - part.start for part in box))
    rows, columns = (
        slice(max(step * part.start - margin, 0), min(step * part.stop + margin, size))
        for part, size in zip(box, has_data.shape, strict=True)
    )
    return rows, columns


def _around(chosen: Bool) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(chosen.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
