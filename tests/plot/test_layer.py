"""The map of a layer, and the L-curve."""

import numpy as np
import pytest

import xftg
from xftg.plot.layer import l_curve, layer

DATA = xftg.synthetic.piauilino_prism().thin(2)


def test_the_map_shows_the_masses():
    fitted = DATA.ftg.fit_layer(depth=1200, damping=1e-4)
    ax = layer(fitted)
    np.testing.assert_array_equal(ax.collections[0].get_array(), fitted.mass)
    assert "1,200 m deep" in ax.get_title()


def test_the_l_curve_marks_its_knee():
    curve = DATA.ftg.l_curve(depth=1200, smoothness=0)
    knee = l_curve(curve).lines[1]
    assert knee.get_label().startswith("knee")
    assert knee.get_xdata()[0] == pytest.approx(curve.misfit.sel(damping=curve.knee).item())
    with pytest.raises(xftg.FTGError, match="l_curve"):
        l_curve(DATA)
