"""Whether positions follow a track, and where they stop doing so: gaps and repeats."""

import numpy as np
from numpy.typing import NDArray

from xftg.core.typing import Flags, Floats, Indices

GAP_FACTOR = 5.0
"""A step this many times longer than the usual one around it is a gap."""

GAP_REACH = 12
"""Steps on each side that set the usual one. A chunk needs `GAP_REACH + 1` samples of overlap."""

_BLOCK = 128
"""Steps that are screened for gaps together: at least `GAP_REACH`."""

_LEAST_REPEATS = 0.2
"""The share of repeated positions above which the logger, and not a halt, is the cause."""

_LONGEST_FIX = 150.0
"""Metres between fixes: two seconds of flight. Repeats further apart are readings at a station."""


def follows_tracks(points: NDArray[np.complex128]) -> bool:
    """Tell whether most points, given as easting + i northing, run on straight and evenly."""
    steps = np.diff(points[np.isfinite(points)][:200_000])
    steps = steps[steps != 0]
    if steps.size < 8:
        return False
    fours = steps[: steps.size // 4 * 4].reshape(-1, 4)
    lengths = np.abs(fours)
    # The limits let through the staircase that rounded positions make.
    straight = np.abs(fours.sum(axis=1)) > 0.7 * lengths.sum(axis=1)
    return bool(np.mean(straight & (lengths.max(axis=1) < 2.5 * lengths.min(axis=1))) >= 0.5)


def spread_repeats(easting: Floats, northing: Floats) -> tuple[Floats, Floats]:
    """Interpolate one line's positions, if the logger held them or rounded them coarsely.

    A fix that is held for a set number of samples belongs to the first of them. A rounded position
    repeats unevenly, and belongs to the middle one. Gaps and missing positions stay.
    """
    points = easting + 1j * northing
    first = np.flatnonzero(np.diff(points, prepend=np.nan) != 0)
    counts, steps = np.diff(first, append=points.size), np.abs(np.diff(points[first]))
    if np.isfinite(steps).sum() < GAP_REACH or np.mean(counts > 1) < _LEAST_REPEATS:
        return easting, northing
    if (usual := np.nanmedian(steps)) > _LONGEST_FIX:
        return easting, northing
    held = np.mean(counts == np.median(counts)) > 0.8
    anchor = first if held else first + (counts - 1) / 2
    # Each repeat moves towards the fix before or after it, at the speed between the two.
    velocity = np.where(
        steps <= GAP_FACTOR * usual, np.diff(points[first]) / np.diff(anchor), np.nan
    )
    before, after = np.append(np.nan, velocity), np.append(velocity, np.nan)
    before, after = (
        np.where(np.isnan(before), after, before),
        np.where(np.isnan(after), before, after),
    )
    fix = np.repeat(np.arange(first.size), counts)
    lag = np.arange(points.size) - anchor[fix]
    points = points + lag * np.nan_to_num(np.where(lag < 0, before[fix], after[fix]))
    if not held:  # a running mean takes the corners off the staircase that rounding leaves
        mean = np.convolve(points, np.ones(5) / 5, "valid")
        points[2:-2] = np.where(np.abs(mean - points[2:-2]) < usual, mean, points[2:-2])
    return points.real, points.imag


def stretch_starts(easting: Floats, northing: Floats, new_line: Flags) -> Flags:
    """Flag each sample that does not continue from the one before.

    That is the first of a line, the first after a gap, one without a position, and the next one.
    The rule looks only at nearby samples, so that it does not depend on chunking.
    """
    blocks = np.full((-(-easting.size // _BLOCK) + 2, _BLOCK), np.nan)
    padded = blocks.ravel()
    squares = padded[_BLOCK : _BLOCK + easting.size]
    with np.errstate(invalid="ignore", over="ignore"):
        squares[1:] = np.diff(easting) ** 2 + np.diff(northing) ** 2
    squares[new_line] = np.nan
    starts = ~np.isfinite(squares)
    squares[squares == 0] = np.nan  # a repeated position says nothing of the sampling

    # Only a step far longer than the shortest near it needs a closer look.
    shortest = np.fmin.reduce(blocks, axis=1)
    shortest = np.fmin(shortest[1:-1], np.fmin(shortest[:-2], shortest[2:]))
    long = np.flatnonzero(blocks[1:-1] > GAP_FACTOR**2 * shortest[:, None])
    bounds = np.concatenate([[0], np.flatnonzero(new_line), [easting.size]])
    line = np.searchsorted(bounds, long, side="right")
    starts[long] |= _are_gaps(padded, long + _BLOCK, long - bounds[line - 1], bounds[line] - long)
    return starts


def _are_gaps(squares: Floats, steps: Indices, behind: Indices, ahead: Indices) -> Flags:
    """Compare steps with the median of those nearby, by counting. Their lines end so far off."""
    votes, own = np.zeros(steps.size, np.int8), squares[steps]
    for reach in range(1, GAP_REACH + 1):
        for others, on_line in ((steps - reach, reach < behind), (steps + reach, reach < ahead)):
            limit = GAP_FACTOR**2 * squares[others]
            votes += on_line & (own > limit)
            votes -= on_line & (own <= limit)
    return votes > 0
