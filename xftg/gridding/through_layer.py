"""A fitted layer's fields, and their standard errors, on the nodes of a grid."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from xftg.core.errors import FTGError
from xftg.core.fields import FIELDS, INSTRUMENT, TENSOR, standard_attrs
from xftg.core.progress import progress_bar
from xftg.core.results import labels
from xftg.core.typing import Flags, Floats
from xftg.forward.ground import Ground
from xftg.gridding.nodes import Nodes
from xftg.layer.convert import as_layer_result
from xftg.layer.file_format import Layer
from xftg.layer.fit import Fit, solve_layer
from xftg.layer.options import FitOptions
from xftg.layer.predict import predict_fields
from xftg.layer.uncertainty import posterior_variance

NO_NODES = "No node of the grid lies near the data. Check region and max_distance."


class Wanted(NamedTuple):
    """What `grid` is asked for, besides its nodes. What is None is still to be chosen."""

    fields: tuple[str, ...] | None
    upward: float | None
    uncertainty: bool
    terrain_corrected: bool


def layer_grid(data: xr.Dataset, nodes: Nodes, wanted: Wanted, options: FitOptions) -> xr.Dataset:
    """Fit one layer to all the data, and grid it."""
    fit = solve_layer(data, options)
    points = fit.prepared.nuisance.observed.points
    near, height = _reach_and_height(Layer.of(fit.layer), points, nodes, wanted.upward)
    wanted = wanted._replace(fields=wanted.fields or _fitted_fields(fit.layer), upward=height)
    return as_layer_result(
        on_nodes(fit, nodes, near, wanted, options.get("progress")), data, fit.layer
    )


def on_nodes(
    fit: Fit, nodes: Nodes, near: Flags, wanted: Wanted, progress: bool | None
) -> xr.Dataset:
    """Predict at the nodes that are `near` the data, and leave the others NaN."""
    fields, height = wanted.fields or (), wanted.upward or 0.0
    like = nodes.some(near, height)
    values = predict_fields(Layer.of(fit.layer), like, fields, wanted.terrain_corrected)
    result = nodes.empty(height).assign({f: nodes.filled(near, values[f].values) for f in fields})
    if not wanted.uncertainty:
        return result
    points = np.column_stack([nodes.places[near], np.full(near.sum(), height)]).T
    with progress_bar("Simulating errors", progress) as report:
        variance = posterior_variance(fit, points, fields, wanted.terrain_corrected, report)
    depth = fit.prepared.hyperparameters.prior.clearance
    return result.assign(_standard_errors(fields, variance, nodes, near, depth))


def _fitted_fields(layer: xr.Dataset) -> tuple[str, ...]:
    names = set(layer["channel"].values)
    return tuple(f for f in FIELDS if f in names or (f in TENSOR and names & set(INSTRUMENT)))


def _reach_and_height(
    model: Layer, points: Floats, nodes: Nodes, upward: float | None
) -> tuple[Flags, float]:
    """Flag the nodes that the points and any terrain model reach, and choose their height."""
    near, (east, north) = nodes.near(points[:2].T), nodes.places.T
    if model.terrain:
        across, along = Ground.of(model.terrain.dem).edges
        near &= (across[0] <= east) & (east <= across[-1])
        near &= (along[0] <= north) & (north <= along[-1])
    if not near.any():
        raise FTGError(NO_NODES)
    if upward is not None:
        return near, upward
    least = float((points[2] - model.surface(*points[:2])).min())
    clear = model.surface(east[near], north[near]).max() + max(least, 1.0)
    median = float(np.median(points[2]))
    return near, median if median >= clear - 1e-6 else float(np.ceil(clear))


def _standard_errors(
    fields: tuple[str, ...], variance: Floats, nodes: Nodes, near: Flags, depth: float
) -> dict[str, xr.Variable]:
    """Average simulated variances over half the layer's depth, which steadies them."""
    width, inside = depth / 2 / nodes.spacing, near.reshape(nodes.shape)
    weight, errors = gaussian_filter(inside.astype(float), width)[inside], {}
    for field, values in zip(fields, variance, strict=True):
        total = gaussian_filter(nodes.filled(near, values).fillna(0).values, width)
        errors[f"{field}_std"] = error = nodes.filled(near, np.sqrt(total[inside] / weight))
        error.attrs = labels(f"standard error of {field}", standard_attrs(field)["units"])
    return errors
