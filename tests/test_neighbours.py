"""Results pass to Harmonica, and Harmonica's to us, with no renaming."""

import harmonica as hm
import numpy as np
import pytest
import verde as vd

import xftg

MASS = (400, -300, -600)
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # xrft's


@pytest.fixture(scope="module")
def true():
    return xftg.forward.points(xftg.synthetic.grid((-8000, 8000, -7000, 7000), 100), MASS, 1e11)


def test_ours_to_harmonica(true):
    g_z = true.ftg.to_gravity_fft().g_z
    assert abs(-1e4 * hm.derivative_upward(g_z) - true.g_zz).max() < 0.01 * true.g_zz.max()
    near = true.sel(easting=slice(-600, 1400), northing=slice(-1300, 700))
    table = vd.grid_to_table(near.g_z.drop_vars("upward"))
    tensor = true.g_z.ftg.to_tensor_fft().sel(near.indexes)
    derivatives = [
        1e-4 * field.values.ravel() for field in (tensor.g_ez, tensor.g_nz, -tensor.g_zz)
    ]
    euler = hm.EulerDeconvolution(structural_index=2)
    euler.fit((table.easting, table.northing, 0 * table.easting), (table.g_z, *derivatives))
    np.testing.assert_allclose(euler.location_, MASS, atol=2)


def test_harmonicas_to_us(true):
    coordinates = vd.grid_coordinates((-8000, 8000, -7000, 7000), spacing=100, extra_coords=0)
    grid = vd.make_xarray_grid(coordinates, true.g_z.values, "g_z", extra_coords_names="upward")
    higher = hm.upward_continuation(grid.g_z, 200)
    first = higher.ftg.centroids().isel(source=0)
    assert (first.source_easting, first.source_northing) == pytest.approx(MASS[:2], abs=2)
    assert first.depth == pytest.approx(800, rel=0.03)
    assert abs(grid.ftg.to_tensor_fft().g_ez - true.g_ez).max() < 0.01
