"""The survey that `xftg demo` works on."""

import numpy as np
import xarray as xr

from xftg.core.errors import require_finite
from xftg.core.fields import TENSOR
from xftg.core.results import recorded
from xftg.core.survey import Lines
from xftg.synthetic.noise import add_noise
from xftg.synthetic.patterns import survey
from xftg.synthetic.randomness import stream
from xftg.synthetic.truth import noted, over_boxes

_WEST, _SOUTH, _SIDE, _HEIGHT = 500_000, 7_200_000, 8000, 100
# Metres east and north of the corner, depth below the aircraft, side, and density contrast.
_CUBES = np.array(
    [
        (2050, 2150, 300, 240, 1100),
        (5900, 1950, 400, 320, 900),
        (2150, 5950, 500, 400, -800),
        (5850, 5800, 650, 500, 800),
    ]
)


@recorded
def demo_survey(*, noise: float = 3.0, offsets: float = 1.5, seed: int | None = 0) -> xr.Dataset:
    """Build a small airborne tensor survey over four cubes, one of them light.

    It covers 8 × 8 km with 200 m lines and 1 km ties, at an uneven height of about 100 m. The
    cubes' centres are 300 to 650 m below the aircraft; `true_sources` lists them.

    Parameters
    ----------
    noise : float
        The standard deviation of the white noise on each of the six gradients, in Eötvös.
    offsets : float
        That of the constant error that each line has in each gradient.
    seed : int, optional

    Examples
    --------
    >>> flown = xftg.synthetic.demo_survey()
    >>> xftg.synthetic.true_sources(flown).depth.values.round(-1)
    array([300., 400., 500., 650.])
    """
    require_finite(offsets=offsets)
    region = (_WEST, _WEST + _SIDE, _SOUTH, _SOUTH + _SIDE)
    track = survey(region, 200, 1000, 25, upward=_HEIGHT, wander=6, height_wander=8, seed=seed)
    east, north, depth, side, density = _CUBES.T
    centres = np.column_stack([_WEST + east, _SOUTH + north, _HEIGHT - depth])
    model = over_boxes(track, centres, side[:, None], density, TENSOR)
    lines, rng = Lines.of(model), stream(seed, "offsets")
    for name in TENSOR:
        model[name].values += offsets * rng.standard_normal(lines.names.size)[lines.index]
    return noted(add_noise(model, noise, seed=seed)).assign_attrs(title="Synthetic survey")
