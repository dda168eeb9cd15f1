"""SIR, SEIR and SLIR as one system, whose state stays in registers.

    S′ = μ − αSP − (δ + μ)S                        P = I + xX is the infectious share
    X′ = δS + eαSP − βXP − (σ + μ)X                X is the exposed or the low-risk class
    I′ = (1 − e)αSP + βXP + σX − (γ + μ)I          e and x are 0 or 1
    R′ = γI − μR

The steps are those of `ode.integrate`, which reads any table of flows and is ten times slower.
"""

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, exact_helper
from bayesepi.kernels.ode import FASTEST, MOST_STEPS, steps_for

_FEW = 1e-4
# S, X, I, R and the two tallies; or a value for each of the rates.
Six = tuple[float, float, float, float, float, float]


@exact_helper
def _plus(a: Six, factor: float, b: Six) -> Six:
    return (
        a[0] + factor * b[0],
        a[1] + factor * b[1],
        a[2] + factor * b[2],
        a[3] + factor * b[3],
        a[4] + factor * b[4],
        a[5] + factor * b[5],
    )


@exact_helper
def _slopes(state: Six, rates: Six, form: Vector) -> Six:
    (s, x, i, r, _, _), (alpha, beta, delta, sigma, gamma, mu) = state, rates
    pressure = i + form[1] * x
    first, second = alpha * s * pressure, beta * x * pressure + sigma * x
    cases = (1 - form[0]) * first + second
    return (
        mu - (delta + mu) * s - first,
        delta * s - mu * x + form[0] * first - second,
        cases - (gamma + mu) * i,
        gamma * i - mu * r,
        cases,
        gamma * i,
    )


@exact_helper
def _slopes_adjoint(state: Six, rates: Six, form: Vector, pull: Six) -> tuple[Six, Six]:
    """The gradients by the state and by the rates."""
    (s, x, i, r, _, _), (alpha, beta, delta, sigma, gamma, mu) = state, rates
    pressure, by_case, by_removal = i + form[1] * x, pull[2] + pull[4], pull[3] + pull[5] - pull[2]
    by_first = form[0] * pull[1] + (1 - form[0]) * by_case - pull[0]
    by_second, by_uptake = by_case - pull[1], pull[1] - pull[0]
    by_pressure = by_first * alpha * s + by_second * beta * x
    by_state = (
        by_first * alpha * pressure + by_uptake * delta - pull[0] * mu,
        by_second * (beta * pressure + sigma) + by_pressure * form[1] - pull[1] * mu,
        by_pressure + by_removal * gamma - pull[2] * mu,
        -pull[3] * mu,
        0.0,
        0.0,
    )
    return by_state, (
        by_first * s * pressure,
        by_second * x * pressure,
        by_uptake * s,
        by_second * x,
        by_removal * i,
        pull[0] * (1 - s) - pull[1] * x - pull[2] * i - pull[3] * r,
    )


@exact_helper
def _step(state: Six, rates: Six, form: Vector, length: float) -> tuple[Six, Six, Six, Six]:
    """The state after one Runge–Kutta step, and the three stages on the way."""
    first = _slopes(state, rates, form)
    early = _plus(state, length / 2, first)
    second = _slopes(early, rates, form)
    late = _plus(state, length / 2, second)
    third = _slopes(late, rates, form)
    last = _plus(state, length, third)
    so_far = _plus(_plus(_plus(state, length / 6, first), length / 3, second), length / 3, third)
    return _plus(so_far, length / 6, _slopes(last, rates, form)), early, late, last


@exact_helper
def _step_adjoint(
    state: Six, rates: Six, form: Vector, length: float, pull: Six, by_rates: Six
) -> tuple[Six, Six]:
    _, early, late, last = _step(state, rates, form, length)
    # Each stage's gradients are over its own weight in the step: 1, 2, 2 and 1 sixths.
    by_last, last_rates = _slopes_adjoint(last, rates, form, pull)
    by_late, late_rates = _slopes_adjoint(late, rates, form, _plus(pull, length / 2, by_last))
    by_early, early_rates = _slopes_adjoint(early, rates, form, _plus(pull, length / 2, by_late))
    by_first, first_rates = _slopes_adjoint(state, rates, form, _plus(pull, length, by_early))
    by_state = _plus(_plus(by_first, 1.0, by_last), 2.0, _plus(by_early, 1.0, by_late))
    gained = _plus(_plus(first_rates, 1.0, last_rates), 2.0, _plus(early_rates, 1.0, late_rates))
    return _plus(pull, length / 6, by_state), _plus(by_rates, length / 6, gained)


