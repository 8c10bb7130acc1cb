import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xftg


@pytest.fixture(scope="module")
def grid():
    nodes = xftg.synthetic.grid((500_000, 503_000, 7_000_000, 7_002_000), 50)
    return xftg.forward.points(nodes, (501_500, 7_001_000, -300), 1e10)


@pytest.fixture(scope="module")
def survey():
    lines = xftg.synthetic.survey((0, 2000, 0, 2000), 200, 600, 50)
    fields = xftg.forward.points(lines, (1000, 1000, -300), 1e10)
    return xftg.synthetic.add_noise(fields, 0.02, relative="peak", seed=0)


def titles(axes):
    return " | ".join(ax.get_title() for ax in np.ravel(axes) if ax.get_title())


@pytest.mark.parametrize(
    ("make", "title"),
    [
        (lambda g, s: s, "10 lines, 4 ties"),
        (lambda g, s: s.g_zz, "vertical gravity gradient"),
        (lambda g, s: s.ftg.crossover(), "Misties"),
        (lambda g, s: s.ftg.fit_layer("g_zz", depth=300, damping=0.01), "Equivalent masses"),
        (lambda g, s: g, "g_ee | g_en | g_ez | g_nn | g_nz | g_z | g_zz"),
        (lambda g, s: g[["g_z", "g_zz"]], "g_z | g_zz"),
        (lambda g, s: g.g_z.chunk(20).T, "vertical gravity"),
        (lambda g, s: g.ftg.edges(), "analytic_signal"),
        (lambda g, s: g.ftg.euler(9), "Euler solutions"),
        (lambda g, s: g.ftg.centroids(), "sources"),
        (lambda g, s: g.ftg.gta(10).to_dataset(), "Gradient tensor angle"),
        (lambda g, s: g.ftg.radial_psd(), "power spectrum"),
        (lambda g, s: xftg.synthetic.add_noise(g, 1, seed=0).ftg.resolution(g), "Signal-to-error"),
    ],
)
def test_the_natural_picture(grid, survey, make, title):
    assert title in titles(make(grid, survey).ftg.plot())


def test_a_line_is_drawn_against_distance(survey):
    for line in (survey.ftg.line(survey.line[0].item()), xftg.synthetic.elawadi_cylinder().g_z):
        assert "distance" in np.ravel(line.ftg.plot())[-1].get_xlabel()


def test_a_map_is_true_to_scale_centred_on_zero_and_labelled(grid):
    _, ax = plt.subplots()
    assert grid.isel(northing=slice(None, None, -1)).ftg.plot.map("g_ez", ax=ax, shade=True) is ax
    mesh = ax.collections[0]
    assert (ax.get_aspect(), mesh.norm.vmin) == (1, -mesh.norm.vmax)
    assert mesh.colorbar.ax.get_ylabel() == "g_ez (E)"
    assert ax.yaxis.get_major_formatter()(7_000_500) == "7000.5"
    shadow = ax.collections[1].get_array()[..., 3]
    assert shadow[0, 0] < 0.01 < 0.2 < shadow.max()


def test_one_axes_is_divided_for_a_tensor(grid):
    figure, (left, _) = plt.subplots(1, 2)
    assert {ax.figure for ax in grid.ftg.plot(ax=left).flat} == {figure}


def test_large_grids_are_thinned_and_degrees_are_drawn():
    coords = {"lat": np.linspace(50, 60, 2500), "lon": np.linspace(0, 10, 30)}
    ax = xr.DataArray(np.ones((2500, 30)), coords, name="$x^$").ftg.plot()
    ax.figure.canvas.draw()
    assert ax.collections[0].get_array().shape == (834, 30)
    assert ax.get_xlabel() == "longitude (°)"


def test_what_cannot_be_drawn_says_so(grid):
    with pytest.raises(xftg.FTGError, match="Pick one value of run"):
        grid.g_z.expand_dims(run=2).ftg.plot()
    with pytest.raises(xftg.FTGError, match="no nope"):
        grid.ftg.plot.map("nope")
    with pytest.raises(xftg.FTGError, match="table"):
        grid.ftg.summary().ftg.plot()
