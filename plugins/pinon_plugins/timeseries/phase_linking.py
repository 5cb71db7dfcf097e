"""Phase linking: one phase for each date, from the coherence matrix of a cell's homogeneous neighbours."""

from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy import ndimage

from pinon import LinkedBlock, SlcBlock, TimeSeries
from pinon.kit import Array, Bool, Float32, between_nodes, multilook

# A pixel brighter than this many times its surroundings is scaled down to that, so that it does not outweigh them.
_MOST_CONTRAST = 2.0
# A persistent scatterer keeps its own phase if it is this bright and this steady, over enough dates to tell.
_POINT_CONTRAST, _POINT_DISPERSION, _FEWEST_POINT_DATES = 8.0, 0.2, 10
# The fading signal grows with a pair's interval, and is gone after one of these shares of the ministack's span.
_FADING_SHARES = 1 / 3, 1 / 8
_FADING_PRIOR_RAD_YR, _FADING_CELLS, _FEWEST_FADING_DATES = 2.0, 4, 8


class PhaseLinking(TimeSeries):
    """Links all pairs of dates at once, from the SLCs. It recovers ground whose pairs are too faint to unwrap."""

    name: ClassVar[str] = "phase_linking"
    reads = "slcs"

    ministack: int = Field(30, ge=3, le=200)
    """How many dates are linked at once. Later ministacks see the earlier ones as compressed SLCs."""
    windows: int = Field(3, ge=1, le=4)
    """How many windows are tried in turn. Their sigmas are 1, 2.2, 4.6 and 9.2 cells."""
    noise_rad: float = Field(0.1, gt=0, le=1)
    """A cell takes the narrowest window that brings its noise under this, or else the one with the least."""
    remove_fading: bool = True
    """Estimate the bias of the short pairs from the closure of the matrix, and take it out of the phases."""

    @property
    def halo(self) -> int:
        return int(2 * (2**self.windows - 1))

    @property
    def ministack_dates(self) -> int:
        return self.ministack

    def link(self, block: SlcBlock) -> LinkedBlock:
        from pinon_plugins.timeseries.linking import cell_covariances, link_cells, widen, window_looks

        images, new = block.images, slice(block.compressed, None)
        power, mean_power, date_power = normalised_power(images, new)
        background = surrounding_power(mean_power, block.looks)
        level = np.maximum(background.repeat(block.looks[0], 0).repeat(block.looks[1], 1), mean_power / _MOST_CONTRAST)
        gains = np.where(mean_power > 0, 1 / np.sqrt(np.maximum(level, 1e-30)), 0).astype(np.float32)

        covariances = cell_covariances(images, date_power**-0.5, gains, *block.looks)
        shape, spare = (*background.shape, len(images)), np.empty_like(covariances)
        phasors, sigmas_rad = np.zeros(shape, np.complex64), np.full(shape, np.nan, np.float32)
        noise_rad, coherence = (
            np.full(background.shape, np.inf, np.float32),
            np.full(background.shape, np.nan, np.float32),
        )
        has_data = multilook(power > 0, block.looks) > 0.5
        noise_rad[~has_data[new].any(axis=0)] = 0
        brightness_db = (10 * np.log10(np.maximum(background, 1e-30))).astype(np.float32)
        for window in range(self.windows):
            widen(covariances, spare, brightness_db, 2**window)
            looks = block.cell_looks * window_looks(window)
            link_cells(covariances, looks, self.noise_rad, phasors, sigmas_rad, noise_rad, coherence)

        phasors, sigmas_rad = np.moveaxis(phasors, -1, 0), np.where(has_data, np.moveaxis(sigmas_rad, -1, 0), np.nan)
        if self.remove_fading and len(block.years) >= _FEWEST_FADING_DATES:
            nodes = np.ascontiguousarray(covariances[::_FADING_CELLS, ::_FADING_CELLS])
            at = [
                np.minimum(np.arange(size) / _FADING_CELLS, last - 1)
                for size, last in zip(background.shape, nodes.shape, strict=False)
            ]
            phasors = phasors * np.exp(
                -1j * np.array([between_nodes(each, *at) for each in _fading_rad(nodes, looks, block)])
            )
        if len(power[new]) >= _FEWEST_POINT_DATES:
            rows, columns, lines, samples, dispersion = _bright_points(power[new], mean_power, background, block)
            own = images[:, lines, samples]
            phasors[:, rows, columns], sigmas_rad[:, rows, columns] = own, np.where(own != 0, dispersion, np.nan)
        phase_rad, sigmas_rad = _from_origin(phasors, sigmas_rad, block.compressed)
        return LinkedBlock(phase_rad[new], sigmas_rad[new], coherence)


def normalised_power(images: Array, averaged: slice = slice(None)) -> tuple[Float32, Float32, Float32]:
    """Each image's power over its own mean, the mean of that over some of the dates, and each image's own mean.

    A date's calibration is unknown, and fields change their brightness with the seasons.
    """
    power = images.real**2 + images.imag**2
    lit = power > 0
    date_power = np.maximum(power.sum(axis=(1, 2)) / np.maximum(lit.sum(axis=(1, 2)), 1), 1e-30).astype(np.float32)
    power /= date_power[:, None, None]
    return power, power[averaged].sum(axis=0) / np.maximum(lit[averaged].sum(axis=0), 1).astype(np.float32), date_power


