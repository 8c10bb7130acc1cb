import numpy as np
import pytest
import xarray as xr

import xftg
from xftg.core.fields import GRAVITY, TENSOR

PRISMS = [[-900, 300, -200, 700, -1100, -500], [800, 1500, -1600, -900, -900, -400]]
DENSITY = [500, -400]


def model(upward=0.0):
    axes = {"northing": np.arange(-7000, 7001, 125.0), "easting": np.arange(-8000, 8001, 100.0)}
    return xftg.forward.prisms(xr.Dataset(coords=axes | {"upward": upward}), PRISMS, DENSITY)


@pytest.fixture(scope="module")
def true():
    return model()


def error(found, true, level=False):
    difference = found - true
    return float(abs(difference - level * difference.mean()).max() / abs(true).max())


def noisy(data, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return data[list(TENSOR)].map(lambda field: field + rng.normal(0, sigma, field.shape))


@pytest.mark.parametrize(
    "using", [None, "g_zz", ["g_en", "g_uv"], ["g_ez", "g_nz"], ["g_z", "g_en"], ["g_e", "g_n"]]
)
def test_tensor_matches_the_prisms_from_any_fields(true, using):
    tensor = true.ftg.to_tensor_fft(using)
    assert list(tensor) == list(TENSOR)
    assert max(error(tensor[name], true[name]) for name in TENSOR) < 0.006
    assert abs(tensor.g_ee + tensor.g_nn + tensor.g_zz).max() < 1e-12


@pytest.mark.parametrize("have", [TENSOR, TENSOR[:5], ["g_zz"], ["g_z"]])
def test_gravity_matches_the_prisms_but_for_its_level(true, have):
    gravity = true[list(have)].ftg.to_gravity_fft()
    assert max(error(gravity[name], true[name], level=True) for name in GRAVITY) < 0.03


def test_a_plane_goes_to_two_gradients_and_comes_back(true):
    plane = 100 + 2e-3 * true.easting - 1e-3 * true.northing
    change = (true.g_z + plane).ftg.to_tensor_fft() - true.g_z.ftg.to_tensor_fft()
    for name in TENSOR:
        np.testing.assert_allclose(change[name], {"g_ez": 20, "g_nz": -10}.get(name, 0), atol=1e-8)
    assert (change.ftg.to_gravity_fft().g_z - plane).std() < 1e-9


def test_one_wave_without_padding_is_exact():
    grid = xftg.synthetic.grid((0, 630, 0, 470), 10)
    k_east, k_north = 2 * np.pi * 3 / 640, 2 * np.pi * 24 / 480  # the second is Nyquist's
    east, north = np.cos(k_east * (grid.easting - 315)), np.cos(k_north * grid.northing)
    tensor = (east * north).drop_attrs().ftg.to_tensor_fft(pad=0)
    inner = {"northing": slice(1, -1)}
    expected = 1e4 * np.hypot(k_east, k_north) * east * north
    assert error(tensor.g_zz[inner], expected[inner]) < 0.05
    assert tensor.g_en.std() < 0.01 * tensor.g_zz.std()


def test_one_horizontal_gradient_warns_that_it_is_not_enough(true):
    with pytest.warns(xftg.FTGWarning, match="every strike"):
        tensor = true.ftg.to_tensor_fft("g_ez")
    assert error(tensor.g_ee, true.g_ee) < 0.03


def test_continuation(true):
    higher, expected = true.ftg.continue_upward(400), model(400.0)
    assert higher.upward == 400
    assert max(error(higher[name], expected[name]) for name in ("g_z", *TENSOR)) < 0.006


def test_continuation_keeps_a_plane(true):
    plane = (3 + 1e-3 * true.easting + 2e-3 * true.northing).rename("g_zz")
    np.testing.assert_allclose(plane.ftg.continue_upward(900), plane, atol=1e-10)


def test_holes_and_a_ragged_outline_cost_little_and_stay_empty(true):
    radius = np.hypot(true.northing, true.easting)
    missing = (radius > 6500) | (np.hypot(true.northing - 900, true.easting - 600) < 300)
    missing.values[np.random.default_rng(0).random(missing.shape) < 0.02] = True
    tensor = (true.g_z + 50 + 1e-3 * true.easting).where(~missing).ftg.to_tensor_fft()
    assert (tensor.g_zz.isnull() == missing).all()
    assert error(tensor.g_zz, true.g_zz) < 0.02


@pytest.mark.parametrize("sigma", [0.5, 5])
def test_denoising_picks_nearly_the_best_filter(true, sigma):
    data = noisy(true, sigma)
    clean = data.ftg.denoise()
    left = (clean.g_zz - true.g_zz).std()
    others = [
        (data.ftg.denoise(wavelength=w).g_zz - true.g_zz).std() for w in range(300, 1800, 150)
    ]
    assert left < 1.1 * min(others)
    assert left < 0.25 * sigma
    xr.testing.assert_equal(data.ftg.denoise(wavelength=clean.denoise_wavelength.item()), clean)


def test_denoising_does_not_depend_on_an_enforced_trace(true):
    data = noisy(true, 3)
    trace = (data.g_ee + data.g_nn + data.g_zz) / 3
    enforced = data.assign({name: data[name] - trace for name in ("g_ee", "g_nn", "g_zz")})
    xr.testing.assert_allclose(enforced.ftg.denoise(), data.ftg.denoise(), atol=1e-9)


def test_denoising_leaves_clean_data_alone(true):
    clean = true.ftg.denoise()
    assert max(error(clean[name], true[name]) for name in TENSOR) < 0.002


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_regional_is_plain_least_squares(true, degree):
    g_z = true.g_z.where(true.easting + true.northing < 5000)
    e, n = (axis.values.ravel() / 8000 for axis in xr.broadcast(g_z.northing, g_z.easting)[::-1])
    design = np.array([e**i * n**j for i in range(degree + 1) for j in range(degree + 1 - i)]).T
    known = g_z.notnull().values.ravel()
    fit = design @ np.linalg.lstsq(design[known], g_z.values.ravel()[known])[0]
    expected = g_z - fit.reshape(g_z.shape)
    np.testing.assert_allclose(g_z.ftg.remove_regional(degree), expected, atol=1e-10)


def test_psd_of_white_noise_and_of_a_point_mass():
    grid = xftg.synthetic.grid((-10_000, 10_000, -8000, 8000), 50)
    fields = xftg.forward.points(grid, (0, 0, -400), 1e11, fields=["g_z"])
    fields["g_zz"] = fields.g_z.copy(data=np.random.default_rng(0).normal(0, 3, fields.g_z.shape))
    psd = fields.drop_attrs().ftg.radial_psd()
    assert psd.g_zz[20:].mean() == pytest.approx(9 * 50**2, rel=0.03)
    band = psd.sel(wavenumber=slice(0.002, 0.012))
    assert np.polyfit(band.wavenumber, np.log(band.g_z), 1)[0] == pytest.approx(-800, rel=0.02)


def test_resolution_of_a_known_filter():
    grid = xftg.synthetic.grid((0, 12_750, 0, 12_750), 50)
    truth = grid.assign(
        g_zz=(("northing", "easting"), np.random.default_rng(0).normal(size=(256, 256)))
    )
    k = 2 * np.pi * np.fft.fftfreq(256, 50)
    gain = np.exp(-100 * np.hypot(k, k[:, None]))
    blurred = truth.g_zz.copy(data=np.fft.ifft2(np.fft.fft2(truth.g_zz) * gain).real)
    result = blurred.ftg.resolution(truth.isel(northing=slice(None, None, -1)).rename(easting="x"))
    for name, level in (("resolution_50", 0.5), ("resolution_70", 0.7)):
        assert result[name] == pytest.approx(2 * np.pi * 100 / -np.log(1 - level**0.5), rel=0.03)
    assert np.isnan((-truth.g_zz).ftg.resolution(truth).resolution_50)
    with pytest.raises(xftg.FTGError, match="own nodes"):
        blurred.ftg.resolution(truth.assign_coords(easting=truth.easting + 50))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g[["g_z"]].ftg.to_tensor_fft("g_en"), "needs g_en"),
        (lambda g: g.ftg.to_tensor_fft("gzz"), "using takes"),
        (lambda g: g.ftg.to_tensor_fft(pad=-1), "pad"),
        (lambda g: (g.g_z * np.nan).ftg.to_tensor_fft(), "no finite value"),
        (lambda g: g.drop_isel(easting=5).ftg.to_tensor_fft(), "unevenly"),
        (lambda g: g[["g_z"]].rename(g_z="other").drop_attrs().ftg.to_gravity_fft(), "hold other"),
        (lambda g: g.g_z.ftg.denoise(), "needs gradients"),
        (lambda g: g.g_zz.ftg.denoise(), "wavelength="),
        (lambda g: g.ftg.denoise(wavelength=-5), "positive"),
        (lambda g: g.ftg.continue_upward(-5), "positive"),
        (lambda g: g.ftg.remove_regional(1.5), "whole number"),
    ],
)
def test_bad_input(true, call, message):
    with pytest.raises(xftg.FTGError, match=message):
        call(true)
