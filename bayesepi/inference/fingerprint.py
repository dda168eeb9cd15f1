"""Tells whether a model still is the one that was sampled, by what it computes and not its text.

So an edit to a helper or a global shows, and one to a comment does not.
"""

import numpy as np

from bayesepi.modelling.problem import Problem

# Several, since an edit may show only in a part of the parameter space. Saved fits hold this many.
_POINTS = 16
# Multiples of an irrational number, modulo 1, cover (0, 1) evenly with no random generator.
_GOLDEN = (np.sqrt(5) - 1) / 2


def fingerprint(problem: Problem) -> np.ndarray:
    """The log likelihood at fixed points, spread evenly over the priors."""
    points = {}
    for number, (name, parameter) in enumerate(problem.trace.parameters.items(), 1):
        steps = np.arange(1, _POINTS + 1)[:, None] * np.sqrt(number + 0.1)
        levels = 0.02 + 0.96 * ((steps + _GOLDEN * np.arange(parameter.size or 1)) % 1)
        prior = parameter.prior
        points[name] = (
            0.1 * (levels - 0.5) if prior is None else prior.quantile(levels, parameter.bounds)
        )
    scope = problem.scope(points, _POINTS, 0)
    with np.errstate(all="ignore"):
        problem.define(scope)
        return scope.total_log_likelihood()


def is_same(first: np.ndarray, second: np.ndarray) -> bool:
    """Up to the rounding by which machines differ."""
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, equal_nan=True)
