"""The sampler's coordinates, its second attempt, and forecasts made in batches."""

import numpy as np
import pytest
from helpers import china
from scipy import stats

import bayesepi as be
from bayesepi.backends import import_pymc
from bayesepi.inference import sampling
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.engine.compiling import compile_density
from bayesepi.inference.engine.nuts import sampler as engine_sampler
from bayesepi.inference.engine.nuts.chains import Chains
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.inference.starting import constrained, find_modes, split_point
from bayesepi.inference.stock.sampler import StockSampler
from bayesepi.modelling.process import ProcessProblem
from bayesepi.modelling.scopes.reparameterisation import Shift

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Diagnostics(1.005, 900, 3, 4000), None),
        (Diagnostics(1.003, 2500, 40, 4000), (1000, 0.99)),
        (Diagnostics(1.015, 2500, 0, 4000), (3000, 0.95)),
        (Diagnostics(1.03, 150, 0, 4000), (12000, 0.95)),
        (Diagnostics(1.008, 399, 0, 4000), (6000, 0.95)),
        (Diagnostics(1.5, 7, 90, 4000), (3000, 0.99)),
    ],
)
def test_stock_pymcs_second_attempt_answers_what_was_wrong(monkeypatch, first, second):
    attempts = []

    def run(sampler, settings, rng, monitor, thinning, target_accept):
        attempts.append((thinning * settings.draws, target_accept))
        return Posterior({}, {}, first)

    monkeypatch.setattr(StockSampler, "_attempt", run)
    sampler = object.__new__(StockSampler)
    sampler.problem = be.Logistic().problem(china())
    sampler.run(Sampling(), np.random.default_rng(0), Monitor())
    assert attempts[1:] == ([second] if second else [])


def test_a_near_miss_is_not_rounded_into_a_pass():
    assert Diagnostics(1.0102, 399.7, 0, 4000).doubts == [
        "the chains disagree (R-hat 1.011, over 1.01)",
        "too few effective draws (399, under 400)",
    ]


def test_slir_on_large_counts_needs_only_short_trajectories():
    """A draw takes about 14 steps, and over 70 in PyMC's own coordinates."""
    counts = be.example("us-2020", start="2020-10-31", until="2021-02-28")
    problem = be.SLIR(phases="monthly", jointly=False).problem(counts)
    assert sampling.sample(problem, Sampling(draws=20)).statistics["n_steps"].mean() < 20


def test_a_stretched_coordinate_still_gives_the_prior_where_counts_say_nothing():
    """With isolation far in the future, its rate has only its prior, times the map's slope."""
    model = be.CCDC1(priors={"isolation_day": 500, "isolation_rate": "lognormal(-1.2, 0.6)"})
    problem = model.problem(china(until="2020-01-31"))
    density, parameters = compile_density(problem), problem.trace.parameters
    (entry,) = split_point(parameters, np.arange(density.size))["isolation_rate"]
    coordinates = np.linspace(-2, 2, 401)
    points = np.tile(
        find_modes(density, parameters, np.random.default_rng(0))[0][0], (len(coordinates), 1)
    )
    points[:, entry] = coordinates
    log_rates = np.array([density.free_values(point)[entry] for point in points])
    slopes = np.gradient(log_rates, coordinates)
    assert slopes[200] == pytest.approx(0.2, rel=1e-3)
    expected = stats.norm.logpdf(log_rates, -1.2, 0.6) + np.log(slopes)
    assert np.ptp([density(point)[0] for point in points] - expected) < 1e-3


def test_an_offset_that_depends_on_its_own_parameter_is_refused():
    pm = import_pymc()
    from bayesepi.inference.engine.export import export_density

    with pm.Model() as model:
        level = pm.Normal("level")
    with pytest.raises(ValueError, match="reparameterisation of level depends on it"):
        export_density(model, {"level": Shift(level**2, False)})


def test_batches_forecast_from_every_draw_with_noise_of_their_own(monkeypatch):
    """With no process noise and a fixed pace, expected counts follow from the parameters."""
    fit = be.fit(china(until="2020-02-08"), be.Logistic(process_noise=False, priors={"pace": 1}))
    forecast = fit.forecast(7)
    counts, expected = forecast.draws().to_numpy(), forecast.draws(kind="expected").to_numpy()
    noise = (counts.sum(axis=1) / expected.sum(axis=1)).reshape(4, -1)
    # Four standard errors of a correlation between 1,000 independent pairs.
    assert np.abs(stats.spearmanr(noise, axis=1).statistic - np.eye(4)).max() < 4 / np.sqrt(1000)
    monkeypatch.setattr(ProcessProblem, "forecast_batch", None)
    np.testing.assert_allclose(fit.forecast(7).draws(kind="expected"), expected)


def test_a_fit_ends_with_all_its_draws_when_its_gradients_are_spent(monkeypatch):
    spent, advance = [], Chains.advance

    def counted(chains, *given):
        segment = advance(chains, *given)
        spent.append(chains.gradients)
        return segment

    monkeypatch.setattr(Chains, "advance", counted)
    problem = be.CCDC2().problem(china("Hubei except Wuhan"))
    shares = []
    monkeypatch.setattr(engine_sampler, "gradient_budget", lambda *_: 30_000)
    posterior = sampling.sample(problem, Sampling(), Monitor(progress=shares.append))
    assert spent[-1] == pytest.approx(30_000, rel=0.03)
    assert posterior.diagnostics.draws == 4000
    assert posterior.diagnostics.status == "unreliable"
    assert shares[0] == pytest.approx(spent[0] / 30_000)
    assert shares[-1] == 1


def test_chains_that_part_late_start_again_though_the_pilots_had_all_their_tries(monkeypatch):
    verdicts, diagnose = [Diagnostics(1.2, 17, 0, 4000)], engine_sampler.diagnose
    monkeypatch.setattr(engine_sampler, "ess_of_means", lambda _: np.zeros(1))
    monkeypatch.setattr(
        engine_sampler, "diagnose", lambda *draws: verdicts.pop() if verdicts else diagnose(*draws)
    )
    assert sampling.sample(be.Logistic().problem(china()), Sampling()).diagnostics.status == "ok"


def test_seeds_need_only_short_trajectories():
    """A draw takes about 14 steps, and over 25 in PyMC's own coordinates."""
    problem = be.Detection().problem(be.example("countries-2020", only="India"))
    assert sampling.sample(problem, Sampling(draws=50)).statistics["n_steps"].mean() < 20


def test_the_sampler_moves_each_change_point_alone():
    counts = be.example("us-2020", start="2020-11-01", until="2021-02-28")
    problem = be.SLIR(phases=3).problem(counts)
    density, parameters = compile_density(problem), problem.trace.parameters
    entries = split_point(parameters, np.arange(density.size))["phase_lengths"]

    def change_points(point):
        lengths = constrained(parameters, density.free_values(point))["phase_lengths"]
        return np.cumsum(lengths)[:-1] / lengths.sum()

    moved = [change_points(step) for step in 0.3 * np.eye(density.size)[entries]]
    # By 0.3 of an even phase. The last coordinate is the lengths' scale, which moves neither.
    np.testing.assert_allclose(moved, np.array([[1.3, 2], [1, 2.3], [1, 2]]) / 3, atol=0.002)
