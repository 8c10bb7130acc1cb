"""From a window's normal equations to its source, its errors, and the measures that judge it.

One solution is a long chain of square roots and divisions, each waiting for the last. So windows
are solved in batches, laid out for the compiler to work on several at once.
"""

import math
from typing import Any

import numpy as np

from xftg.core.elementary import upper_angle
from xftg.core.fields import EOTVOS_TO_MGAL_PER_M
from xftg.locate.euler.linalg3 import (
    LEVEL,
    SINGULAR,
    Matrix,
    Vector,
    dot,
    in_kernel,
    inverse_root,
    inverse_root_in_plane,
    plus,
    squares,
    times,
    transposed_times,
)
from xftg.locate.euler.strike import run_along_strike

SOLUTION = (
    "source_easting",
    "source_northing",
    "source_upward",
    "depth",
    "base_level",
    "depth_std",
    "horizontal_std",
    "structural_index",
    "misfit",
    "pull",
    "prominence",
    "swing",
)
"""What is found for each window."""
_EAST, _NORTH, _UP, _DEPTH, _BASE, _DEPTH_STD, _LEVEL_STD, _INDEX, _MISFIT = range(9)
_PULL, _PROMINENCE, _SWING = range(9, len(SOLUTION))

# A node has five terms: the gradient u, v, w, the field f and the right-hand side b.
# Their products come in the order of a lower triangle's rows.
TERMS, PRODUCTS = 5, 15
UU, UV, VV, UW, VW, WW, UF, VF, WF, FF, UB, VB, WB, FB, BB = range(PRODUCTS)

LANES = 32
"""Windows in a batch, which then fits the first cache."""
BATCH = np.dtype(
    [
        ("slot", np.intp, (2, LANES)),  # the place among the results
        ("moments", float, (PRODUCTS, LANES)),  # the sums of products about their means
        ("means", float, (TERMS + 1, LANES)),  # of g_z's terms; then its gradient's variance
        ("frame", float, (9, LANES)),  # the axes of u, v and w
        ("shared", float, (4, LANES)),  # the gradient and g_z at the node that the sums start from
        ("here", float, (3, LANES)),  # the window's centre, with z down
        ("moved", float, (3, LANES)),  # from the shared node to the centre
        ("along", float, (3, LANES)),  # from the first column to the last
        ("athwart", float, (3, LANES)),  # from the first row to the last
        ("nodes", float, (2, LANES)),  # rows and columns from the centre to the source
        ("power", float, (LANES,)),  # the gradient's mean square
        ("nearest", float, (6, LANES)),  # the gradient at the node nearest the source; its place
        ("found", float, (len(SOLUTION), LANES)),
    ],
    align=True,
)
"""One record, so that the compiler can see that no two of its parts overlap."""
Batch = Any
Settings = tuple[tuple[int, int], int, float, bool, float]
"""The window, the number of equations, the index, whether sources are planar, and the precision."""

_COMPACT = 0.75
"""The least structural index of a body that the gradient points at. Edges have lower ones."""
_EPSILON = float(np.finfo(np.float64).eps)
_ROUNDING = 300 * _EPSILON
"""Relative error of a window's sums of products."""


@in_kernel
def vector(rows: Any, first: int, lane: int) -> Vector:
    """Return three rows of a part of the batch, for one window."""
    return rows[first, lane], rows[first + 1, lane], rows[first + 2, lane]


