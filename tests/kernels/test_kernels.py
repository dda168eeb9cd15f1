"""Kernels against plain transcriptions or SciPy, and adjoints against finite differences."""

import importlib
import pkgutil

import numpy as np
import pytest
from scipy import special, stats

import bayesepi
from bayesepi import delays
from bayesepi.blocks.delays import survival
from bayesepi.blocks.observation import count_log_likelihood, draw_counts
from bayesepi.kernels import four_compartments, ode, paths, regression, renewal, time_delay
from bayesepi.kernels import observation as reporting
from bayesepi.kernels.compiling.kernel import Kernel
from bayesepi.models.compartments import network_equations as network
from bayesepi.models.compartments import reparameterisation as compartments
from bayesepi.models.curves import removals as pssir
from bayesepi.models.reporting import kernels as late_reports

RNG = np.random.default_rng(0)
DAYS = 60
INCUBATION, CONFIRMATION, SERIAL = (
    np.pad(probabilities := delay.probabilities()[:DAYS], (0, DAYS - len(probabilities)))
    / probabilities.sum()
    for delay in (
        delays.CCDC_INCUBATION,
        delays.CCDC_INFECTION_TO_CONFIRMATION,
        delays.CCDC_SERIAL_INTERVAL,
    )
)
WAITING = survival(CONFIRMATION)
ISOLATION = np.where(np.arange(DAYS) > 25, 0.45, 0.0)


def some(size, low=0.2, high=1.0):
    return RNG.uniform(low, high, size)


NETWORK = network.network_sirs([1, 4])
COUNTS = np.array([0, 7, 300, 870])
FACTORIALS = special.gammaln(COUNTS + 1)
GRADIENT_CASES = [
    (paths.autoregress, [some(6), [0.8]]),
    (paths.interpolate, [some(4), np.linspace(0, 3, 9)]),
    (paths.interpolate, [some(4), [2.5, 2.1, 0, 3.5, 3, 1]]),
    (paths.smooth_steps, [some(3), [3.2, 7.5], np.arange(12)]),
    (paths.sums_to, [some(9), [0.3, 4.2, 4.6, 8.9]]),
    (paths.convolve, [some(9), some(4), np.arange(11)]),
    (paths.share_between_days, [some(8), some(8, 0, 4), np.ones(5)]),
    (reporting.apply_weekdays, [some(17), some(7)]),
    (reporting.apply_break, [some(9), [0.6], [5]]),
    (reporting.period_sums, [some(9), [1, 4, 8], [2, 3, 1]]),
    *(
        (reporting.count_terms, [[0.3, 5, 40, 900], [0.3, 0.02], COUNTS, lengths, FACTORIALS])
        for lengths in ([1, 1, 1, 7], [7, 7, 7, 7])
    ),
    (reporting.log_factorials, [[-0.7, 0, 2.5, 40, 900]]),
    (reporting.student_constant, [[4.5]]),
    (regression.student_kernel, [some(5, -2, 2), some(5), [4.5]]),
    (regression.grouped_products, [some(6), some(12), [0, 1, 1, 0]]),
    (late_reports.wander, [some(8), [0.6], [2]]),
    (
        late_reports.beta_binomial,
        [some(4, 0.1, 0.9), some(4, 2, 90), [0, 3, 40, 7], [5, 90, 45, 7]],
    ),
    (compartments.deplete, [[0.6, 0.3], some(6, 0, 0.1), some(6), some(6, 0, 0.2)]),
    (pssir.implicit_root, [some(5), [6, 0.2]]),
    (renewal.laplace_transform, [some(3, -0.1, 0.2), some(6)]),
    (renewal.renew, [some(12, 1, 3), some(4), some(5), some(12), some(16), [90, 70]]),
    (
        time_delay.isolate,
        [some(DAYS, 0.2, 0.3), ISOLATION, WAITING, WAITING, [0], [4, 0.1], [0.05]],
    ),
    (time_delay.isolate, [some(DAYS, 2, 3), ISOLATION, WAITING, WAITING, SERIAL, [4, 0], [0.05]]),
    *(
        (four_compartments.solve, [[0.6, 0.3, 0.1, 0], *some((5, 6), 0.05, most), [0.1], form])
        for form, most in (([0, 0], 0.4), ([1, 0], 0.9), ([1, 1], 3))
    ),
    (ode.integrate, [some(6, 0.1, 0.2), some(3 * 5), NETWORK.table()]),
    (paths.carry_over, [some(7), some(7)]),
]


