import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xftg
from xftg import FTGError, synthetic
from xftg.plot import euler as plots


@pytest.fixture(scope="module")
def solutions():
    survey = synthetic.survey((0, 1000, 0, 4000), 250, None, 20)
    data = xftg.forward.points(survey, ([500, 500], [1000, 3000], [-200, -300]), [4e9, -4e9])
    return data.ftg.euler(31)


def test_section_of_a_line_from_a_file(solutions, tmp_path):
    solutions.to_netcdf(tmp_path / "euler.nc")
    name = solutions.line.values[0]
    axes = plots.euler_section(xr.load_dataset(tmp_path / "euler.nc"), line=name)
    line = solutions.ftg.line(name)
    assert axes.shape == (5,)
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), line.g_z)
    np.testing.assert_array_equal(
        axes[2].collections[0].get_offsets()[:, 1].compressed(), line.depth.dropna("point")
    )
    assert all(panel.yaxis_inverted() for panel in axes[2:])
    with pytest.raises(FTGError, match="line="):
        plots.euler_section(solutions)


def test_maps(solutions):
    ax = plt.subplots()[1]
    assert plots.euler_map(solutions, ax=ax) is ax
    assert np.ma.median(ax.collections[0].get_offsets()[:, 0]) == pytest.approx(500, abs=5)
    plots.sources(solutions.ftg.cluster(), ax=ax)
    assert [text.get_text()[:2] for text in ax.texts] == ["1:", "2:"]
    alone = plots.sources(solutions.ftg.cluster())
    assert [text.get_text() for text in alone.get_legend().get_texts()] == ["dense", "light"]


def test_counts(solutions):
    for part, label in (
        (solutions, "northing (km)"),
        (solutions.isel(point=slice(150)), "depth (m)"),
    ):
        counts = part.ftg.count_solutions()
        ax = plots.solution_counts(counts)
        assert ax.get_ylabel() == label
        assert ax.collections[0].get_array().sum() == counts.sum()


def test_nothing_to_draw(solutions):
    none = solutions.ftg.select_solutions(depth=(1e9, None))
    assert plots.sources(none.ftg.cluster()).get_title() == "no credible source"
    assert len(plots.euler_map(none).collections[0].get_offsets()) == 0
    assert plots.euler_section(none.isel(point=slice(150)))[4].get_ylim()[1] == 0


def test_depth_against_index():
    found = synthetic.elawadi_cylinder().ftg.depth_index()
    segments = np.array(plots.depth_index(found).collections[0].get_segments())
    assert len(segments) == found.sizes["observation"]
    np.testing.assert_allclose([np.interp(1, *segment.T) for segment in segments], 5, atol=0.1)


@pytest.mark.parametrize(
    "name", ["euler_section", "euler_map", "solution_counts", "sources", "depth_index"]
)
def test_wrong_data(name):
    with pytest.raises(FTGError, match="This plot needs"):
        getattr(plots, name)(synthetic.elawadi_sphere())
