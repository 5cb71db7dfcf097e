"""Tools for plugins: blocks, kernels, filters and geometry. These names are public API too."""

from typing import TYPE_CHECKING

from pinon.released import offer_lazily

if TYPE_CHECKING:
    from pinon.arrays import (
        Array as Array,
        Bool as Bool,
        Complex64 as Complex64,
        Float32 as Float32,
        Float64 as Float64,
    )
    from pinon.geometry.ellipsoid import norm as norm, to_geodetic as to_geodetic, to_xyz as to_xyz
    from pinon.geometry.leap_seconds import leap_steps as leap_steps, leaps_between as leaps_between
    from pinon.insar.flattened import Flattener as Flattener
    from pinon.model import SPEED_OF_LIGHT_M_S as SPEED_OF_LIGHT_M_S
    from pinon.signal.affine_fit import (
        SIGMA_PER_MEDIAN as SIGMA_PER_MEDIAN,
        fit_affine as fit_affine,
        planes_in_pixels as planes_in_pixels,
    )
    from pinon.signal.blocks import map_blocks as map_blocks, split as split, with_halo as with_halo
    from pinon.signal.compiled import kernel as kernel
    from pinon.signal.correlate import correlate_chips as correlate_chips
    from pinon.signal.fields import (
        between_nodes as between_nodes,
        nodes_over as nodes_over,
        phasors as phasors,
        rotate as rotate,
        rotate_between_nodes as rotate_between_nodes,
    )
    from pinon.signal.fir import bundle_centres as bundle_centres, filter_samples as filter_samples
    from pinon.signal.gaussian import (
        gaussian_taps as gaussian_taps,
        smooth as smooth,
        smooth_over_gaps as smooth_over_gaps,
    )
    from pinon.signal.multilook import multilook as multilook
    from pinon.signal.taps import interpolator as interpolator

offer_lazily(__name__)
