"""From gravity to its gradients and back, by FFT."""

from collections.abc import Iterable, Sequence
from functools import partial

import xarray as xr

from xftg.core.components import missing, present, require, with_derived
from xftg.core.errors import warn
from xftg.core.fields import GRADIENTS, GRAVITY, TENSOR, field_names
from xftg.core.grid import GridLayout
from xftg.core.results import Data, recorded
from xftg.core.standard import as_standard
from xftg.fourier.axes import Edges
from xftg.fourier.engine import Spectrum
from xftg.fourier.potential import Potential

INDEPENDENT = ("g_ee", "g_en", "g_ez", "g_nz", "g_zz")
"""The gradients that are transformed back. `g_nn` follows from them more cheaply."""

INTEGRATED = {"ftg_level": "arbitrary"}
"""Attributes of gravity that was integrated, so that its level says nothing of the rocks."""


@recorded
def to_tensor_fft(
    grid: Data, using: str | Iterable[str] | None = None, *, pad: float = 0.25
) -> xr.Dataset:
    """Compute the six gravity gradients of a grid by FFT, in Eötvös.

    The grid is taken to be level. A plane is removed first and its slopes are given back to `g_ez`
    and `g_nz`. Holes are filled for the transform and are NaN in the result.

    Parameters
    ----------
    using : str or list of str, optional
        The fields to start from, combined by least squares: ``["g_en", "g_uv"]`` for Falcon data.
        By default `g_z`, or the gradients present if there is no `g_z`.
    pad : float
        Padding on each side, as a share of the grid's size.

    Examples
    --------
    >>> grid = xftg.synthetic.grid((-5000, 5000, -5000, 5000), 50)
    >>> true = xftg.forward.points(grid, (0, 0, -500), 1e11)
    >>> tensor = true.g_z.ftg.to_tensor_fft()
    >>> print(f"{tensor.g_zz.max():.0f} E, against {true.g_zz.max():.0f} E")
    107 E, against 107 E
    """
    if using is None and present(as_standard(grid, uses=()), ["g_z"]):
        using = "g_z"
    spectrum, potential = potential_of(grid, using, pad, "to_tensor_fft()")
    return with_g_nn(_converted(spectrum, potential, INDEPENDENT))


@recorded
def to_gravity_fft(
    grid: Data, using: str | Iterable[str] | None = None, *, pad: float = 0.25
) -> xr.Dataset:
    """Integrate a grid's gradients to `g_e`, `g_n` and `g_z` by FFT, in mGal.

    Gradients do not fix gravity's mean: each result has an arbitrary level, such that it averages
    zero over the padded grid. Holes are filled for the transform and are NaN in the result.

    Parameters
    ----------
    using : str or list of str, optional
        The fields to start from, combined by least squares. By default all the gradients present,
        or `g_z` if there are none.
    pad : float
        Padding on each side, as a share of the grid's size.

    Examples
    --------
    >>> grid = xftg.synthetic.grid((-5000, 5000, -5000, 5000), 50)
    >>> true = xftg.forward.points(grid, (0, 0, -500), 1e11)
    >>> g_z = true.ftg.to_gravity_fft().g_z
    >>> print(f"{np.ptp(g_z.values):.2f} mGal, against {np.ptp(true.g_z.values):.2f} mGal")
    2.67 mGal, against 2.67 mGal
    """
    spectrum, potential = potential_of(grid, using, pad, "to_gravity_fft()")
    gravity = _converted(spectrum, potential, GRAVITY)
    for name in set(GRAVITY) - set(potential.inputs):
        gravity[name].attrs |= INTEGRATED
    return gravity


def potential_of(
    grid: Data, using: str | Iterable[str] | None, pad: float, purpose: str
) -> tuple[Spectrum, Potential]:
    """Transform the fields in `using`: by default the gradients present, or failing them `g_z`."""
    inputs = None if using is None else field_names("using", using)
    grid = as_standard(grid, uses=inputs or GRADIENTS)
    layout = GridLayout.of(grid)
    inputs = inputs or present(grid, GRADIENTS) or present(grid, ["g_z"])
    if not inputs:
        raise missing(grid, "g_z or gradients", purpose)
    fields, potential = require(grid, inputs, purpose), Potential.of(inputs, layout)
    if potential.is_blind:
        warn(
            f"{' and '.join(inputs)} cannot see features of every strike, so {purpose} leaves some "
            "out. Add g_z, g_zz, both g_ez and g_nz, or both g_en and g_uv."
        )
    edges: Edges = "sharp" if set(inputs) <= set(GRAVITY) else "steady"
    return Spectrum.of(fields, pad=pad, level_only=GRADIENTS, edges=edges), potential


def with_g_nn(gradients: xr.Dataset) -> xr.Dataset:
    """Complete the five independent gradients to a tensor."""
    return with_derived(gradients, ["g_nn"])[list(TENSOR)]


def _converted(spectrum: Spectrum, potential: Potential, outputs: Sequence[str]) -> xr.Dataset:
    return spectrum.combined(outputs, partial(potential.fields, outputs), potential.trend(outputs))
