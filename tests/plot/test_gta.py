import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.contour import QuadContourSet

import xftg
from xftg.plot import gta as plot


@pytest.fixture(scope="module")
def grid():
    like = xftg.synthetic.grid((0, 4000, 0, 3000), 50)
    return xftg.forward.points(like, ([1000, 3000], [1500, 1500], [-300, -400]), [1e10, -1e10])


def drawn(ax, kind):
    return [artist for artist in ax.collections if type(artist) is kind]


def test_a_grid_gets_its_map_contours_and_numbered_centroids(grid):
    ax = plot.gta(grid)
    low, high = ax.collections[0].get_clim()
    assert high == -low == pytest.approx(grid.g_z.max())
    assert len(drawn(ax, QuadContourSet)) == 1
    marks = [marks.get_offsets()[0] for marks in drawn(ax, PathCollection)]
    np.testing.assert_allclose(marks, [[1000, 1500], [3000, 1500]], atol=5)
    assert [text.get_text()[0] for text in ax.texts] == ["1", "2"]


def test_a_map_from_a_file_takes_outlines_and_given_axes(grid, tmp_path):
    grid.ftg.gta(3, "threshold").to_netcdf(tmp_path / "gta.nc")
    ax = plt.subplots()[1]
    assert plot.gta(xr.load_dataset(tmp_path / "gta.nc"), ax=ax, sources=grid.ftg.outlines()) is ax
    assert ax.get_title().endswith("β = 3")
    assert len(drawn(ax, PolyCollection)[0].get_paths()) == 2


def test_a_large_map_keeps_its_peaks():
    like = xftg.synthetic.grid((0, 3000, 0, 10), 1)
    angle = xr.DataArray(np.zeros((11, 3001)), like.coords, ("northing", "easting"), "gta")
    angle[5, 1001] = -7
    shown = plot.gta(angle).collections[0].get_array()
    assert shown.min() == -7
    assert shown.shape[1] <= 1000


def test_a_series_has_a_panel_for_each_beta(grid):
    series = grid.ftg.gta_series([2, 4, 8, 16, 32])
    axes = plot.gta(series)
    assert [ax.get_title() for ax in axes.flat if ax.axison] == [f"β = {2**n}" for n in range(1, 6)]
    with pytest.raises(xftg.FTGError, match="one map"):
        plot.gta_series(series.sel(beta=2))


def test_the_peak_count_marks_the_choice(grid):
    count = grid.ftg.peak_count(separation=500)
    curve, chosen, *bounds = plot.peak_count(count).lines
    np.testing.assert_array_equal(curve.get_ydata(), count)
    assert (chosen.get_xdata()[0], len(bounds)) == (count.beta_auto, 3)


def test_outlines_fit_their_map_and_may_be_none(grid):
    west, east = plot.outlines(grid).get_xlim()
    assert 0 < west < 900 < 3200 < east < 4000
    assert not plot.outlines(0 * grid).texts
    with pytest.raises(xftg.FTGError, match="sources= takes"):
        plot.gta(grid.ftg.gta(3), sources=grid)
