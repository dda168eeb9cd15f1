"""SIR, SEIR and SLIR as one system of ODEs, solved by fourth-order Runge–Kutta.

    S′ = μ − αSP − (δ + μ)S                        P = I + xX is the infectious share
    X′ = δS + eαSP − βXP − (σ + μ)X                X is the exposed or the low-risk class
    I′ = (1 − e)αSP + βXP + σX − (γ + μ)I          e and x are 0 or 1
    R′ = γI − μR

`ode.integrate` takes the same steps for any table of flows, but three times as slowly: here the
state is a tuple, which stays in registers.
"""

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, exact_helper
from bayesepi.kernels.ode import FASTEST, MOST_STEPS, steps_for

# Below this susceptible share, an error in uptake moves too few people to matter.
_NEGLIGIBLE_SHARE = 1e-4
# Either S, X, I, R and the day's infections and removals so far; or α, β, δ, σ, γ and μ.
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
def _derivatives(state: Six, rates: Six, form: Vector) -> Six:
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
def _derivatives_adjoint(state: Six, rates: Six, form: Vector, d_out: Six) -> tuple[Six, Six]:
    """The gradients with respect to the state and the rates."""
    (s, x, i, r, _, _), (alpha, beta, delta, sigma, gamma, mu) = state, rates
    pressure, d_case, d_removal = (
        i + form[1] * x,
        d_out[2] + d_out[4],
        d_out[3] + d_out[5] - d_out[2],
    )
    d_first = form[0] * d_out[1] + (1 - form[0]) * d_case - d_out[0]
    d_second, d_uptake = d_case - d_out[1], d_out[1] - d_out[0]
    d_pressure = d_first * alpha * s + d_second * beta * x
    d_state = (
        d_first * alpha * pressure + d_uptake * delta - d_out[0] * mu,
        d_second * (beta * pressure + sigma) + d_pressure * form[1] - d_out[1] * mu,
        d_pressure + d_removal * gamma - d_out[2] * mu,
        -d_out[3] * mu,
        0.0,
        0.0,
    )
    return d_state, (
        d_first * s * pressure,
        d_second * x * pressure,
        d_uptake * s,
        d_second * x,
        d_removal * i,
        d_out[0] * (1 - s) - d_out[1] * x - d_out[2] * i - d_out[3] * r,
    )


@exact_helper
def _step(state: Six, rates: Six, form: Vector, length: float) -> tuple[Six, Six, Six, Six]:
    """The state after one Runge–Kutta step, and the three stages on the way."""
    first = _derivatives(state, rates, form)
    early = _plus(state, length / 2, first)
    second = _derivatives(early, rates, form)
    late = _plus(state, length / 2, second)
    third = _derivatives(late, rates, form)
    last = _plus(state, length, third)
    so_far = _plus(_plus(_plus(state, length / 6, first), length / 3, second), length / 3, third)
    return _plus(so_far, length / 6, _derivatives(last, rates, form)), early, late, last


@exact_helper
def _step_adjoint(
    state: Six, rates: Six, form: Vector, length: float, d_out: Six, d_rates: Six
) -> tuple[Six, Six]:
    _, early, late, last = _step(state, rates, form, length)
    # The stages' weights (1, 2, 2 and 1 sixths) are factored out here, and applied at the end.
    d_last, last_rates = _derivatives_adjoint(last, rates, form, d_out)
    d_late, late_rates = _derivatives_adjoint(late, rates, form, _plus(d_out, length / 2, d_last))
    d_early, early_rates = _derivatives_adjoint(
        early, rates, form, _plus(d_out, length / 2, d_late)
    )
    d_first, first_rates = _derivatives_adjoint(state, rates, form, _plus(d_out, length, d_early))
    d_state = _plus(_plus(d_first, 1.0, d_last), 2.0, _plus(d_early, 1.0, d_late))
    d_step_rates = _plus(
        _plus(first_rates, 1.0, last_rates), 2.0, _plus(early_rates, 1.0, late_rates)
    )
    return _plus(d_out, length / 6, d_state), _plus(d_rates, length / 6, d_step_rates)


