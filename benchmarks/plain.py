"""The baseline for speed: the same models with rates kernel written plainly in PyTensor.

Recurrences use `scan`. The rest are ordinary tensor expressions and PyMC distributions.
"""

from unittest import mock

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesepi.arrays import is_symbolic
from bayesepi.kernels.compiling.kernel import Kernel
from bayesepi.modelling.scopes.graph import GraphScope

EVALUATION = pytensor.compile.Mode("py", None)


def known(value):
    """The numbers in a piece of data."""
    return np.asarray(value.eval(mode=EVALUATION) if is_symbolic(value) else value)


def length(vector) -> int:
    return vector.type.shape[0] or int(known(vector.shape[0]))


def scan(step, sequences, start, constants=()):
    return pytensor.scan(step, sequences, start, list(constants), return_updates=False)


def autoregress(shocks, persistence):
    rate = float(known(persistence).ravel()[0])
    return scan(lambda shock, level: rate * level + shock, [shocks], [pt.zeros(())])


def interpolate(knots, positions):
    positions = known(positions)
    left = positions.astype(int)
    return knots[left] + (positions - left) * (knots[np.ceil(positions).astype(int)] - knots[left])


def count_passed(changes, days):
    return pt.constant((known(days)[:, None] >= known(changes)).sum(axis=1).astype(float))


def convolve(values, weights, days):
    lags = known(days).astype(int)[:, None] - np.arange(length(weights))
    return (values[np.maximum(lags, 0)] * (lags >= 0)) @ weights


def share_between_days(masses, times, keep):
    daily = np.maximum(1 - np.abs(np.arange(len(known(keep)))[:, None] - known(times)), 0) @ masses
    return daily / daily.sum()


def apply_weekdays(daily, effects):
    return daily * (7 * pt.special.softmax(effects))[np.arange(length(daily)) % 7]


def period_sums(daily, ends, lengths):
    if (known(lengths) != 1).any():
        raise ValueError("The benchmarks use daily counts.")
    return daily[known(ends).astype(int)]


def log_factorials(counts):
    """PyMC's distribution has them."""


def count_terms(means, noise, counts, lengths, factorials):
    means = pt.minimum(means, 1e15) + 1e-3
    usual = pm.logp(pm.NegativeBinomial.dist(mu=means, alpha=noise[0] ** -2), counts)
    outlier = -counts * pt.log1p(1 / (3 * means)) - pt.log1p(3 * means)
    return pt.logaddexp(pt.log1p(-noise[1]) + usual, pt.log(noise[1]) + outlier)


def laplace_transform(growth, weights):
    return pt.exp(-pt.atleast_1d(growth)[:, None] * np.arange(length(weights))) @ weights


def isolate(transmission, isolation, unconfirmed, held, serial, start, softness):
    def day(beta, rate, infections, isolations, unconfirmed, held):
        waiting = unconfirmed @ infections
        width = softness[0] * waiting + 1e-100
        at_large = width * pt.softplus((waiting - held @ isolations) / width)
        newest = (beta * at_large, infections), (rate * at_large, isolations)
        return [pt.concatenate([value[None], past[:-1]]) for value, past in newest]

    lags, days = length(unconfirmed) - 1, length(transmission) - 1
    starts = [start[0] * (np.arange(lags) == 0), pt.constant(np.zeros(lags))]
    windows, _ = scan(day, [transmission[1:], isolation[1:]], starts, [unconfirmed[1:], held[1:]])
    return pt.concatenate([start[:1], pt.specify_shape(windows, (days, lags))[:, 0]])


def solve(start, alpha, beta, delta, sigma, gamma, mu, form):
    """SLIR, by one Runge–Kutta step a day."""

    def slopes(state, alpha, beta, delta, gamma, mu):
        s, low, i, r = (state[n] for n in range(4))
        new = (alpha * s + beta * low) * i
        susceptible = mu - alpha * s * i - (delta + mu) * s
        removed = gamma * i - mu * r
        return pt.stack(
            [
                susceptible,
                delta * s - (beta * i + mu) * low,
                new - (gamma + mu) * i,
                removed,
                new,
                gamma * i,
            ]
        )

    def day(today, state):
        state, rates = state[4:].set(0), [today[n] for n in range(5)]
        first = slopes(state, *rates)
        second = slopes(state + first / 2, *rates)
        third = slopes(state + second / 2, *rates)
        return state + (first + 2 * second + 2 * third + slopes(state + third, *rates)) / 6

    first = pt.specify_shape(pt.concatenate([start, pt.zeros(2)]), (6,))
    rates = [pt.broadcast_to(rate, alpha.shape) for rate in (alpha, beta, delta, gamma, mu)]
    return scan(day, [pt.stack(rates, axis=1)], [first]).T.ravel()


def plain_model(model, counts) -> pm.Model:
    """`model.build(counts)` with no kernel in it, and with its data as constants."""
    compiled = Kernel.__call__

    def call(kernel, *inputs, size=None):
        if not is_symbolic(*inputs):
            return compiled(kernel, *inputs, size=size)
        return globals()[kernel.name.split(":")[1]](*inputs)

    def observe(scope, name, likelihood, axis, values, *inputs):
        pm.Potential(name, likelihood.log_density(pt.constant(values), *inputs))

    with (
        mock.patch.object(Kernel, "__call__", call),
        mock.patch.object(GraphScope, "_data", lambda scope, name, values: pt.constant(values)),
        mock.patch.object(GraphScope, "observe", observe),
    ):
        return model.problem(counts).build(derived=False)
