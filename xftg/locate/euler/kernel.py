"""Euler's equation solved in every window of an array, at a cost that does not grow with it.

With z down, each node gives ``r0·∇f + C = r·∇f + n f``, where C is n times the base level. The
normal equations need only sums of products over a window. Windows are taken in blocks that all
share one node, and the sums run outward from that node and are relative to it. So nothing is ever
subtracted, and no value outside a window, however large or NaN, touches its solution.

In a narrow window the gradient changes almost wholly in one direction. Summing it along axes that
follow that change keeps the digits that normal equations otherwise lose.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit, uintp

from xftg.core.numba_options import FUSED_HELPER, FUSED_IN_PLACE
from xftg.core.typing import Floats, Indices
from xftg.locate.euler.linalg3 import Matrix, Vector, dot, frame_along, in_kernel, plus, times
from xftg.locate.euler.solution import (
    BATCH,
    LANES,
    PRODUCTS,
    SOLUTION,
    TERMS,
    UU,
    VV,
    WW,
    Batch,
    Settings,
    judge_sources,
    locate_sources,
    vector,
)

_SUMS = TERMS + PRODUCTS
"""The sums of a node's terms come first, then those of their products."""
_NO_SUMS = (0.0,) * _SUMS
_Results = tuple[tuple[int, int], int, Indices, Floats]
"""The first window's centre, the step, the rows of `SOLUTION` to keep, and the array for them."""


def solve_windows(
    position: Floats,
    fields: Floats,
    window: tuple[int, int],
    first: tuple[int, int],
    step: int,
    index: float,
    planar: bool,
    precision: float,
    names: Sequence[str],
    out: Floats,
) -> None:
    """Fill `out`, with NaN where no window fits or it has no solution. A line is a grid of one row.

    Parameters
    ----------
    position : (3, rows, columns) array
        Easting, northing and upward in metres.
    fields : (equations, 4, rows, columns) array
        Each field's east, north and down derivatives per metre, then the field. g_z comes last.
    window : odd numbers of rows and columns
    first, step
        ``out[:, i, j]`` is for the window centred on node ``first + step * (i, j)``.
    index
        The structural index, or NaN to estimate it.
    planar
        Keep each source in the vertical plane along its window.
    precision
        The relative rounding error that the fields were stored with.
    names
        What each row of `out` is to hold, of `SOLUTION`.
    """
    high, wide = window
    scratch = np.zeros(2 * wide * _SUMS), np.zeros((len(fields), 2 * high, wide * _SUMS))
    settings = window, len(fields), index, planar, precision
    out.fill(np.nan)
    # In reverse the rows are never contiguous, so that one compiled kernel serves every `out`.
    results = first, step, np.array([SOLUTION.index(name) for name in names[::-1]]), out[::-1]
    _solve_blocks(position, fields, settings, scratch, np.zeros(1, BATCH)[0], results)


