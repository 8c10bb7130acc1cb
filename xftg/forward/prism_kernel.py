"""The fields of right rectangular prisms, on plain arrays.

All nine fields are sums over the same eighteen terms: the potential of each of the twelve edges,
which is one logarithm, and the solid angle of each of the six faces, which is one arctangent.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from xftg.core.elementary import log_ratio, upper_angle
from xftg.core.numba_options import FUSED, FUSED_HELPER
from xftg.core.typing import Floats
from xftg.forward.blocks import BLOCK, EE, EN, EZ, NN, NZ, ROWS, ZZ, Z, at_points

# The rows of the scratch array: fields, then the six bounds as seen from the point, and so on.
BOUNDS = ROWS
_CORNERS = BOUNDS + 6
_TERM = _CORNERS + 8
WORK_ROWS = _TERM + 1

_ALONG = (EE, NN, ZZ)
_ACROSS = (NZ, EZ, EN)
_OFF_THE_FACE = 1e-50


def prism_fields(
    coordinates: Sequence[ArrayLike], prisms: ArrayLike, density: ArrayLike, fields: Sequence[str]
) -> Floats:
    """Sum the fields of prisms, in mGal and Eötvös, along a new first axis.

    `coordinates` are easting, northing and upward, and broadcast against each other. `prisms` has
    a row of west, east, south, north, bottom and top for each density, in kg/m³. A point on a face
    gets the value just outside; on an edge, the gradients that have no limit there are NaN.
    """
    bounds = np.asarray(prisms, np.float64).reshape(-1, 6)
    sources = np.column_stack([bounds, np.broadcast_to(density, len(bounds))])
    solid = (bounds[:, ::2] != bounds[:, 1::2]).all(axis=1) & (sources[:, 6] != 0)
    sources = np.ascontiguousarray(sources[solid])
    return at_points(_sum_prisms, coordinates, (sources,), fields, cost=len(sources))


def paired_prism_fields(bounds: Sequence[ArrayLike], fields: Sequence[str]) -> Floats:
    """Return the fields at the origin of each prism by itself, for 1 kg/m³, along a new first axis.

    `bounds` are west, east, south, north, bottom and top, each less the point's own coordinate.
    They broadcast against each other.
    """
    return at_points(each_prism, bounds, (), fields, cost=1)


def each_prism(bounds: Floats, sums: Floats) -> None:
    """Reuse the summing kernel, for one prism that has all its bounds at 0."""
    _sum_prisms(-bounds, np.array([[0.0] * 6 + [1.0]]), sums)


@njit(**FUSED)
def _sum_prisms(points: Floats, sources: Floats, sums: Floats) -> None:
    """Measure each bound from its axis's row of `points`, or from its own if there are six."""
    work = np.empty((WORK_ROWS, BLOCK))
    for start in range(0, points.shape[1], BLOCK):
        count = min(BLOCK, points.shape[1] - start)
        for j in range(len(sources)):
            for side in range(6):
                bound, place = sources[j, side], points[side * len(points) // 6, start:]
                for i in range(count):
                    work[BOUNDS + side, i] = bound - place[i]
            unit_prisms(work, count)
            for row in range(ZZ + 1):
                density, total = sources[j, 6], sums[row, start:]
                for i in range(count):
                    total[i] += density * work[row, i]


@njit(**FUSED_HELPER)
def unit_prisms(work: Floats, count: int) -> None:
    """Fill the field rows of `work` from its `BOUNDS` rows, for `count` prisms of unit density."""
    for row in range(ROWS):
        for i in range(count):
            work[row, i] = 0.0
    for corner in range(8):
        x, y, z = BOUNDS + (corner & 1), BOUNDS + 2 + (corner >> 1 & 1), BOUNDS + 4 + (corner >> 2)
        for i in range(count):
            square = work[x, i] * work[x, i] + work[y, i] * work[y, i] + work[z, i] * work[z, i]
            work[_CORNERS + corner, i] = math.sqrt(square)
    for axis in range(3):
        _add_edges(work, count, axis)
        _add_faces(work, count, axis)
    for row in (Z, EZ, NZ):  # so far the third axis pointed up
        for i in range(count):
            work[row, i] = -work[row, i]


@njit(inline="always", **FUSED_HELPER)
def _add_edges(work: Floats, count: int, axis: int) -> None:
    """Add the terms of the four edges that run along `axis`."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    low, high, term = work[BOUNDS + 2 * axis], work[BOUNDS + 2 * axis + 1], work[_TERM]
    for edge in range(4):
        j, k = edge & 1, edge >> 1
        u, v = work[BOUNDS + 2 * first + j], work[BOUNDS + 2 * second + k]
        corner = _CORNERS + (j << first) + (k << second)
        to_low, to_high = work[corner], work[corner + (1 << axis)]
        sign = 1.0 if j == k else -1.0
        touching = 0
        for i in range(count):
            # In terms of |offset| + distance, which never cancels.
            a, b = abs(low[i]) + to_low[i], abs(high[i]) + to_high[i]
            square = u[i] * u[i] + v[i] * v[i]
            beside = (low[i] <= 0) & (high[i] >= 0)
            touching += beside & (square == 0)
            above, below = (a * b, square) if beside else (max(a, b), min(a, b))
            term[i] = sign * log_ratio(above, below)
        across, pull_first, pull_second = work[_ACROSS[axis]], work[first], work[second]
        for i in range(count):
            across[i] += term[i]
            pull_first[i] -= v[i] * term[i]
            pull_second[i] -= u[i] * term[i]
        for i in range(count if touching else 0):
            if low[i] <= 0 <= high[i] and u[i] == 0 and v[i] == 0:
                across[i] = work[_ALONG[first], i] = work[_ALONG[second], i] = np.nan


@njit(inline="always", **FUSED_HELPER)
def _add_faces(work: Floats, count: int, axis: int) -> None:
    """Add the terms of the two faces that lie across `axis`."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    u0, u1 = work[BOUNDS + 2 * first], work[BOUNDS + 2 * first + 1]
    v0, v1 = work[BOUNDS + 2 * second], work[BOUNDS + 2 * second + 1]
    along, pull, term = work[_ALONG[axis]], work[axis], work[_TERM]
    for side in range(2):
        offset, corner = work[BOUNDS + 2 * axis + side], _CORNERS + (side << axis)
        r00, r10 = work[corner], work[corner + (1 << first)]
        r01, r11 = work[corner + (1 << second)], work[corner + (1 << first) + (1 << second)]
        outward = 2.0 * side - 1.0
        for i in range(count):
            # The four corners' angles add as the arguments of a complex product.
            w = abs(offset[i]) + _OFF_THE_FACE
            real, imaginary = _times(
                _times((w * r11[i], u1[i] * v1[i]), (w * r10[i], -u1[i] * v0[i])),
                _times((w * r00[i], u0[i] * v0[i]), (w * r01[i], -u0[i] * v1[i])),
            )
            angle = upper_angle(real, imaginary)
            facing = (u0[i] < 0) & (u1[i] > 0) & (v0[i] < 0) & (v1[i] > 0)
            term[i] = 2 * math.pi - angle if facing & (imaginary < 0) else angle
        for i in range(count):
            along[i] += term[i] if outward * offset[i] <= 0 else -term[i]
            pull[i] += outward * abs(offset[i]) * term[i]


@njit(forceinline=True, **FUSED_HELPER)
def _times(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    """Multiply two complex numbers. Numba's own type takes longer to compile."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