@pytest.mark.parametrize(
    ("kernel", "inputs"), GRADIENT_CASES, ids=lambda value: getattr(value, "name", "")
)
def test_adjoint_matches_finite_differences(kernel, inputs):
    inputs = [np.array(value, dtype=float) for value in inputs]
    output = kernel(*inputs)
    d_out = np.random.default_rng(1).normal(size=output.size) / (1 + np.abs(output))
    for position, gradient in enumerate(kernel.reverse(*inputs, output, d_out)):
        steps = 1e-6 * np.eye(inputs[position].size)
        up, down = (
            kernel(*inputs[:position], inputs[position] + s, *inputs[position + 1 :])
            for s in (steps, -steps)
        )
        np.testing.assert_allclose(gradient, (up - down) @ d_out / 2e-6, rtol=1e-4, atol=1e-6)


def test_beta_binomial_is_scipys():
    probabilities, sizes = np.array([0.01, 0.4, 0.9]), np.array([3, 50, 2e4])
    successes, trials = np.array([0, 7, 4400.0]), np.array([6, 30, 5000.0])
    expected = stats.betabinom.logpmf(
        successes, trials, probabilities * sizes, (1 - probabilities) * sizes
    )
    ways = -np.log1p(trials) - special.betaln(successes + 1, trials - successes + 1)
    computed = late_reports.beta_binomial(probabilities, sizes, successes, trials)
    np.testing.assert_allclose(computed + ways, expected, rtol=1e-8)


def test_every_kernel_has_a_gradient_case():
    modules = [
        importlib.import_module(module.name)
        for module in pkgutil.walk_packages(bayesepi.__path__, "bayesepi.")
        if module.name != "bayesepi.__main__"
    ]
    kernels = {
        value for module in modules for value in vars(module).values() if isinstance(value, Kernel)
    }
    assert {kernel for kernel in kernels if hasattr(kernel, "reverse")} == {
        kernel for kernel, _ in GRADIENT_CASES
    }


def transcribed(beta, entering, leaving, serial, ill_share, isolation=ISOLATION):
    """The paper's running totals I, J and G, one day at a time."""
    infected, confirmed, isolated = np.zeros((3, DAYS + 1))
    at_large, new, taken = np.zeros((3, DAYS))
    for t in range(DAYS):
        at_large[t] = max(infected[t] - confirmed[t] - isolated[t], 0)
        pressure = at_large[t]
        if serial is not None:
            gone = confirmed[t] + isolated[t]
            pressure = sum(
                serial[t - s] * max(infected[s + 1] - max(infected[s], gone), 0) for s in range(t)
            )
        new[t], taken[t] = beta * pressure if t else 4, isolation[t] * at_large[t]
        infected[t + 1] = infected[t] + new[t]
        confirmed[t + 1] = confirmed[t] + ill_share * np.convolve(new, CONFIRMATION)[t]
        isolated[t + 1] = isolated[t] + np.convolve(taken, entering - leaving)[t]
    return new, at_large, confirmed[:-1]


AT_ONCE = np.eye(DAYS)[0]
TIME_DELAY_FORMS = {
    "tdd": (0.3, AT_ONCE, INCUBATION, None, 0.8),
    "ccdc-1": (0.3, AT_ONCE, CONFIRMATION, None, 1),
    "ccdc-2": (0.3, INCUBATION, CONFIRMATION, None, 1),
    "ccdc-3": (3, AT_ONCE, CONFIRMATION, SERIAL, 1),
    "ccdc-4": (3, INCUBATION, CONFIRMATION, SERIAL, 1),
}


