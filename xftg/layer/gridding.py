"""Gridding surveys, and converting fields in place through an equivalent layer."""

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from xftg.core.components import missing, numeric_channels
from xftg.core.coordinates import horizontal_names, positions
from xftg.core.errors import FTGError, require_choice, require_finite, require_positive
from xftg.core.grid import empty_grid
from xftg.core.results import Data, recorded
from xftg.core.standard import as_standard
from xftg.layer.coverage import Coverage, Floats, grid_axes
from xftg.layer.linear import interpolate_linearly


@recorded
def grid(
    data: Data,
    spacing: float | None = None,
    upward: float | None = None,
    method: str = "linear",
    *,
    max_distance: float | None = None,
) -> xr.Dataset:
    """Put a survey on a regular grid, with NaN far from the data."""
    require_choice(("linear",), method=method)
    given = {"spacing": spacing, "max_distance": max_distance}
    require_positive(**{name: value for name, value in given.items() if value is not None})
    if upward is not None:
        require_finite(upward=upward)
    data = as_standard(data)
    east, north, _ = xr.broadcast(*positions(data))
    places = np.column_stack([east.values.ravel(), north.values.ravel()])
    placed = places[np.isfinite(places).all(axis=1)]
    if len(placed) < 3:
        raise FTGError(f"A grid needs three or more points with a position, not {len(placed)}.")
    if spacing is None or max_distance is None:
        coverage = Coverage.of(placed)
        spacing = coverage.spacing if spacing is None else spacing
        max_distance = max(coverage.gap, spacing) if max_distance is None else max_distance
    nodes = empty_grid(*grid_axes(placed, float(spacing)))
    return _linear_grid(data, nodes, upward, float(max_distance))


def _node_places(nodes: xr.Dataset) -> Floats:
    return np.stack(np.meshgrid(nodes.easting, nodes.northing), axis=-1).reshape(-1, 2)


def _linear_grid(
    data: xr.Dataset, nodes: xr.Dataset, upward: float | None, reach: float
) -> xr.Dataset:
    east, north, height = xr.broadcast(*positions(data))
    dims = tuple(map(str, east.dims))
    names = [n for n in numeric_channels(data, *dims) if n not in horizontal_names(data).values()]
    if not names:
        raise missing(data, "a numeric channel", "grid()")
    places = np.column_stack([east.values.ravel(), north.values.ravel()])
    placed = np.isfinite(places).all(axis=1)
    heights = height.values.ravel()[placed]
    known = heights[np.isfinite(heights)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if upward is not None and known.size and not low - 1 <= upward <= high + 1:
        raise FTGError(
            f"Linear interpolation cannot move data from heights of {low:g} to {high:g} m to "
            f"upward={upward:g}. Use method='layer', or leave upward out."
        )

    channels = [data[name].transpose(..., *dims) for name in names]
    rows = [channel.values.reshape(-1, placed.size)[:, placed] for channel in channels]
    shape = nodes.sizes["northing"], nodes.sizes["easting"]
    spacing = float(nodes.easting[1] - nodes.easting[0])
    *values, surface = np.split(
        interpolate_linearly(
            places[placed], np.vstack([*rows, heights]), _node_places(nodes), spacing, reach
        ),
        np.cumsum([len(row) for row in rows]),
    )
    for channel, gridded in zip(channels, values, strict=True):
        others = channel.dims[: -len(dims)]
        dtype = channel.dtype if channel.dtype.kind == "f" else np.float64
        nodes[channel.name] = xr.DataArray(
            gridded.reshape(*channel.shape[: len(others)], *shape).astype(dtype),
            dims=(*others, "northing", "easting"),
            coords={d: channel[d].variable for d in others if d in channel.coords},
            attrs={"long_name": channel.name} | channel.attrs,
        )
    unknown = np.isnan(surface.reshape(shape))
    if upward is not None or low == high or unknown.all():
        return nodes.assign_coords(upward=float((low + high) / 2 if upward is None else upward))
    nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return nodes.assign_coords(
        upward=(("northing", "easting"), surface.reshape(shape)[tuple(nearest)])
    )
