"""The tensor and the gravity that the eigenvector methods work on: measured, or else derived."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import xarray as xr

from xftg.core.components import missing, present, require
from xftg.core.coordinates import is_grid
from xftg.core.fields import GRADIENTS, TENSOR
from xftg.core.results import KIND, labels
from xftg.fourier.conversions import to_gravity_fft, to_tensor_fft
from xftg.locate.elementwise import working_type

HORIZONTAL_GRADIENT = labels("total horizontal gradient of g_z", "Eotvos")

_FALCON = ("g_en", "g_uv")


def tensor_of(data: xr.Dataset, purpose: str, fields: Collection[str] = TENSOR) -> xr.Dataset:
    """Return gradients of standardized data. A grid of g_z or of Falcon's pair gives them by FFT."""
    measured = present(data, GRADIENTS)
    if is_grid(data) and (measured == _FALCON or (not measured and present(data, ["g_z"]))):
        return to_tensor_fft(data, using=measured or "g_z")[list(fields)]
    if is_grid(data) and not measured:
        raise missing(data, "the gradient tensor or g_z", purpose)
    return require(data, fields, purpose)


def gravity_of(grid: xr.Dataset) -> xr.DataArray:
    """Return g_z of a standardized grid, integrated from its gradients if it was not measured."""
    return (grid if present(grid, ["g_z"]) else to_gravity_fft(grid))["g_z"]


def pointwise(
    kernel: Callable[..., Any],
    fields: xr.Dataset,
    results: Mapping[str, Mapping[str, str]],
    kind: str,
    **options: Any,
) -> xr.Dataset:
    """Apply an array kernel to the fields in order, lazily if they are lazy.

    `results` maps the name of each array that the kernel returns to its attributes.
    """
    arguments = [fields.variables[name] for name in fields.data_vars]
    gradients = [fields[name] for name in GRADIENTS if name in fields]
    values = xr.apply_ufunc(
        kernel,
        *arguments,
        kwargs=options,
        output_core_dims=[[]] * len(results),
        dask="parallelized",
        output_dtypes=[working_type(*gradients)] * len(results),
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    values = values if len(results) > 1 else (values,)
    variables = {
        name: (value.dims, value.data, dict(attrs))
        for (name, attrs), value in zip(results.items(), values, strict=True)
    }
    return xr.Dataset(variables, fields.coords, {KIND: kind})