@exact_helper
def _on(rate: Vector, day: int) -> float:
    return min(rate[min(day, rate.size - 1)], FASTEST)


@exact_helper
def _day(state: Six, rates: tuple, day: int, form: Vector) -> tuple[Six, int]:
    """The day's rates, and the number of steps that it needs."""
    alpha, beta, delta = _on(rates[0], day), _on(rates[1], day), _on(rates[2], day)
    sigma, gamma, mu = _on(rates[3], day), _on(rates[4], day), _on(rates[5], day)
    force = max(alpha, beta) * (state[2] + form[1] * state[1])
    # With next to no one left to protect, steps need only be stable. They keep a steady state.
    uptake = delta if state[0] > _FEW else delta / 8
    fastest = max(force, alpha * state[0] + beta * state[1], uptake, sigma, gamma, mu)
    return (alpha, beta, delta, sigma, gamma, mu), steps_for(fastest)


@exact_helper
def _column(table: Vector, first: int, stride: int) -> Six:
    """The compartments, with empty tallies."""
    s, x, i = table[first], table[first + stride], table[first + 2 * stride]
    return s, x, i, table[first + 3 * stride], 0.0, 0.0


@Kernel
def solve(
    start: Vector,
    alpha: Vector,
    beta: Vector,
    delta: Vector,
    sigma: Vector,
    gamma: Vector,
    mu: Vector,
    form: Vector,
) -> Vector:
    """A block of days for each compartment and tally. `form` holds e and x.

    There is a day for each value of `alpha`. Any other rate may have just one value.
    """
    days, state = alpha.size, _column(start, 0, 1)
    result = np.empty(6 * days)
    for day in range(days):
        state = (state[0], state[1], state[2], state[3], 0.0, 0.0)
        rates, steps = _day(state, (alpha, beta, delta, sigma, gamma, mu), day, form)
        # A plain branch, so that the usual day does not wait for its count of steps.
        if steps == 1:
            state = _step(state, rates, form, 1.0)[0]
        else:
            for _ in range(steps):
                state = _step(state, rates, form, 1 / steps)[0]
        for n in range(6):
            result[n * days + day] = state[n]
    return result


@exact_helper
def _gain(by_rate: Vector, day: int, rate: float, gradient: float) -> None:
    by_rate[min(day, by_rate.size - 1)] += gradient if rate < FASTEST else 0.0


@solve.adjoint(7)
def _solve_adjoint(
    start: Vector,
    alpha: Vector,
    beta: Vector,
    delta: Vector,
    sigma: Vector,
    gamma: Vector,
    mu: Vector,
    form: Vector,
    result: Vector,
    pull: Vector,
) -> tuple:
    days, starts, none = alpha.size, np.empty(4 * MOST_STEPS), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    by_alpha, by_beta, by_delta = np.zeros(days), np.zeros(beta.size), np.zeros(delta.size)
    by_sigma, by_gamma, by_mu = np.zeros(sigma.size), np.zeros(gamma.size), np.zeros(mu.size)
    by_state, by_start = none, np.empty(4)
    for day in range(days - 1, -1, -1):
        s, x, i, r, _, _ = _plus(by_state, 1.0, _column(pull, day, days))
        by_state, by_rates = (s, x, i, r, pull[4 * days + day], pull[5 * days + day]), none
        state = _column(result, day - 1, days) if day else _column(start, 0, 1)
        rates, steps = _day(state, (alpha, beta, delta, sigma, gamma, mu), day, form)
        for step in range(steps - 1):
            for n in range(4):
                starts[4 * step + n] = state[n]
            state = _step(state, rates, form, 1 / steps)[0]
        for step in range(steps - 1, -1, -1):
            state = _column(starts, 4 * step, 1) if step < steps - 1 else state
            by_state, by_rates = _step_adjoint(state, rates, form, 1 / steps, by_state, by_rates)
        _gain(by_alpha, day, rates[0], by_rates[0])
        _gain(by_beta, day, rates[1], by_rates[1])
        _gain(by_delta, day, rates[2], by_rates[2])
        _gain(by_sigma, day, rates[3], by_rates[3])
        _gain(by_gamma, day, rates[4], by_rates[4])
        _gain(by_mu, day, rates[5], by_rates[5])
    for n in range(4):
        by_start[n] = by_state[n]
    return by_start, by_alpha, by_beta, by_delta, by_sigma, by_gamma, by_mu
