import numpy as np
import pytest
import xarray as xr

from tests.lazy import no_compute, random_chunks
from xftg import FTGError, forward, synthetic
from xftg.core.fields import INSTRUMENT, TENSOR
from xftg.forward.instrument import channel_weights


@pytest.fixture(scope="module")
def tensor():
    line = synthetic.profile(2000, 50, heading=70)
    data = forward.points(line, ([300, 1400], [400, 100], [-200, -350]), [1e10, -3e10], TENSOR)
    return data.assign(angle=("point", np.linspace(-100, 700, 41)))


def matrices(*upper):
    a, b, c, d, e, f = (np.asarray(component) for component in upper)
    return np.moveaxis(np.array([[a, b, c], [b, d, e], [c, e, f]]), -1, 0)


def test_the_channels_keep_the_eigenvalues_and_sum_to_zero_in_line(tensor):
    read = tensor.ftg.to_umbrella(carousel="angle")
    one, two, three = read.inline_1, read.inline_2, read.inline_3
    uu, vv, ww = 2 * (three - two) / 3, 2 * (one - three) / 3, 2 * (two - one) / 3
    np.testing.assert_allclose(
        np.linalg.eigvalsh(matrices(uu, read.cross_3, read.cross_2, vv, read.cross_1, ww)),
        np.linalg.eigvalsh(matrices(*(tensor[name] for name in TENSOR))),
        atol=1e-10,
    )
    np.testing.assert_allclose(one + two + three, 0, atol=1e-10)


@pytest.mark.parametrize("instrument", [1, 2, 3])
def test_an_instrument_is_blind_to_a_mass_on_its_spin_axis(instrument):
    azimuth, tilt = np.radians(25 + 120 * (instrument - 1)), np.radians(54.7356103)
    mass = 100 * np.array([np.sin(azimuth), np.cos(azimuth), -1 / np.tan(tilt)])
    data = forward.points(synthetic.profile(1, 2), mass, 1e9)
    read = data.ftg.to_umbrella(carousel=25)
    quiet = {name for name in INSTRUMENT if abs(read[name].item()) < 1e-5}
    assert quiet == {f"inline_{instrument}", "cross_1", "cross_2", "cross_3"}


def test_a_third_of_a_turn_moves_each_instrument_to_the_next(tensor):
    turned, still = tensor.ftg.to_umbrella(carousel=120, instruments=1), tensor.ftg.to_umbrella()
    assert list(turned) == ["inline_1", "cross_1"]
    np.testing.assert_allclose(turned.to_dataarray(), [still.inline_2, still.cross_2], atol=1e-10)


def test_weights_give_the_channels(tensor):
    components = tensor[list(TENSOR)].to_dataarray().values
    channels = np.einsum("pct,tp->cp", channel_weights(tensor.angle), components)
    expected = tensor.ftg.to_umbrella(carousel=tensor.angle).to_dataarray()
    np.testing.assert_allclose(channels, expected, atol=1e-10)
    assert channel_weights(10).shape == (6, 6)


@pytest.mark.parametrize("dropped", [[], ["inline_2"]])
def test_round_trip_through_a_file(tensor, dropped, tmp_path):
    radians = np.deg2rad(tensor.angle).assign_attrs(units="rad")
    read = tensor.drop_vars("g_nn").ftg.to_umbrella(carousel=radians)
    np.testing.assert_allclose(read.carousel, tensor.angle)
    read.drop_vars(dropped).to_netcdf(tmp_path / "channels.nc")
    back = xr.load_dataset(tmp_path / "channels.nc").ftg.from_umbrella()
    xr.testing.assert_allclose(back.drop_vars("carousel"), tensor[list(TENSOR)], atol=1e-10)


def test_noisy_channels_give_the_least_squares_tensor(tensor):
    read = synthetic.add_noise(tensor.ftg.to_umbrella(carousel=40), 5, seed=0)
    system = np.vstack([channel_weights(40), [1, 0, 0, 1, 0, 1]])
    expected = np.linalg.lstsq(system, np.vstack([read.to_dataarray(), np.zeros(41)]))[0]
    np.testing.assert_allclose(read.ftg.from_umbrella().to_dataarray(), expected, atol=1e-10)


def test_lazy_and_float32(tensor):
    with no_compute():
        read = random_chunks(tensor.astype("f4"), 0).ftg.to_umbrella(carousel="angle")
        back = read.ftg.from_umbrella()
    assert read.cross_1.dtype == back.g_zz.dtype == np.float32
    np.testing.assert_allclose(back.g_en, tensor.g_en, atol=1e-4)


def test_too_few_channels_point_to_the_layer(tensor):
    with pytest.raises(FTGError, match="fit_layer"):
        tensor.ftg.to_umbrella(instruments=2).ftg.from_umbrella()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": 4}, "one of 1, 2, 3"),
        ({"carousel": "yaw"}, "'yaw', which is not among"),
        ({"carousel": np.zeros(41)}, "as a DataArray"),
        ({"carousel": xr.DataArray(np.zeros(5), dims="point")}, "does not lie on"),
        ({"carousel": xr.DataArray(np.zeros(41), dims="sample")}, "numbers along point"),
    ],
)
def test_bad_options(tensor, options, message):
    with pytest.raises(FTGError, match=message):
        tensor.ftg.to_umbrella(**options)
