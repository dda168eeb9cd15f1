"""The vectorised special functions against NumPy's and SciPy's."""

import numba
import numpy as np
import pytest
from scipy import special as scipys

from bayesepi.kernels.compiling import special

SIZES = np.geomspace(1e-300, 1e300, 2001)
NEAR = np.concatenate([np.linspace(-700, 709, 2001), SIZES[SIZES < 50], -SIZES[SIZES < 50]])
POSITIVE = np.concatenate([SIZES[SIZES > 1e-100][:1200], np.linspace(0.01, 30, 2001)])


def applied(name, values):
    function = getattr(special, name)
    return numba.vectorize(["f8(f8)"])(lambda value: function(value))(values)


@pytest.mark.parametrize(
    ("name", "reference", "values", "slack"),
    [
        ("exp", np.exp, NEAR, 0),
        ("log", np.log, np.append(POSITIVE, [1e-320, 1e308]), 0),
        ("log1p", np.log1p, np.append(POSITIVE, NEAR[np.abs(NEAR) < 1]), 0),
        ("sigmoid", scipys.expit, NEAR, 1e-300),
        ("softplus", lambda x: np.logaddexp(0, x), NEAR, 0),
        ("log_gamma", scipys.gammaln, POSITIVE, 1e-12),
        ("digamma", scipys.digamma, POSITIVE, 1e-12),
    ],
)
def test_values(name, reference, values, slack):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(applied(name, values), reference(values), 1e-14, slack)


@pytest.mark.parametrize("name", ["exp", "log", "log1p"])
def test_limits_and_missing_values(name):
    values = np.array([-np.inf, -800, -1, 0, 800, np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(applied(name, values), getattr(np, name)(values), 1e-14)