@njit(**FUSED_IN_PLACE)
def _solve_blocks(
    position: Floats,
    fields: Floats,
    settings: Settings,
    scratch: tuple[Floats, Floats],
    batch: Batch,
    results: _Results,
) -> None:
    (high, wide), equations, index, _, _ = settings
    (row, tables), (first, step, _, out) = scratch, results
    known, g_z, lane = 0.0 if math.isnan(index) else index, fields[-1], uintp(0)
    for top in range(0, position.shape[1] - high + 1, high):
        rows = _results_in_block(top, high, position.shape[1], first[0], step, out.shape[1])
        for left in range(0, position.shape[2] - wide + 1, wide):
            columns = _results_in_block(left, wide, position.shape[2], first[1], step, out.shape[2])
            if rows[0] >= rows[1] or columns[0] >= columns[1]:
                continue
            shared = (top + high - 1, left + wide - 1)
            start = _gradient(g_z, shared[0], shared[1])
            frame = frame_along(
                plus(_gradient(g_z, shared[0], left), -1.0, start),
                plus(_gradient(g_z, top, left + wide // 2), -1.0, start),
            )
            for k in range(equations):
                _sum_outward(position, fields[k], shared, frame, known, row, tables[k])
            origin = _place(position, shared[0], shared[1])
            axes, at_shared = frame[0] + frame[1] + frame[2], (*start, g_z[3, shared[0], shared[1]])
            for p in range(rows[0], rows[1]):
                for q in range(columns[0], columns[1]):
                    i, j = first[0] + step * p, first[1] + step * q
                    a, b = i - high // 2 - top, j - wide // 2 - left
                    batch.slot[0, lane], batch.slot[1, lane] = p, q
                    _add_moments(tables[0], a, b, high * wide, np.bool_(False), batch, lane)
                    for k in range(1, equations):
                        _add_moments(tables[k], a, b, high * wide, np.bool_(True), batch, lane)
                    for k in range(9):
                        batch.frame[k, lane] = axes[k]
                    for k in range(4):
                        batch.shared[k, lane] = at_shared[k]
                    here = _place(position, i, j)
                    _put(batch.here, 0, lane, here)
                    _put(batch.moved, 0, lane, plus(here, -1.0, origin))
                    _put(batch.along, 0, lane, _span(position, i, j, 0, wide // 2))
                    _put(batch.athwart, 0, lane, _span(position, i, j, high // 2, 0))
                    lane += uintp(1)
                    if lane == LANES:
                        _solve_batch(position, g_z, settings, batch, np.intp(lane), results)
                        lane = uintp(0)
    _solve_batch(position, g_z, settings, batch, np.intp(lane), results)


@njit(**FUSED_HELPER)
def _solve_batch(
    position: Floats, g_z: Floats, settings: Settings, batch: Batch, filled: int, results: _Results
) -> None:
    """Solve a batch, and write out its first `filled` windows."""
    (high, wide), slot, (first, step, rows, out) = settings[0], batch.slot, results
    locate_sources(batch, settings)
    for lane in range(filled):
        i = first[0] + step * slot[0, lane] + _within(batch.nodes[0, lane], high // 2)
        j = first[1] + step * slot[1, lane] + _within(batch.nodes[1, lane], wide // 2)
        _put(batch.nearest, 0, lane, _gradient(g_z, i, j))
        _put(batch.nearest, 3, lane, _place(position, i, j))
    judge_sources(batch, settings)
    for k in range(rows.size):
        found = batch.found[rows[k]]
        for lane in range(filled):
            out[k, uintp(slot[0, lane]), uintp(slot[1, lane])] = found[lane]


@in_kernel
def _results_in_block(
    start: int, width: int, size: int, first: int, step: int, most: int
) -> tuple[int, int]:
    """Return the range of results whose windows start in one block and fit in the array."""
    lowest = start + width // 2 - first
    beyond = min(start + width, size - width + 1) + width // 2 - first
    return max(0, -(-lowest // step)), min(most, -(-beyond // step))


@in_kernel
def _sum_outward(
    position: Floats,
    field: Floats,
    shared: tuple[int, int],
    frame: Matrix,
    index: float,
    row: Floats,
    table: Floats,
) -> None:
    """Sum from the shared node outward: window (a, b) is `table[a, b] + table[high + a, b]`.

    The first part ends on the shared node, and the second holds the `a` rows after it. Along a
    row it is the same. Entries `high` and `wide`, for nothing after the node, stay zero.
    """
    high, wide = table.shape[0] // 2, table.shape[1] // _SUMS
    i0, j0 = shared
    origin, start, level = _place(position, i0, j0), _gradient(field, i0, j0), field[3, i0, j0]
    for turn in range(min(2 * high - 1, high + position.shape[1] - 1 - i0)):
        i, a, inner = _outward(turn, i0, high)
        sums = _NO_SUMS
        for pace in range(min(2 * wide - 1, wide + position.shape[2] - 1 - j0)):
            j, b, _ = _outward(pace, j0, wide)
            change, gradient = field[3, uintp(i), uintp(j)] - level, _gradient(field, i, j)
            u, v, w = times(frame, plus(gradient, -1.0, start))
            right = dot(plus(_place(position, i, j), -1.0, origin), gradient) + index * change
            sums = _with_node(_NO_SUMS if pace == wide else sums, (u, v, w, change, right))
            _store(row, b * _SUMS, sums[:10])
            _store(row, b * _SUMS + 10, sums[10:])
        total, so_far = table[a], table[inner]
        for k in range(wide * _SUMS):
            total[k] = so_far[k] + (row[k] + row[uintp(wide * _SUMS + k)])


@in_kernel
def _with_node(s: tuple[float, ...], terms: tuple[float, ...]) -> tuple[float, ...]:
    """Add a node's terms and their products to the sums."""
    u, v, w, f, b = terms
    return (
        s[0] + u, s[1] + v, s[2] + w, s[3] + f, s[4] + b,
        s[5] + u * u,
        s[6] + v * u, s[7] + v * v,
        s[8] + w * u, s[9] + w * v, s[10] + w * w,
        s[11] + f * u, s[12] + f * v, s[13] + f * w, s[14] + f * f,
        s[15] + b * u, s[16] + b * v, s[17] + b * w, s[18] + b * f, s[19] + b * b,
    )  # fmt: skip


@in_kernel
def _store(array: Floats, start: int, few: tuple[float, ...]) -> None:
    """Write a few values. A loop over a longer tuple is compiled to a jump for each item."""
    for k in range(len(few)):
        array[uintp(start + k)] = few[k]


@in_kernel
def _add_moments(
    table: Floats, a: int, b: int, count: int, more: bool, batch: Batch, lane: int
) -> None:
    """Add one equation's products about their means, which takes out its base level."""
    before, after = table[uintp(a)], table[uintp(table.shape[0] // 2 + a)]
    means, moments, spread = batch.means, batch.moments, 0.0
    for k in range(TERMS):
        entry = uintp(b * _SUMS + k)
        means[k, lane] = (before[entry] + after[entry]) * (1 / count)
    mean = (*vector(means, 0, lane), means[3, lane], means[4, lane])
    of_means = _with_node(_NO_SUMS, mean)[TERMS:]
    for k in range(PRODUCTS):
        entry = uintp(b * _SUMS + TERMS + k)
        moment = before[entry] + after[entry] - count * of_means[k]
        moments[k, lane] = moments[k, lane] + moment if more else moment
        spread += moment if k in (UU, VV, WW) else 0.0
    means[TERMS, lane] = spread * (1 / count)


@in_kernel
def _outward(turn: int, shared: int, width: int) -> tuple[int, int, int]:
    """Return the node to visit, its entry, and the entry that it adds to: back first, then on."""
    if turn < width:
        return shared - turn, width - 1 - turn, width - turn
    return shared + turn - width + 1, turn + 1, turn


@in_kernel
def _within(nodes: float, half: int) -> int:
    """Round a number of nodes from a window's centre to one of the window's own. NaN gives one."""
    return math.floor((min(nodes, half) if nodes > -half else -half) + 0.5)


@in_kernel
def _put(rows: Any, first: int, lane: int, values: Vector) -> None:
    rows[first, lane], rows[first + 1, lane], rows[first + 2, lane] = values


@in_kernel
def _span(position: Floats, i: int, j: int, down: int, across: int) -> Vector:
    last, first = _place(position, i + down, j + across), _place(position, i - down, j - across)
    return plus(last, -1.0, first)


@in_kernel
def _place(position: Floats, i: int, j: int) -> Vector:
    east, north, up = _gradient(position, i, j)
    return east, north, -up


@in_kernel
def _gradient(field: Floats, i: int, j: int) -> Vector:
    row, column = uintp(i), uintp(j)  # a signed index is checked for counting from the end
    return field[0, row, column], field[1, row, column], field[2, row, column]