@pytest.mark.parametrize("form", TIME_DELAY_FORMS)
def test_time_delay_kernel_follows_the_paper_and_conserves_people(form):
    beta, entering, leaving, serial, share = TIME_DELAY_FORMS[form]
    held = survival(leaving) - survival(entering)
    flat = time_delay.isolate(
        np.full(DAYS, beta),
        ISOLATION,
        share * WAITING,
        held,
        [0] if serial is None else serial,
        [4, 1 - share],
        [1e-9],
    )
    new, at_large, unconfirmed, isolated = flat.reshape(4, -1)
    expected_new, expected_at_large, confirmed = transcribed(*TIME_DELAY_FORMS[form])
    np.testing.assert_allclose(
        [new, at_large], [expected_new, expected_at_large], rtol=1e-6, atol=1e-5
    )
    infected = np.cumsum(new) - new
    np.testing.assert_allclose(
        infected, confirmed + np.minimum(isolated, unconfirmed) + at_large, rtol=1e-6
    )
    assert flat.min() >= -1e-9


@pytest.mark.parametrize("form", TIME_DELAY_FORMS)
def test_the_time_delay_block_follows_the_paper(form):
    beta, onset, release, serial, share = TIME_DELAY_FORMS[form]
    outbreak = bayesepi.blocks.time_delay(
        np.full(DAYS, beta),
        ISOLATION / 10,  # So that A stays clear of 0, where the block rounds it off.
        CONFIRMATION,
        seed=4,
        onset=onset,
        release=release,
        generation=None if serial is None else serial[1:],
        confirmed_share=share,
    )
    new, at_large, confirmed = transcribed(*TIME_DELAY_FORMS[form], ISOLATION / 10)
    np.testing.assert_allclose(outbreak["infections"], new, rtol=1e-4)
    np.testing.assert_allclose(outbreak["at_large"], at_large, rtol=1e-4)
    np.testing.assert_allclose(
        outbreak["confirmations"][:-1], np.diff(confirmed), rtol=1e-4, atol=1e-9
    )


def test_point_delays_give_the_reduced_equation():
    beta, rate, share, confirm, release = 0.3, 0.1, 0.9, 7, 4
    waiting, held = (survival(delays.Point(days).probabilities()) for days in (confirm, release))
    flat = time_delay.isolate(
        np.full(DAYS, beta), np.full(DAYS, rate), share * waiting, held, [0], [4, 1 - share], [1e-9]
    )
    a, t = flat[DAYS : 2 * DAYS], np.arange(10, DAYS - 1)
    np.testing.assert_allclose(
        a[t + 1], (1 + beta - rate) * a[t] - share * beta * a[t - confirm] + rate * a[t - release]
    )


def test_renewal_kernel_follows_its_equation():
    reproduction, weights, imports, shares = (
        some(20, 1, 3),
        np.array([0, 0.2, 0.5, 0.3]),
        some(20),
        some(23),
    )
    infections, susceptible = [1.0, 2.0, 3.0], 400.0
    for day in range(20):
        pressure = sum(weights[k] * infections[-k] * shares[3 + day - k] for k in (1, 2, 3))
        infections.append(
            susceptible * (1 - np.exp(-(reproduction[day] * pressure + imports[day]) / 500))
        )
        susceptible -= infections[-1]
    np.testing.assert_allclose(
        renewal.renew(reproduction, [1, 2, 3], weights, imports, shares, [500, 400]), infections
    )


def test_growth_and_reproduction_number_agree_with_the_gamma_formula():
    weights = delays.Gamma(mean=8, sd=4).probabilities()
    assert 1 / renewal.laplace_transform([0.1], weights)[0] == pytest.approx(
        (1 + 0.1 * 2) ** 4, rel=2e-3
    )


