"""Gridding a survey, through an equivalent layer or linearly."""

from collections.abc import Iterable
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from xftg.core.components import present
from xftg.core.coordinates import is_grid, positions
from xftg.core.errors import FTGError, require_choice, require_finite, require_positive
from xftg.core.extra_dims import for_each_slice
from xftg.core.fields import field_names
from xftg.core.results import Data, recorded
from xftg.core.typing import Floats
from xftg.forward.sampling import is_chunked
from xftg.gridding.linear import linear_grid
from xftg.gridding.nodes import Nodes, Region
from xftg.gridding.through_layer import Wanted, layer_grid
from xftg.gridding.tiled import needs_tiles, tiled_layer_grid, tiled_linear_grid
from xftg.layer.options import FitOptions, GridOptions, fit_input
from xftg.lines.wild import wild_places


@recorded
def grid(
    data: Data,
    spacing: float | None = None,
    upward: float | None = None,
    method: Literal["layer", "linear"] = "layer",
    *,
    fields: str | Iterable[str] | None = None,
    max_distance: float | None = None,
    region: Region | None = None,
    uncertainty: bool = False,
    terrain_corrected: bool = False,
    **options: Unpack[GridOptions],
) -> xr.Dataset:
    """Put a survey, scattered stations or another grid on a regular grid.

    A chunked survey gives a chunked grid. A large one is gridded lazily, in overlapping tiles.

    Parameters
    ----------
    spacing : float, optional
        Metres between nodes. By default about a quarter of the line spacing.
    upward : float, optional
        The grid's height in metres. By default the median height of the data, or as much more as
        clears the layer. Linear interpolation leaves the data at their own heights.
    method : {"layer", "linear"}
        "layer" fits one equivalent layer to all fields, which reduces their noise and makes them
        obey Laplace's equation. "linear" interpolates every numeric channel by itself.
    fields : str or list of str, optional
        What the layer should give. By default the fields that it was fitted to.
    max_distance : float, optional
        Nodes more than this many metres from the data are NaN. By default about a line spacing.
    region : (west, east, south, north), optional
        The grid's extent in metres. By default that of the data. All the data are used either way.
    uncertainty : bool
        Also give each field's standard error, as `g_zz_std` and so on. It takes a few times longer.
        It leaves out a channel's bias and distant sources, which tilt a `g_z` made from gradients.
    terrain_corrected : bool
        As in `predict`.
    **options
        Passed to `fit_layer`: `using`, `depth`, `damping`, `line_model`, `terrain` and so on.

    Returns
    -------
    Dataset
        The fields on `northing` and `easting`, whose nodes are whole multiples of the spacing. The
        layer's settings are in attributes such as `layer_depth`.

    Notes
    -----
    The layer is fitted as in `fit_layer()`, and its fields are computed at the nodes. The standard
    error comes from conditional simulation.

    References
    ----------
    - Dampney (1969). The equivalent source technique. *Geophysics* 34, 39–53. doi:10.1190/1.1439996
    - Barnes (2014). Reconstructing the gravity gradient anomaly field from surveys with wide line
      spacing using equivalent source processing: an error analysis. *Geophysical Prospecting* 62,
      646–657.
    - Chilès and Delfiner (1999). *Geostatistics: Modeling Spatial Uncertainty*. Wiley.

    Examples
    --------
    >>> lines = xftg.synthetic.survey((0, 3000, 0, 3000), 300, None, 50, upward=100)
    >>> flown = xftg.forward.points(lines, (1500, 1500, -400), 1e11, fields=["g_ez", "g_nz"])
    >>> gridded = flown.ftg.grid(100, fields="g_zz")
    >>> round(float(gridded.g_zz.sel(easting=1500, northing=1500)), -1)
    110.0
    """
    require_choice(("layer", "linear"), method=method)
    lengths = {"spacing": spacing, "max_distance": max_distance}
    require_positive(**{name: value for name, value in lengths.items() if value is not None})
    if upward is not None:
        require_finite(upward=upward)
    own = {
        "fields": fields is not None,
        "terrain_corrected": terrain_corrected,
        "uncertainty": uncertainty,
    }
    if method == "linear" and (unused := ", ".join([*options, *filter(own.get, own)])):
        raise FTGError(f"{unused} applies only to method='layer'.")
    if terrain_corrected and options.get("terrain") is None:
        raise FTGError("terrain_corrected needs a terrain model. Pass it as terrain=.")
    names = None if fields is None else field_names("fields", fields)
    passed = FitOptions(**options)
    data = fit_input(data, passed)
    places = _places(data, robust=method == "layer" and options.get("robust", True))
    lazy = is_chunked(data) and not is_grid(data)
    tiled = lazy and needs_tiles(data, passed)
    nodes = Nodes.over(places, spacing, max_distance, region, tiled=tiled)
    if method == "layer" and not present(data):
        raise FTGError(
            "A layer needs gravity, gradients or instrument channels, but the data hold "
            f"{', '.join(map(str, data.data_vars)) or 'no variables'}. Name them in standardize(), "
            "or grid any channel with method='linear'."
        )
    wanted = Wanted(names, upward, uncertainty, terrain_corrected)
    if tiled:
        if method == "linear":
            return tiled_linear_grid(data, nodes, upward)
        return tiled_layer_grid(data, nodes, wanted, passed)
    if method == "linear":
        result = linear_grid(data, nodes, upward)
    else:
        result = for_each_slice(lambda part: layer_grid(part, nodes, wanted, passed), data)
    return result.chunk() if lazy else result


def _places(data: xr.Dataset, robust: bool) -> Floats:
    """Return rows of easting and northing; without the wild ones, which a layer leaves out."""
    east, north = xr.broadcast(*positions(data)[:2])
    places = np.column_stack([east.values.ravel(), north.values.ravel()])
    return places[~wild_places(*places.T)] if robust and east.ndim == 1 else places
