"""A curve of your own may use any PyTensor operation."""

from typing import ClassVar

import numpy as np
import pytest
from helpers import QUICK, assert_covers, daily, noisy, row, wave
from scipy import stats

import bayesepi as be
from bayesepi.backends import import_pymc, import_pytensor
from bayesepi.errors import EngineError
from bayesepi.inference.engine.compiling import compile_density
from bayesepi.models.curves.own_function import OwnFunction

pm, pt = import_pymc(), import_pytensor().tensor
PLAIN = {"process_noise": False, "weekdays": False}
DAYS = np.arange(-1, 45)
pytestmark = pytest.mark.slow


class Gompertz(be.GrowthCurve):
    name = "gompertz"

    def share(self, progress):
        return be.math.exp(-be.math.exp(-be.math.maximum(progress, -5)))


def test_a_curve_of_ones_own_fits_saves_and_forecasts(tmp_path):
    counts = daily(noisy(np.diff(8000 * np.exp(-np.exp(-0.15 * (np.arange(-1, 45) - 15))))))
    fit = be.fit(counts, Gompertz(), draws=QUICK)
    assert_covers(fit, "rate", 0.15)
    fit.save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").forecast().bands().equals(fit.forecast().bands())


class NormalCurve(be.GrowthCurve):
    name = "normal-curve"

    def share(self, progress):
        return (1 + pt.erf(progress / np.sqrt(2))) / 2


class GammaCurve(be.GrowthCurve):
    name = "gamma-curve"
    shape: ClassVar = {"stages": be.priors.LogNormal.around(8, 0.3)}

    def share(self, progress, stages):
        return pt.gammainc(stages, pt.maximum(stages + progress, 1e-9))


class TwoRates(be.GrowthCurve):
    name = "two-rates"

    def share(self, progress):
        return pt.switch(progress < 0, pm.math.sigmoid(progress), pm.math.sigmoid(0.8 * progress))


class Mixture(be.GrowthCurve):
    name = "mixture"

    def share(self, progress):
        return be.math.sigmoid(progress[:, None] * np.array([0.5, 1, 2])).mean(axis=1)


@pytest.mark.parametrize(
    ("model", "share", "lacks"),
    [
        (NormalCurve, stats.norm.cdf(0.15 * (DAYS - 20)), "erf"),
        (GammaCurve, stats.gamma.cdf(8 + 0.35 * (DAYS - 20), 8), "gammainc"),
        (TwoRates, stats.logistic.cdf(np.where(DAYS < 20, 0.2, 0.16) * (DAYS - 20)), None),
    ],
    ids=["erf", "gammainc", "switch and sigmoid"],
)
@pytest.mark.usefixtures("stock_pymc")
def test_any_pytensor_operation_fits_and_forecasts(model, share, lacks):
    means = 8000 * np.diff(share)
    counts = noisy(means[:38])
    fit = be.fit(daily(counts), model(**PLAIN), draws=QUICK)
    assert_covers(fit, "size", 8000)
    first_case = np.argmax(counts > 0)
    assert first_case + row(fit, "peak_day")["median"] == pytest.approx(means.argmax() - 0.5, abs=1)
    week = fit.forecast(7, every="week").draws(kind="expected").to_numpy()
    assert np.median(week) == pytest.approx(means[38:].sum(), rel=0.25)
    notes = [note for note in fit.notes() if "stock PyMC" in note]
    assert [f"lacks the operation '{lacks}" in note for note in notes] == [True] * bool(lacks)


def test_a_curve_that_broadcasts_is_run_for_each_draw_alone():
    progress = np.random.default_rng(0).normal(size=(3, 4))
    expected = sum(stats.logistic.cdf(rate * progress) for rate in (0.5, 1, 2)) / 3
    np.testing.assert_allclose(OwnFunction(Mixture().share, [], "share")(progress, {}), expected)


@pytest.mark.parametrize(
    ("function", "operation"),
    [
        (lambda x: pt.cumprod(pt.sigmoid(x)), "cumprod"),
        (lambda x: pt.sigmoid(x) + x.astype("int64") * 1e-6, "trunc"),
        (lambda x: pt.sigmoid(x[:, None] * np.ones(2)).max(axis=1), "max"),
        (lambda x: pt.sigmoid(x * import_pytensor().shared(1.0)), "shared variable"),
    ],
)
def test_the_engine_refuses_what_it_would_get_wrong(function, operation):
    kind = type("Odd", (be.GrowthCurve,), {"name": "odd", "share": lambda _, x: function(x)})
    with pytest.raises(EngineError, match=operation):
        compile_density(kind(**PLAIN).problem(daily(wave())))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"share": lambda _, x: 1 if x > 0 else 0}, "pt.switch"),
        ({"share": lambda _, x: stats.norm.cdf(x)}, "cannot be run on PyTensor variables"),
        ({"share": lambda _, x: pt.sigmoid(x).sum()}, "a value for each entry"),
        ({}, "Odd.share is missing"),
    ],
)
def test_a_curve_that_cannot_work_says_how_to_write_it(body, cause):
    with pytest.raises(be.InputError, match=cause):
        be.fit(daily(wave()), type("Odd", (be.GrowthCurve,), {"name": "odd", **body})())