@exact_helper
def _rate_on(rate: Vector, day: int) -> float:
    return min(rate[min(day, rate.size - 1)], FASTEST)


@exact_helper
def _day(state: Six, rates: tuple, day: int, form: Vector) -> tuple[Six, int]:
    """The day's rates, and the number of steps that it needs."""
    alpha, beta, delta = _rate_on(rates[0], day), _rate_on(rates[1], day), _rate_on(rates[2], day)
    sigma, gamma, mu = _rate_on(rates[3], day), _rate_on(rates[4], day), _rate_on(rates[5], day)
    force = max(alpha, beta) * (state[2] + form[1] * state[1])
    # Once S is negligible, uptake needs only stable steps (δh ≤ 2, 8 times the accurate limit).
    uptake = delta if state[0] > _NEGLIGIBLE_SHARE else delta / 8
    fastest = max(force, alpha * state[0] + beta * state[1], uptake, sigma, gamma, mu)
    return (alpha, beta, delta, sigma, gamma, mu), steps_for(fastest)


@exact_helper
def _state_at(table: Vector, first: int, stride: int) -> Six:
    """The four compartments, with no infections or removals yet."""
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
    """Daily S, X, I, R, infections and removals, end to end. `form` holds e and x.

    There is a day for each value of `alpha`. Any other rate may have just one value.
    """
    days, state = alpha.size, _state_at(start, 0, 1)
    result = np.empty(6 * days)
    for day in range(days):
        state = (state[0], state[1], state[2], state[3], 0.0, 0.0)
        rates, steps = _day(state, (alpha, beta, delta, sigma, gamma, mu), day, form)
        # The usual case, apart so that the processor can start on it before `steps` is known.
        if steps == 1:
            state = _step(state, rates, form, 1.0)[0]
        else:
            for _ in range(steps):
                state = _step(state, rates, form, 1 / steps)[0]
        for n in range(6):
            result[n * days + day] = state[n]
    return result


@exact_helper
def _add_gradient(d_rate: Vector, day: int, rate: float, gradient: float) -> None:
    d_rate[min(day, d_rate.size - 1)] += gradient if rate < FASTEST else 0.0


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
    d_out: Vector,
) -> tuple:
    days, starts, zeros = alpha.size, np.empty(4 * MOST_STEPS), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    d_alpha, d_beta, d_delta = np.zeros(days), np.zeros(beta.size), np.zeros(delta.size)
    d_sigma, d_gamma, d_mu = np.zeros(sigma.size), np.zeros(gamma.size), np.zeros(mu.size)
    d_state, d_start = zeros, np.empty(4)
    for day in range(days - 1, -1, -1):
        s, x, i, r, _, _ = _plus(d_state, 1.0, _state_at(d_out, day, days))
        d_state, d_rates = (s, x, i, r, d_out[4 * days + day], d_out[5 * days + day]), zeros
        state = _state_at(result, day - 1, days) if day else _state_at(start, 0, 1)
        rates, steps = _day(state, (alpha, beta, delta, sigma, gamma, mu), day, form)
        for step in range(steps - 1):
            for n in range(4):
                starts[4 * step + n] = state[n]
            state = _step(state, rates, form, 1 / steps)[0]
        for step in range(steps - 1, -1, -1):
            state = _state_at(starts, 4 * step, 1) if step < steps - 1 else state
            d_state, d_rates = _step_adjoint(state, rates, form, 1 / steps, d_state, d_rates)
        _add_gradient(d_alpha, day, rates[0], d_rates[0])
        _add_gradient(d_beta, day, rates[1], d_rates[1])
        _add_gradient(d_delta, day, rates[2], d_rates[2])
        _add_gradient(d_sigma, day, rates[3], d_rates[3])
        _add_gradient(d_gamma, day, rates[4], d_rates[4])
        _add_gradient(d_mu, day, rates[5], d_rates[5])
    for n in range(4):
        d_start[n] = d_state[n]
    return d_start, d_alpha, d_beta, d_delta, d_sigma, d_gamma, d_mu
