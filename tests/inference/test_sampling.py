"""The sampler's coordinates, its second attempt, and forecasts made in batches."""

import numpy as np
import pytest
from helpers import QUICK, china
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
from bayesepi.inference.starting import constrained, split_point
from bayesepi.inference.stock.sampler import StockSampler
from bayesepi.modelling.process import ProcessProblem
from bayesepi.modelling.reparameterisation import Shift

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

    def run(sampler, settings, *_):
        attempts.append((settings["draws"], settings["target_accept"]))
        return Posterior({}, {}, first)

    monkeypatch.setattr(StockSampler, "_attempt", run)
    sampler = object.__new__(StockSampler)
    sampler.problem = be.Logistic().problem(china())
    sampler.run(1000, np.random.default_rng(0), Monitor())
    assert attempts[1:] == ([second] if second else [])


def test_a_near_miss_is_not_rounded_into_a_pass():
    assert Diagnostics(1.0102, 399.7, 0, 4000).doubts == [
        "the chains disagree (R-hat 1.011, over 1.01)",
        "too few effective draws (399, under 400)",
    ]


def test_slir_on_large_counts_needs_only_short_trajectories():
    """In PyMC's own coordinates, a draw takes about 190 steps."""
    counts = be.example("us-2020", start="2020-10-31", until="2021-02-28")
    problem = be.SLIR(phases="monthly", jointly=False).problem(counts)
    assert sampling.sample(problem, Sampling(draws=20)).statistics["n_steps"].mean() < 64


def test_a_stretched_coordinate_still_gives_the_prior_where_counts_say_nothing():
    """With isolation far in the future, its rate is drawn from its prior, cliff and all."""
    prior = be.priors.LogNormal(-1.2, 0.6)
    model = be.CCDC1(priors={"isolation_day": 500, "isolation_rate": prior})
    fit = be.fit(china(until="2020-01-31"), model, draws=QUICK)
    levels = stats.norm.cdf(np.log(fit.draws("isolation_rate")), -1.2, 0.6)
    shares = np.histogram(levels, [0, 0.25, 0.75, 1])[0] / len(levels)
    np.testing.assert_allclose(shares, [0.25, 0.5, 0.25], atol=0.08)


def test_an_offset_that_depends_on_its_own_parameter_is_refused():
    pm = import_pymc()
    from bayesepi.inference.engine.export import export_density

    with pm.Model() as model:
        level = pm.Normal("level")
    with pytest.raises(ValueError, match="offset of level depends on it"):
        export_density(model, {"level": Shift(level**2, False)})


def test_batches_forecast_from_every_draw_with_noise_of_their_own(early, monkeypatch):
    batched = early.forecast(7).draws().sum(axis=1).to_numpy()
    curve = early.forecast(7).draws(kind="expected").sum(axis=1).to_numpy()
    noise = (batched / curve).reshape(4, -1)
    assert np.abs(stats.spearmanr(noise, axis=1).statistic - np.eye(4)).max() < 0.15
    monkeypatch.setattr(ProcessProblem, "forecast_batch", None)
    at_once = early.forecast(7).draws(kind="expected").sum(axis=1).to_numpy()
    assert stats.ks_2samp(curve, at_once).pvalue > 0.001
    assert stats.spearmanr(curve[-1000:], at_once[-1000:]).statistic > 0.5


def test_a_fit_ends_with_all_its_draws_when_its_gradients_are_spent(monkeypatch):
    spent, advance = [], Chains.advance

    def counted(chains, *given):
        stretch = advance(chains, *given)
        spent.append(chains.gradients)
        return stretch

    monkeypatch.setattr(Chains, "advance", counted)
    problem = be.CCDC2().problem(china("Hubei except Wuhan"))
    shares = []
    monkeypatch.setattr(engine_sampler, "gradient_budget", lambda *_: 30_000)
    posterior = sampling.sample(problem, Sampling(), Monitor(progress=shares.append))
    assert spent[-1] < 31_000
    assert posterior.diagnostics.draws == 4000
    assert posterior.diagnostics.status == "unreliable"
    assert shares[0] < 0.5
    assert shares[-1] == 1


def test_chains_that_part_late_start_again_though_the_pilots_had_all_their_tries(monkeypatch):
    verdicts, diagnose = [Diagnostics(1.2, 17, 0, 4000)], engine_sampler.diagnose
    monkeypatch.setattr(engine_sampler, "quick_ess", lambda _: np.zeros(1))
    monkeypatch.setattr(
        engine_sampler, "diagnose", lambda *draws: verdicts.pop() if verdicts else diagnose(*draws)
    )
    assert sampling.sample(be.Logistic().problem(china()), Sampling()).diagnostics.status == "ok"


def test_seeds_need_only_short_trajectories():
    """Without their own coordinates, a draw takes about 30 steps."""
    problem = be.Detection().problem(be.example("countries-2020", only="India"))
    assert sampling.sample(problem, Sampling(draws=50)).statistics["n_steps"].mean() < 26


def test_the_sampler_moves_each_change_point_alone():
    counts = be.example("us-2020", start="2020-11-01", until="2021-02-28")
    problem = be.SLIR(phases=3).problem(counts)
    density, parameters = compile_density(problem), problem.trace.parameters
    own = split_point(parameters, np.arange(density.size))["phase_lengths"]

    def change_points(point):
        lengths = constrained(parameters, density.free_values(point))["phase_lengths"]
        return np.cumsum(lengths)[:-1] / lengths.sum()

    moved = [change_points(step) for step in 0.3 * np.eye(density.size)[own]]
    # By 0.3 of an even phase. The last coordinate is the lengths' scale, which moves neither.
    np.testing.assert_allclose(moved, np.array([[1.3, 2], [1, 2.3], [1, 2]]) / 3, atol=0.002)
