"""Linear interpolation between scattered points, on plain arrays."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from xftg.core.errors import FTGError
from xftg.layer.coverage import Floats, cell_means, triangulated, within

_MOST_TRIANGULATED = 100_000


def interpolate_linearly(
    places: Floats, channels: Floats, nodes: Floats, spacing: float, reach: float
) -> Floats:
    """Interpolate each row of `channels` to the nodes, from the places where it is finite.

    A node outside those places' outline, or further than `reach` from them all, gets NaN.
    """
    result = np.full((len(channels), len(nodes)), np.nan)
    finite = np.isfinite(channels)
    alike: dict[bytes, list[int]] = {}
    for row, known in enumerate(finite):
        alike.setdefault(np.packbits(known).tobytes(), []).append(row)
    origin = places.min(axis=0)
    for rows in alike.values():
        known = finite[rows[0]]
        if known.sum() < 3:
            continue
        table = np.column_stack([places[known] - origin, channels[np.ix_(rows, known)].T])
        near = within(table[:, :2], nodes - origin, reach)
        # Repeated positions are averaged; so is a large survey's detail that no node can hold.
        cell = spacing / 2 if len(table) > _MOST_TRIANGULATED else spacing / 1000
        table = cell_means(table[:, :2], table, cell)
        try:
            mesh = triangulated(table[:, :2])
        except FTGError:
            if known.all():
                raise
            continue
        values = LinearNDInterpolator(mesh, table[:, 2:])(nodes[near] - origin)
        result[np.ix_(rows, near)] = values.T
    return result