def surrounding_power(power: Float32, looks: tuple[int, int]) -> Float32:
    """For each cell, the geometric mean over it and its neighbours, which a bright point hardly raises."""
    lit = power > 0
    total, count = (
        ndimage.uniform_filter(multilook(each, looks), 3, mode="constant")
        for each in (np.log(np.where(lit, power, 1)), lit.astype(np.float32))
    )
    return np.asarray(np.where(count > 1e-3, np.exp(total / np.maximum(count, 1e-3)), 0), np.float32)


def amplitude_dispersion(power: Float32, range_bands: Array) -> Float32:
    """Of pixels along the last axis (Ferretti et al. 2001). A wider band lifts a point further above its clutter."""
    amplitude = np.sqrt(power / range_bands[:, None])
    lit: Bool = amplitude > 0
    count = np.maximum(lit.sum(axis=0), 1)
    mean = amplitude.sum(axis=0) / count
    return np.asarray(np.sqrt(np.sum(lit * (amplitude - mean) ** 2, axis=0) / count) / mean, np.float32)


def _bright_points(power: Float32, mean_power: Float32, background: Float32, block: SlcBlock) -> tuple[Array, ...]:
    """The row, column, line, sample and dispersion of each cell's brightest pixel, if it is a persistent scatterer."""
    (rows, columns), (down, across) = background.shape, block.looks
    by_cell = mean_power.reshape(rows, down, columns, across).transpose(0, 2, 1, 3).reshape(rows, columns, -1)
    row, column = np.nonzero(by_cell.max(axis=2) > _POINT_CONTRAST * np.where(background > 0, background, np.inf))
    line, sample = np.divmod(by_cell[row, column].argmax(axis=1), across) + np.array([row * down, column * across])
    dispersion = amplitude_dispersion(power[:, line, sample], block.range_bands[block.compressed :])
    return tuple(each[dispersion < _POINT_DISPERSION] for each in (row, column, line, sample, dispersion))


def _fading_rad(covariances: Float32, looks: float, block: SlcBlock) -> Float32:
    """Dates by rows by columns: the bias that scatterers which fade leave in the linked phases (Ansari et al. 2021).

    A bias that depends on a pair's interval alone is not a difference of dates, so it shows in the residuals. Its
    size is fitted together with the change that it makes to each date's phase.
    """
    from pinon_plugins.timeseries.linking import link_cells

    shape, dates = covariances.shape[:2], len(block.images)
    phasors, unused = np.zeros((*shape, dates), np.complex64), np.full(shape, np.inf, np.float32)
    link_cells(covariances, looks, 0.0, phasors, np.empty(phasors.shape, np.float32), unused, unused.copy())
    cells, phasors = covariances.reshape(-1, covariances.shape[2]), phasors.reshape(-1, dates)
    later, earlier = np.tril_indices(dates)
    values = cells[:, : len(later)] + 1j * cells[:, len(later) : -1]
    powers = np.maximum(values[:, later == earlier].real, 1e-15)
    squares = (later != earlier) * np.abs(values) ** 2 / (powers[:, later] * powers[:, earlier])
    weights = 2 * looks * cells[:, -1:] * squares / (1 - np.minimum(squares, 0.9))
    residuals_rad = np.angle(values * phasors[:, earlier] * phasors[:, later].conj())

    years = np.concatenate([np.full(block.compressed, np.nan), block.years])
    spans = np.nan_to_num(years[later] - years[earlier])
    shapes = np.transpose([spans * np.exp(-((spans / (share * np.ptp(block.years))) ** 2)) for share in _FADING_SHARES])
    design = np.hstack([np.eye(dates)[later] - np.eye(dates)[earlier], shapes]).astype(np.float32)
    normal = np.zeros((len(cells), design.shape[1], design.shape[1]))
    normal[:, later, earlier] = normal[:, earlier, later] = -weights
    normal[:, range(dates), range(dates)] = weights @ design[:, :dates] ** 2
    for column in range(dates, design.shape[1]):
        normal[:, column] = normal[:, :, column] = weights @ (design * design[:, column, None])
    normal += np.diag([1e-3] * dates + [_FADING_PRIOR_RAD_YR**-2] * len(_FADING_SHARES))
    solved = np.linalg.solve(normal, ((weights * residuals_rad) @ design)[..., None])
    return np.asarray(-solved[:, :dates, 0].T.reshape(dates, *shape), np.float32)


def _from_origin(phasors: Array, sigmas_rad: Float32, compressed: int) -> tuple[Float32, Float32]:
    """Count the phases from the compressed SLCs, or from the first date that is about as good as the others."""
    known_rad = np.nan_to_num(sigmas_rad, nan=np.inf)
    if compressed:
        origin = np.sum(np.exp(1j * np.angle(phasors[:compressed])) / known_rad[:compressed] ** 2, axis=0)
        # If the tie to the earlier dates is much noisier than the new ones, it limits them all.
        sigmas_rad = np.maximum(sigmas_rad, known_rad[:compressed].min(axis=0) / 2)
    else:
        first = np.argmax(known_rad <= 2 * np.median(known_rad, axis=0), axis=0)
        origin = np.take_along_axis(phasors, first[None], axis=0)[0]
    return np.angle(phasors * origin.conj()).astype(np.float32), sigmas_rad.astype(np.float32)
