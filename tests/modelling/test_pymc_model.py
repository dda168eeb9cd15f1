"""`build()` as a PyMC user meets it."""

import numpy as np
import pandas as pd
import pytest
from helpers import china, daily, places, row, wave

import bayesepi as be
from bayesepi.backends import import_arviz, import_pymc, import_pytensor
from bayesepi.models.rt.description import fit_rt_model

pm = import_pymc()
pytestmark = pytest.mark.slow


def test_pymc_draws_the_prior_predictive():
    with be.Logistic().build(china()), import_pytensor().config.change_flags(cxx=""):
        drawn = pm.sample_prior_predictive(
            20, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert drawn.prior_predictive["counts"].shape == (1, 20, 34)


def test_default_pm_sample_converges_and_an_extension_gets_r0_and_a_fit(tmp_path):
    counts = daily(wave(40))
    model = be.Logistic(process_noise=False, weekdays=False, outliers=False)
    with model.build(counts, horizon=7) as graph:
        pm.Deterministic("herd_immunity", 1 - 1 / graph["r0"])
        trace = pm.sample(random_seed=0, progressbar=False)
    names = [variable.name for variable in graph.free_RVs] + ["r0", "herd_immunity"]
    checks = import_arviz().summary(trace, var_names=names, round_to="none")
    assert checks["r_hat"].max() <= 1.01
    assert checks["ess_bulk"].min() >= 400
    assert trace.sample_stats["diverging"].mean() < 0.005
    ours = be.fit(counts, model)
    assert float(trace.posterior["r0"].median()) == pytest.approx(
        row(ours, "r0")["median"], rel=0.05
    )
    expected = trace.posterior["expected_counts"].median(["chain", "draw"]).to_series()
    curve = ours.fitted().draws(kind="expected").median()
    assert list(expected.index) == list(curve.index)
    np.testing.assert_allclose(expected, curve, rtol=0.03)

    theirs = be.from_idata(trace, model, counts)
    assert theirs.diagnostics["status"][0] == "ok"
    np.testing.assert_array_equal(theirs.draws("size"), trace.posterior["size"].values.ravel())
    ahead = trace.posterior["expected_forecast"].median(["chain", "draw"]).to_series()
    for fit in (ours, theirs):
        np.testing.assert_allclose(fit.forecast(7).draws(kind="expected").median(), ahead, rtol=0.1)
    theirs.save(tmp_path / "fit.nc")
    be.load(tmp_path / "fit.nc").report(tmp_path / "report.html")
    assert "The sampler converged" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(be.InputError, match="not of logistic on these counts"):
        be.from_idata(trace, model, daily(wave(40, seed=1)))
    with pytest.raises(be.InputError, match="lack skew"):
        be.from_idata(trace, be.FrontSkewed(), counts)


@pytest.mark.parametrize(
    "model",
    [
        be.FrontSkewed(),
        be.Renewal(),
        be.Renewal(phases="weekly"),
        be.CCDC2(phases="2020-02-01"),
        be.CCDC3(),
        be.SEIR(phases=2),
        be.SLIR(phases="monthly"),
        be.NetworkSIRS(jointly=False),
        be.PSSIR(),
        be.Detection(),
    ],
    ids=repr,
)
def test_the_deterministics_are_what_a_fit_reports(model):
    counts, pytensor = china("Hubei"), import_pytensor()
    graph, problem = model.build(counts), model.problem(counts)
    scope = problem.scope({}, 1, 3)
    with np.errstate(all="ignore"):
        description = problem.describe("Hubei", scope)
        expected = problem.fitted("Hubei", problem.scope(scope.values, 1, 3)).expected
    given = {
        variable: scope.values[variable.name][0, : variable.type.shape[0]]
        if variable.ndim
        else scope.values[variable.name][0, 0]
        for variable in graph.free_RVs
        if variable.name != "r0_error"
    }
    if not model.has_own_r0:
        given[graph["r0_error"]] = np.zeros(graph["r0_error"].type.shape)
    function = pytensor.function(
        list(given),
        [graph["r0"], graph["expected_counts"]],
        mode=pytensor.compile.Mode("py", None),
        on_unused_input="ignore",
    )
    r0, counted = function(*given.values())
    if model.has_own_r0:
        reported = (description.quantities | description.by_phase)["r0"]
        np.testing.assert_allclose(np.ravel(r0), reported[0], rtol=1e-8)
    else:
        drawn = fit_rt_model(model, problem.series["Hubei"], 0).r0
        np.testing.assert_allclose(np.log(r0), np.log(drawn).mean(), rtol=1e-8)
    np.testing.assert_allclose(counted, expected[0, problem.series["Hubei"].known], rtol=1e-8)
    for variable in graph.basic_RVs + graph.deterministics:
        assert len(graph.named_vars_to_dims.get(variable.name) or ()) == variable.ndim
    assert graph.coords["date"][-1] == pd.Timestamp("2020-02-21")


def test_a_pooled_model_gives_r0_and_weekly_counts_for_each_location():
    days = np.arange(42)
    counts = be.read_counts(places(b=np.round(900 * 1.05**days), a=[700] * 35), counts="new")
    graph = be.Trend(generation_time="point(5)").build(counts)
    r0, expected = pm.draw([graph["r0"], graph["expected_counts"]], 200, 0, mode="FAST_COMPILE")
    assert graph.coords["location"] == ("a", "b")
    np.testing.assert_allclose(np.median(r0, axis=0), [1, 1.05**5], rtol=0.01)
    assert np.isnan(expected[:, 0, -1]).all()
    np.testing.assert_allclose(np.median(expected[:, 0, :-1], axis=0), 4900, rtol=0.05)
    assert (np.diff(np.median(expected[:, 1], axis=0)) > 0).all()


@pytest.mark.parametrize(
    "model",
    [
        be.PSSIR(),
        be.Rt(),
        be.Renewal(phases="weekly"),
        be.CCDC3(phases=2),
        be.SLIR(phases="monthly"),
    ],
    ids=repr,
)
def test_a_horizon_gives_the_forecast_that_the_same_draws_give_outside_pymc(model):
    graph, problem = model.build(china(), horizon=20), model.problem(china())
    names = [*(variable.name for variable in graph.free_RVs), "expected_forecast"]
    values = pm.draw([graph[name] for name in names], random_seed=0, mode="FAST_COMPILE")
    drawn = {name: np.reshape(value, (1, -1)) for name, value in zip(names, values, strict=True)}
    paths = problem.future(china().locations[0], problem.scope(drawn, 1, 0), 20, None)
    np.testing.assert_allclose(drawn["expected_forecast"], paths.expected, rtol=1e-6, atol=1e-9)
