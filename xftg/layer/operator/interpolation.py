"""Reading a convolution's lattices at scattered points, with exact terms for near sources."""

import math
from itertools import pairwise

import numpy as np
from numba import njit

from xftg.core.numba_options import FAST
from xftg.core.threads import map_slices
from xftg.core.typing import Floats, Indices, Singles
from xftg.layer.operator.fft_convolution import Convolution, Precision

BEHIND, AHEAD = 2, 3
"""The nodes that a quintic spline needs before and after the one at a cell's corner."""

_WIDTH = BEHIND + 1 + AHEAD
_SPLINE = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ]
    )
    / 120
)
_TERMS_AT_ONCE = 400_000


class Sampler:
    """Averages the field over blocks of consecutive points, each block within one lattice cell.

    Block `i` holds points `bounds[i]` up to `bounds[i + 1]`.
    """

    def __init__(self, convolution: Convolution, points: Floats, bounds: Indices) -> None:
        self._convolution = convolution
        (rows, columns), levels = convolution.shape, convolution.levels.heights.size
        cells = convolution.sources.in_cells(points)
        corners = np.floor(cells[:, bounds[:-1]]).astype(np.int64)
        fractions = cells - np.repeat(corners, np.diff(bounds), axis=1)
        first = corners - BEHIND - np.array(convolution.corner)[:, None]
        self._nodes = first[0] * columns + first[1]
        stencil = np.indices((levels, _WIDTH, _WIDTH)).reshape(3, -1)
        self._stencil = (stencil[0] * rows + stencil[1]) * columns + stencil[2]
        self._weights = _spline_weights(fractions, convolution.levels.weights(points[2]), bounds)

        # Sources beyond the layer's edge are read from a border of zeros.
        around, shape = near_offsets(convolution), np.array(convolution.sources.top.shape)
        outside = max(-corners.min(), (corners.max(axis=1) - shape).max() + 1, 0)
        self._border = int(outside) + math.ceil(convolution.reach) + 1
        width = shape[1] + 2 * self._border
        self._cells = (corners[0] + self._border) * width + corners[1] + self._border
        self._around = around[0] * width + around[1]
        self._near = np.empty((len(convolution.mix), corners.shape[1], around.shape[1]), np.float32)
        if around.size:
            self._fill_near(fractions, points[2], bounds, around)

    def forward(self, lattice: Floats, strengths: Floats) -> Floats:
        """Return the field by channel and block, from strengths and their convolution."""
        values = np.zeros((len(lattice), self._nodes.size))
        bordered = np.pad(strengths, self._border).ravel()

        def read(channels: slice) -> None:
            for c in range(channels.start, channels.stop):
                _gather(self._weights, self._nodes, self._stencil, lattice[c].ravel(), values[c])
                _gather(self._near[c], self._cells, self._around, bordered, values[c])

        map_slices(read, len(values), least=self._channels_a_thread)
        return values

    def adjoint(self, values: Floats, dtype: Precision = np.float64) -> Floats:
        """Apply the transpose of the whole map from strengths to blocks."""
        convolution, border = self._convolution, self._border
        lattice = np.zeros((len(values), convolution.levels.heights.size, *convolution.shape))

        def spread(channels: slice) -> Floats:
            near = np.zeros([count + 2 * border for count in convolution.sources.top.shape])
            for c in range(channels.start, channels.stop):
                _scatter(self._weights, self._nodes, self._stencil, lattice[c].ravel(), values[c])
                _scatter(self._near[c], self._cells, self._around, near.ravel(), values[c])
            return near[border:-border, border:-border]

        near = sum(map_slices(spread, len(values), least=self._channels_a_thread))
        return convolution.adjoint(lattice, dtype) + near

    @property
    def _channels_a_thread(self) -> int:
        return 1 + 1_000_000 // (self._weights.size + self._near[0].size)

    def _fill_near(
        self, fractions: Floats, upward: Floats, bounds: Indices, around: Indices
    ) -> None:
        convolution, cell = self._convolution, self._convolution.sources.spacing
        tops = np.pad(convolution.sources.top, self._border, mode="edge").ravel()
        present = np.pad(np.ones(convolution.sources.top.shape, bool), self._border).ravel()
        step = max(1, _TERMS_AT_ONCE // around.shape[1])
        cuts = np.searchsorted(bounds, [*range(0, bounds[-1], step), bounds[-1]])
        for first, last in pairwise(np.unique(cuts)):
            span, counts = slice(bounds[first], bounds[last]), np.diff(bounds[first : last + 1])
            north, east = fractions[:, span, None] - around[:, None]
            sources = np.repeat(self._cells[first:last], counts)[:, None] + self._around
            terms = convolution.response(
                cell * east, cell * north, upward[span, None], tops[sources]
            )
            terms[:, ~present[sources]] = 0
            terms *= 1 - convolution.far_share(np.sqrt(east * east + north * north))
            if counts.max() > 1:
                terms = np.add.reduceat(terms, bounds[first:last] - span.start, 1) / counts[:, None]
            self._near[:, first:last] = terms


def near_offsets(convolution: Convolution) -> Indices:
    """Return the rows and columns, from a cell's corner, of the sources that need exact terms."""
    steps = np.arange(-math.ceil(convolution.reach), math.ceil(convolution.reach) + 2)
    apart = np.maximum(-steps, steps - 1)
    return steps[np.array(np.nonzero(np.hypot(apart[:, None], apart) < convolution.reach))]


def field_at_points(
    convolution: Convolution, strengths: Floats, points: Floats, lattice: Floats | None = None
) -> Floats:
    """Return the field at each point, a piece at a time; from the `lattice`, if that was kept."""
    lattice = convolution.forward(strengths) if lattice is None else lattice
    values = np.empty((len(lattice), points.shape[1]))
    step = 5_000 if convolution.reach else 20_000

    def read(pieces: slice) -> None:
        for start in range(pieces.start * step, pieces.stop * step, step):
            piece = points[:, start : start + step]
            sampler = Sampler(convolution, piece, np.arange(piece.shape[1] + 1))
            values[:, start : start + step] = sampler.forward(lattice, strengths)

    map_slices(read, math.ceil(points.shape[1] / step))
    return values


@njit(**FAST)
def _spline_weights(fractions: Floats, levels: Floats, bounds: Indices) -> Singles:
    weights = np.zeros((bounds.size - 1, len(levels) * _WIDTH * _WIDTH), np.float32)
    along = np.empty((2, _WIDTH))
    for block in range(bounds.size - 1):
        for point in range(bounds[block], bounds[block + 1]):
            for axis in range(2):
                for node in range(_WIDTH):
                    value = 0.0
                    for power in range(_WIDTH - 1, -1, -1):
                        value = value * fractions[axis, point] + _SPLINE[node, power]
                    along[axis, node] = value
            for level in range(len(levels)):
                share = levels[level, point] / (bounds[block + 1] - bounds[block])
                for row in range(_WIDTH):
                    for column in range(_WIDTH):
                        term = share * along[0, row] * along[1, column]
                        weights[block, (level * _WIDTH + row) * _WIDTH + column] += term
    return weights


@njit(**FAST)
def _gather(weights: Singles, starts: Indices, offsets: Indices, flat: Floats, out: Floats) -> None:
    for block in range(starts.size):
        total = 0.0
        for k in range(offsets.size):
            total += weights[block, k] * flat[np.uint64(starts[block] + offsets[k])]
        out[block] += total


@njit(**FAST)
def _scatter(
    weights: Singles, starts: Indices, offsets: Indices, flat: Floats, values: Floats
) -> None:
    for block in range(starts.size):
        start, value = starts[block], values[block]
        for k in range(offsets.size):
            flat[np.uint64(start + offsets[k])] += weights[block, k] * value
