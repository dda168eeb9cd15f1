"""The public blocks: against plain NumPy, along leading axes, and with every gradient."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be
from bayesepi import blocks
from bayesepi.backends import import_pymc
from bayesepi.kernels.compiling.passes import Pass

pm = import_pymc()
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

RNG = np.random.default_rng(0)
DAYS = np.arange(12)
UNCOMPILED = pytensor.compile.Mode("py", None)


@pytest.fixture(autouse=True)
def same_numbers_in_any_order():
    RNG.bit_generator.state = np.random.default_rng(0).bit_generator.state


@pytest.fixture(autouse=True)
def cached_kernels(monkeypatch):
    """PyTensor would compile each kernel a second time, which takes far longer than the test."""
    monkeypatch.setattr(Pass, "run_plain", Pass.__call__)


def some(*shape, low=0.2, high=1.0):
    return RNG.uniform(low, high, shape)


@pytest.mark.parametrize("seed_days", [2, 3, 6])
def test_renewal_follows_its_equation(seed_days):
    rt, seeds, generation = some(12, high=3), some(seed_days), [0.5, 0.3, 0.2]
    infections = [0, *seeds]
    for value in rt:
        infections.append(value * sum(w * infections[-1 - k] for k, w in enumerate(generation)))
    np.testing.assert_allclose(blocks.renewal(rt, seeds, generation), infections[-12:])


def test_renewal_with_a_population_reaches_the_final_size():
    """z = 1 − e^(−Rz), whatever the generation time."""
    infections = blocks.renewal(np.full(400, 2.0), [1], [0.2, 0.5, 0.3], population=1e7)
    assert infections.sum() / 1e7 == pytest.approx(0.79681, rel=1e-4)


def test_a_generation_pmf_grows_as_euler_and_lotka_say():
    """For a gamma generation time, R = (1 + r sd² / mean)^(mean² / sd²)."""
    rt = np.full(150, (1 + 0.1 * 9 / 6) ** 4)
    infections = blocks.renewal(rt, [1], blocks.generation_pmf("gamma(mean=6, sd=3)"))
    assert np.log(infections[-1] / infections[-2]) == pytest.approx(0.1, rel=0.003)


@pytest.mark.parametrize("lags", [1, 4, 20])
def test_convolve_is_numpys(lags):
    values, weights = some(12), some(lags)
    expected = np.convolve(values, weights)[:12]
    np.testing.assert_allclose(blocks.convolve(values, weights), expected)
    np.testing.assert_allclose(blocks.convolve(values, weights, start=5), expected[5:])


def test_a_delay_takes_the_users_values_for_each_region():
    pmfs = blocks.delay_pmf("gamma(mean=5, sd=2)", mean=np.array([[4], [7]]), length=30)
    exact = [be.delays.Gamma(mean, 2).probabilities()[:15] for mean in (4, 7)]
    np.testing.assert_allclose(pmfs[:, :15], exact, atol=2e-5)


def test_the_ccdc_delays_become_priors_of_the_open_model():
    with pm.Model() as model:
        pmf = blocks.delay_pmf(be.delays.CCDC_INFECTION_TO_CONFIRMATION, "f4")
    names = ["f41_mu", "f41_sigma", "f42_shape", "f42_scale"]
    assert [variable.name for variable in model.free_RVs] == names
    medians = dict(zip(model.free_RVs, [1.417, 0.4525**0.5, 2.641, 10.317], strict=True))
    pmf = pmf.eval(medians, mode=UNCOMPILED)
    assert pmf @ np.arange(len(pmf)) == pytest.approx(5.17 + 9.17, abs=0.03)


@pytest.mark.parametrize(("pooling", "variances"), [("walk", [1, 2, 3]), ("shared", [1, 1, 1])])
def test_phases_are_drawn_around_the_last_or_around_the_centre(pooling, variances):
    with pm.Model():
        offsets = blocks.hierarchical_phases("rt", 3, 0.5, pooling=pooling, shape=(20_000,))
    draws = pm.draw(offsets, random_seed=0, mode=UNCOMPILED)
    np.testing.assert_allclose(draws.var(axis=0) / 0.5**2, variances, rtol=0.05)


def test_observed_counts_are_scipys_and_missing_ones_add_nothing():
    observed, means = np.array([[3, np.nan, 40], [0, 7, 9]]), np.array([[4, 5, 30], [1, 5, 8]])
    overdispersion = np.array([[0.3], [0.6]])
    with pm.Model() as model:
        cases = blocks.observe_counts("cases", means, observed, overdispersion, period_days=7)
    shape = 7 / overdispersion**2
    expected = stats.nbinom.logpmf(observed, shape, shape / (shape + means + 1e-3))
    (pointwise,) = model.logp(sum=False)
    np.testing.assert_allclose(pointwise.eval(mode=UNCOMPILED), np.nan_to_num(expected), atol=1e-8)
    draws = pm.draw(cases, 3000, random_seed=0, mode=UNCOMPILED)
    np.testing.assert_allclose(draws.mean(axis=0), means, rtol=0.08)
    np.testing.assert_allclose(draws.var(axis=0), means + means**2 / shape, rtol=0.15)


def count_density(expected, overdispersion, outlier_share):
    return blocks.observation.count_log_likelihood(DAYS, expected, overdispersion, outlier_share)


# Each block, with the length of each argument that has a gradient.
CASES = {
    "renewal": (
        lambda rt, seeds, generation, imports, population, left, share: blocks.renewal(
            rt,
            seeds,
            generation,
            imports=imports,
            population=20 + population,
            susceptible=10 + left,
            infectious_share=share,
        ),
        [12, 3, 5, 12, 1, 1, 12],
    ),
    "convolve": (blocks.convolve, [12, 4]),
    "delay_pmf": (
        lambda mean, sd: blocks.delay_pmf("gamma(3, 1)", length=12, mean=3 + mean, sd=1 + sd),
        [1, 1],
    ),
    "generation_pmf": (
        lambda mean: blocks.generation_pmf("gamma(3, 2)", length=20, mean=3 + mean),
        [1],
    ),
    "random_walk": (lambda steps, rho: blocks.random_walk(steps, rho, at=DAYS / 4), [4, 1]),
    "piecewise": (lambda values: blocks.piecewise(values, [3, 8], DAYS), [3]),
    "smooth": (lambda values, day: blocks.piecewise(values, 4 + day, DAYS, smooth=True), [2, 1]),
    "sir": (lambda start, *rates: blocks.sir(start / 3, *rates)["infections"], [3, 12, 1]),
    "seir": (lambda start, *rates: blocks.seir(start / 4, *rates)["exposed"], [4, 12, 1, 12]),
    "slir": (
        lambda start, *rates: blocks.slir(start / 4, *rates[:4], turnover=rates[4])["low_risk"],
        [4, 12, 12, 1, 1, 1],
    ),
    "time_delay": (
        lambda beta, rate, pmf, seed, onset, generation, share: blocks.time_delay(
            beta,
            rate / 5,
            pmf / 5,
            seed=seed,
            onset=onset / 9,
            generation=generation,
            confirmed_share=share,
        )["confirmations"],
        [12, 12, 5, 1, 5, 4, 1],
    ),
    "front_skewed": (lambda *given: blocks.FrontSkewed(*given).increment(DAYS - 1, DAYS), [1] * 5),
    "with_weekdays": (blocks.with_weekdays, [12, 7]),
    "period_sums": (lambda daily: blocks.period_sums(daily, [3, 11], [4, 8]), [12]),
    "counts": (lambda means, noise, share: count_density(9 * means, noise, share / 9), [12, 1, 1]),
}


def with_leading_axes(lengths):
    """The arguments take turns to have both axes, the first, the second or neither."""
    leading = [(2, 3), (2, 1), (3,), ()]
    return [some(*leading[n % 4], length) for n, length in enumerate(lengths)]


@pytest.mark.parametrize("name", CASES)
def test_leading_axes_give_each_row_its_own_result(name):
    block, lengths = CASES[name]
    arguments = with_leading_axes(lengths)
    together = block(*arguments)
    for place in np.ndindex(2, 3):
        row = [np.broadcast_to(a, (2, 3, a.shape[-1]))[place] for a in arguments]
        np.testing.assert_allclose(together[place], block(*row))


@pytest.mark.parametrize("has_rows", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_every_argument_has_its_gradient(name, has_rows):
    block, lengths = CASES[name]
    values = with_leading_axes(lengths) if has_rows else [some(length) for length in lengths]
    variables = [pt.tensor(shape=value.shape) for value in values]
    result, expected = block(*variables), block(*values)
    weights = RNG.normal(size=expected.shape)
    outputs = [result, *pytensor.grad((result * weights).sum(), variables)]
    result, *gradients = pytensor.function(variables, outputs, mode=UNCOMPILED)(*values)
    np.testing.assert_allclose(result, expected)
    for position, gradient in enumerate(gradients):
        direction = RNG.normal(size=gradient.shape)
        up, down = (
            block(*values[:position], values[position] + step * direction, *values[position + 1 :])
            for step in (1e-6, -1e-6)
        )
        slope = ((up - down) * weights).sum() / 2e-6
        assert abs(slope) > 1e-6
        assert (gradient * direction).sum() == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    "block",
    [
        lambda known: blocks.piecewise([1.0, 2.0], known, DAYS),
        lambda known: blocks.random_walk([1.0, 2.0], at=known),
        lambda known: blocks.period_sums(DAYS, known, 1),
    ],
)
def test_an_argument_with_no_gradient_raises_and_does_not_give_zero(block):
    known = pt.tensor(shape=(1,))
    with pytest.raises(pytensor.gradient.NullTypeGradError):
        pytensor.grad(block(known).sum(), known)


@pytest.mark.parametrize("wrap", [np.asarray, pt.as_tensor], ids=["numpy", "pytensor"])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: blocks.renewal(x(2.0), [1], [1]), "rt needs at least one value"),
        (lambda x: blocks.renewal(x(some(9)), [], [1]), "seeds needs at least one value"),
        (lambda x: blocks.renewal(x(some(9)), [1], [1], imports=some(8)), "imports has 8 .* 9"),
        (lambda x: blocks.renewal(x(some(2, 9)), some(3, 4), [1]), r"rt \(2, 9\), seeds \(3, 4\)"),
        (lambda x: blocks.renewal(some(2, 9), [1], [1], population=x(some(2))), r"\[..., None\]"),
        (lambda x: blocks.convolve(x(some(9)), [1], start=9), "from 0 to 8"),
        (lambda x: blocks.random_walk(x(some(3)), at=DAYS / 4), "Give 4 values"),
        (lambda x: blocks.piecewise(x(some(3)), [4], DAYS), "change_points has 1 .* needs 2"),
        (lambda x: blocks.piecewise(x(some(3)), [8, 4], DAYS), "in order"),
        (lambda x: blocks.sir(x(some(4)), some(9), 0.1), "start has 4 .* needs 3"),
        (lambda x: blocks.with_weekdays(some(9), x(some(6))), "effects has 6 .* needs 7"),
        (lambda x: blocks.period_sums(x(some(9)), [6, 13], 7), "from 0 to 13"),
        (lambda x: blocks.delay_pmf("gamma(5, 2)", length=9, mu=x(1.0)), "Choose from: mean, sd"),
        (lambda x: blocks.delay_pmf("gamma(5, 2)", mean=x(20.0)), "Give length="),
        (lambda x: blocks.generation_pmf("gamma(5, 2)", mean=x(20.0)), "Give length="),
    ],
)
def test_wrong_shapes_are_named(call, message, wrap):
    with pytest.raises(be.InputError, match=message):
        call(wrap)


def test_a_length_that_is_not_known_yet_is_checked_when_the_graph_runs():
    rt, imports = pt.dvector(), pt.dvector()
    run = pytensor.function(
        [rt, imports], blocks.renewal(rt, [1], [1], imports=imports), UNCOMPILED
    )
    np.testing.assert_allclose(run([2, 2], [0, 1]), [2, 5])
    with pytest.raises(AssertionError, match="SpecifyShape"):
        run([2, 2, 2], [0, 1])


@pytest.mark.parametrize(
    "read", [lambda x: blocks.random_walk(x, at=[0, 6]), lambda x: blocks.period_sums(x, [6], 7)]
)
def test_reading_past_the_end_is_refused_when_the_graph_runs(read):
    path = pt.dvector()
    run = pytensor.function([path], read(path), UNCOMPILED)
    assert run(np.ones(7))[-1] == 7
    with pytest.raises(be.InputError, match="longer path"):
        run(np.ones(6))


def test_arguments_may_be_lists_columns_of_data_or_masked():
    rows = [pt.as_tensor([1.0, 1.0]), pt.as_tensor([2.0, 2.0])]
    assert blocks.random_walk(rows).eval(mode=UNCOMPILED).tolist() == [[1, 2], [2, 4]]
    curves = blocks.Logistic([[10], [20]], pd.Series([0], index=["a"]), 1)
    assert curves.cumulative(0).tolist() == [[5], [10]]
    with pytest.raises(be.InputError, match="not dates"):
        blocks.piecewise([1, 2], [3], pd.date_range("2020-01-01", periods=5))
    with pm.Model():
        walk = blocks.random_walk(np.ones((2, 2)), pm.Data("persistence", [[0.5], [1.0]]))
        assert walk.eval(mode=UNCOMPILED).tolist() == [[1, 1.5], [1, 2]]
        counts = blocks.observe_counts("a", 3, np.ma.masked_equal([2, -1], -1), overdispersion=0)
        density = pm.logp(counts, [2, 0]).eval(mode=UNCOMPILED)
        np.testing.assert_allclose(density, [stats.poisson.logpmf(2, 3), 0], atol=1e-3)
        with pytest.raises(be.InputError, match="more axes"):
            blocks.observe_counts("b", np.ones((2, 3)), [1, 2, 3], overdispersion=0)


def test_the_manuals_model_has_a_density_and_a_gradient():
    manual = (Path(__file__).parents[2] / "docs" / "blocks.md").read_text(encoding="utf-8")
    scope = {}
    exec(manual.split("```python")[1].split("```")[0], scope)
    model = scope["model"]
    assert [variable.name for variable in model.free_RVs] == ["steps", "level", "delay_mean"]
    gradient = model.compile_fn(model.dlogp(), mode=UNCOMPILED)(model.initial_point())
    assert np.isfinite(gradient).all()
    assert gradient.all()