def test_path_kernels_match_numpy():
    values, weights = some(9), some(4)
    np.testing.assert_allclose(
        paths.convolve(values, weights, np.arange(12)), np.convolve(values, weights)
    )
    np.testing.assert_allclose(
        paths.interpolate(values, [0, 2.5, 8]), np.interp([0, 2.5, 8], np.arange(9), values)
    )
    design, groups = some((5, 3)), np.array([1, 1, 0, 2, 2])
    np.testing.assert_allclose(
        regression.grouped_products(values, design.T.ravel(), groups),
        (design * values.reshape(3, 3)[groups]).sum(axis=1),
    )
    np.testing.assert_allclose(paths.sums_to([1, 2, 4], [0.5, 2, 3]), [0.5, 3, 7])
    np.testing.assert_allclose(paths.autoregress([1, 1, 1], [0.5]), [1, 1.5, 1.75])
    np.testing.assert_allclose(paths.smooth_steps([1, 3], [0], [-50, 0, 50]), [1, 2, 3])
    np.testing.assert_allclose(reporting.apply_break([10, 10, 10, 10], [0.6], [2]), [6, 6, 18, 10])
    np.testing.assert_allclose(reporting.period_sums([1, 2, 3, 4], [0, 3], [1, 2]), [1, 7])
    np.testing.assert_allclose(
        reporting.apply_weekdays(np.ones(8), np.log([8, 1, 1, 1, 1, 1, 1]))[[0, 1, 7]], [4, 0.5, 4]
    )


def test_likelihoods_match_scipy():
    counts, means, lengths = (
        np.array([0, 3, 250, 4e7]),
        np.array([0.5, 4, 40, 3.9e7]),
        np.array([1, 1, 1, 7]),
    )
    floored, shape = means + reporting.SMALLEST_MEAN, lengths / 0.3**2
    usual = stats.nbinom.pmf(counts, shape, shape / (shape + floored))
    dump = stats.geom.pmf(counts + 1, 1 / (1 + floored * (1 + 2 / lengths)))
    computed = count_log_likelihood(counts, means, 0.3, 0.02, lengths)
    np.testing.assert_allclose(computed, np.log(0.98 * usual + 0.02 * dump), atol=1e-6)
    computed = count_log_likelihood(counts[:3], means[:3], 0.3, 0.02)
    np.testing.assert_allclose(computed, np.log(0.98 * usual + 0.02 * dump)[:3], atol=1e-6)
    computed = count_log_likelihood(counts, means, 0, 0, lengths)
    np.testing.assert_allclose(computed, stats.poisson.logpmf(counts, floored), atol=1e-5)
    computed = regression.student_log_density(means[:3], np.log([1, 2, 3]), [4.5])
    np.testing.assert_allclose(computed, stats.t.logpdf(means[:3], 4.5, scale=[1, 2, 3]))


@pytest.mark.parametrize("overdispersion", [2e-5, 1e-8, 1e-14, 1e-40])
def test_a_vanishing_overdispersion_gives_the_poisson(overdispersion):
    counts, means = np.array([0, 3, 250]), np.array([0.5, 4, 240])
    np.testing.assert_allclose(
        count_log_likelihood(counts, means, overdispersion, period_days=7),
        stats.poisson.logpmf(counts, means + reporting.SMALLEST_MEAN),
        atol=1e-3,
    )


def test_simulated_counts_follow_the_likelihood():
    draws = draw_counts(np.random.default_rng(0), np.full(200_000, 6.0), 0.4, 0.1, 1)
    probabilities = np.exp(count_log_likelihood(np.arange(30), 6, 0.4, 0.1))
    np.testing.assert_allclose(
        np.bincount(draws.astype(int))[:30] / len(draws), probabilities, atol=0.003
    )


def test_a_kernel_reads_inputs_that_are_strided_or_unaligned():
    unaligned = np.frombuffer(b"?" + np.array([1.0, 2, 3]).tobytes(), offset=1)
    for shocks in (unaligned, np.array([3.0, 9, 2, 9, 1])[::-2]):
        np.testing.assert_allclose(paths.autoregress(shocks, [0.5]), [1, 2.5, 4.25])
