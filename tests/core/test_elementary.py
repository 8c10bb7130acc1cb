import numpy as np
from numba import njit

from xftg.core.elementary import log_ratio, upper_angle


@njit
def both(first, second):
    return log_ratio(abs(first), abs(second)), upper_angle(first, second)


def test_they_equal_numpy_to_rounding():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 5000)) * 10 ** rng.uniform(-30, 30, 5000)
    second[::2] *= 10 ** rng.uniform(-20, 20, 2500)
    logs, angles = np.transpose([both(*pair) for pair in zip(first, second, strict=True)])
    np.testing.assert_allclose(logs, np.log(abs(first / second)), rtol=1e-15, atol=5e-16)
    np.testing.assert_allclose(angles, np.arctan2(abs(second), first), rtol=1e-15)