@in_kernel
def locate_sources(batch: Batch, settings: Settings) -> None:
    """Solve each window. Where there is no solution, the base level is not finite."""
    (high, wide), equations, given, planar, precision = settings
    m, means, found, count = batch.moments, batch.means, batch.found, high * wide
    for k in range(LANES):
        diagonal = m[UU, k], m[VV, k], m[WW, k]
        normal = (m[UU, k], m[UV, k], m[UW, k]), (m[UV, k], m[VV, k], m[VW, k]), vector(m, UW, k)
        trace = m[UU, k] + m[VV, k] + m[WW, k]
        frame = vector(batch.frame, 0, k), vector(batch.frame, 3, k), vector(batch.frame, 6, k)
        along, moved = vector(batch.along, 0, k), vector(batch.moved, 0, k)
        gradient = transposed_times(frame, vector(means, 0, k))
        gradient = plus(gradient, 1.0, vector(batch.shared, 0, k))
        power = means[TERMS, k] + dot(gradient, gradient)
        floor, vertical = count * power * precision**2, (frame[0][2], frame[1][2], frame[2][2])
        if planar:
            ahead = times(frame, (along[0], along[1], 0.0))
            root, rank = inverse_root_in_plane(normal, vertical, ahead, floor)
        else:
            root, rank = inverse_root(normal, vertical, floor)

        # From here on the origin is the window's centre.
        shift, field, about_shared = times(frame, moved), vector(m, UF, k), vector(m, UB, k)
        right = plus(about_shared, -1.0, times(normal, shift))
        whitened = times(root, right)
        residual = m[BB, k] - dot(shift, plus(about_shared, 1.0, right)) - dot(whitened, whitened)
        back = _on_map(root, frame)
        variance = plus(plus(squares(back[0]), 1.0, squares(back[1])), 1.0, squares(back[2]))
        index, estimated = given, 0.0
        if math.isnan(given):
            lean = times(root, field)
            unique = m[FF, k] - dot(lean, lean)
            unique = unique if unique > SINGULAR * m[FF, k] else math.nan
            index = estimated = (dot(lean, whitened) + dot(shift, field) - m[FB, k]) / unique
            whitened = plus(whitened, index, lean)
            residual -= index * index * unique
            variance = plus(variance, 1 / unique, squares(transposed_times(back, lean)))
            rank += 1
        offset = transposed_times(back, whitened)
        if not planar and high == 1:
            offset = _without_rounding(offset, back[2], m[BB, k] * dot(squares(root[2]), diagonal))
        if not planar:
            run, cost = run_along_strike(offset, back, gradient, power, count, trace)
            offset, residual = plus(offset, -1.0, run), residual + cost
        residual = max(residual, _EPSILON * m[BB, k])
        scatter = residual / (equations * (count - 1) - rank)
        constant = means[4, k] + estimated * means[3, k] + index * batch.shared[3, k]
        constant -= dot(plus(offset, 1.0, moved), gradient)

        source = plus(vector(batch.here, 0, k), 1.0, offset)
        found[_EAST, k], found[_NORTH, k], found[_UP, k] = source[0], source[1], -source[2]
        found[_DEPTH, k], found[_INDEX, k] = offset[2], index
        found[_BASE, k] = (constant / index if index else constant) * EOTVOS_TO_MGAL_PER_M
        found[_DEPTH_STD, k] = math.sqrt(scatter * variance[2])
        found[_LEVEL_STD, k] = math.sqrt(scatter * (variance[0] + variance[1]))
        found[_MISFIT, k] = math.sqrt(residual / trace) / abs(offset[2])
        batch.nodes[0, k] = _nodes_along(vector(batch.athwart, 0, k), offset, high // 2)
        batch.nodes[1, k] = _nodes_along(along, offset, wide // 2)
        batch.power[k] = power


@in_kernel
def judge_sources(batch: Batch, settings: Settings) -> None:
    """Compare each source with the gradient at its nearest node, and blank those not found."""
    (high, wide), _, _, planar, _ = settings
    found, nodes, nearest = batch.found, batch.nodes, batch.nearest
    for k in range(LANES):
        source, gradient = (
            (found[_EAST, k], found[_NORTH, k], -found[_UP, k]),
            vector(nearest, 0, k),
        )
        towards = plus(source, -1.0, vector(nearest, 3, k))
        covered = abs(nodes[0, k]) <= high // 2 + 1 and abs(nodes[1, k]) <= wide // 2 + 1
        prominence = math.sqrt(dot(gradient, gradient) / batch.power[k])
        found[_PULL, k] = dot(gradient, towards) / math.sqrt(dot(towards, towards))
        found[_PROMINENCE, k], found[_SWING, k] = prominence if covered else 0.0, 0.0
        if not planar and high == 1 and found[_INDEX, k] >= _COMPACT:
            found[_SWING, k] = _swing(vector(batch.along, 0, k), towards, gradient)
        solved = math.isfinite(found[_BASE, k])
        for row in range(len(SOLUTION)):
            found[row, k] = found[row, k] if solved else math.nan


@in_kernel
def _on_map(axes: Matrix, frame: Matrix) -> Matrix:
    return (
        transposed_times(frame, axes[0]),
        transposed_times(frame, axes[1]),
        transposed_times(frame, axes[2]),
    )


@in_kernel
def _without_rounding(offset: Vector, weakest: Vector, summed: float) -> Vector:
    """Drop an offset's part along the weakest direction, if that is level and the part is rounding.

    A line that passes within a hair of a source only just fixes its side. `summed` is the square
    of the size of the sums that the part came from.
    """
    length = dot(weakest, weakest)
    part = dot(offset, weakest) / length
    if part**2 < _ROUNDING**2 * summed and weakest[2] ** 2 < LEVEL**2 * length:
        return plus(offset, -part, weakest)
    return offset


@in_kernel
def _swing(along: Vector, towards: Vector, gradient: Vector) -> float:
    """Return the turn about a line, in degrees to its right, that fits a source to the gradient.

    A line fixes a source's distance well and its side poorly. Seen along the line, the gradient
    leans from the vertical by once (a pipe) to twice (a cylinder) the angle of the source.
    """
    right, length = (along[1], -along[0], 0.0), math.sqrt(along[0] ** 2 + along[1] ** 2)
    sign = math.copysign(1.0, dot(gradient, towards))
    lean = _angle(sign * dot(gradient, right), sign * gradient[2] * length)
    angle = _angle(dot(towards, right), towards[2] * length)
    if abs(angle - 0.75 * lean) <= 0.25 * abs(lean) + 0.01:
        return 0.0
    return math.degrees(lean / 1.5 - angle)


@in_kernel
def _angle(aside: float, down: float) -> float:
    """Return `math.atan2`, which itself would keep the loop from being vectorised."""
    return math.copysign(upper_angle(down, aside), aside)


@in_kernel
def _nodes_along(span: Vector, offset: Vector, half: int) -> float:
    """Count the nodes from a window's centre to the source, along one of its sides."""
    length = span[0] ** 2 + span[1] ** 2
    return 2 * half * (offset[0] * span[0] + offset[1] * span[1]) / length if length > 0 else 0.0
