"""The gradient tensor angle of Zuo et al., and the choice of its beta."""

import xarray as xr

from xftg.core.components import present
from xftg.core.errors import require_choice, require_positive
from xftg.core.fields import TENSOR
from xftg.core.grid import GridLayout
from xftg.core.results import KIND, Data, labels, recorded
from xftg.core.standard import as_standard
from xftg.locate.eigen_kernels import gradient_tensor_angle
from xftg.locate.tensor_input import gravity_of, pointwise, tensor_of


@recorded
def gta(grid: Data, beta: float, mode: str = "saturate") -> xr.DataArray:
    """Map the gradient tensor angle: g_z weighted by how steeply the leading eigenvector dips."""
    require_positive(beta=beta)
    require_choice(("saturate", "threshold"), mode=mode)
    data = as_standard(grid, uses=())
    if not present(data, ["g_z"]):
        data = as_standard(grid, uses=TENSOR)
    GridLayout.of(data)
    fields = tensor_of(data, "gta()").assign(g_z=gravity_of(data).variable)[["g_z", *TENSOR]]
    attrs = labels("gradient tensor angle", "mGal") | {KIND: "gta", "beta": beta, "mode": mode}
    return pointwise(gradient_tensor_angle, fields, {"gta": attrs}, "gta", beta=beta, mode=mode).gta
