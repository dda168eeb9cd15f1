"""Draws of a plain PyMC model, from ArviZ's layout."""

from typing import Any

import numpy as np

from bayesepi.errors import InputError, listed
from bayesepi.inference.diagnostics import diagnose
from bayesepi.inference.posterior import Posterior
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Parameter

_CHECKED_DRAWS = 5
_ADVICE = "Give the model, options and counts that were given to build()."


def posterior_of(
    trace: Any, parameters: dict[str, Parameter], sampler: str, thinning: int = 1
) -> Posterior:
    """From PyMC's or nutpie's draws, which may lack some of NUTS's statistics."""
    kept, recorded = np.s_[:, ::thinning], trace.get("sample_stats", {})
    values = {name: trace["posterior"][name].values[kept] for name in parameters}
    values = {
        # A model that was built with a horizon has further entries, which come last.
        name: draws.reshape(*draws.shape[:2], -1)[..., : parameters[name].size or 1]
        for name, draws in values.items()
    }
    points = np.concatenate(list(values.values()), -1)
    statistics = {"diverging": np.zeros(points.shape[:2], bool)} | {
        name.replace("logp", "lp"): recorded[name].values[kept]
        for name in ("diverging", "energy", "lp", "logp", "n_steps")
        if name in recorded
    }
    # R-hat and bulk ESS go by ranks, so they are the same as for the unconstrained values.
    return Posterior(values, statistics, diagnose(points, statistics["diverging"]), sampler)


def imported_posterior(idata: Any, problem: Problem) -> Posterior:
    """A user's own draws, once they are known to be of this problem."""
    name, parameters = problem.model.name, problem.trace.parameters
    if not parameters:
        raise InputError(f"{name} has nothing to sample. Fit it with be.fit.")
    if not hasattr(idata, "posterior"):
        raise InputError("idata has no posterior group. Give what pm.sample returns.")
    drawn = idata["posterior"]
    if missing := [key for key in parameters if key not in drawn]:
        raise InputError(f"The draws lack {listed(missing)}, which {name} has. {_ADVICE}")
    if any(drawn[key].dims[:2] != ("chain", "draw") for key in parameters):
        raise InputError("The draws' first dimensions must be chain and draw. Unstack them.")
    posterior = posterior_of(idata, parameters, "user")
    is_whole = all(
        posterior.parameters[k].shape[-1] == (p.size or 1) for k, p in parameters.items()
    )
    if not (is_whole and _agrees(idata, problem, posterior)):
        raise InputError(f"The draws are not of {name} on these counts. {_ADVICE}")
    return posterior


def _agrees(idata: Any, problem: Problem, posterior: Posterior) -> bool:
    """Whether the counts, priors and expectations are the problem's, as far as `idata` has them."""
    first = {name: draws[0, :_CHECKED_DRAWS] for name, draws in posterior.parameters.items()}
    scope = problem.scope(first, len(next(iter(first.values()))), 0)
    with np.errstate(all="ignore"):
        problem.derive(scope, problem.define(scope))
    seen = idata.get("observed_data", {})
    pairs = [
        (seen[k].values, values) for k, (_, values, _) in scope.observations.items() if k in seen
    ]
    known = idata.get("constant_data", {})
    pairs += [
        (known[k].values, values)
        for k, values in scope.inputs.items()
        if "_prior_" in k and k in known
    ]
    if "expected_counts" in idata["posterior"]:
        theirs = idata["posterior"]["expected_counts"].values[0, :_CHECKED_DRAWS]
        pairs.append((theirs, scope.derived["expected_counts"][0]))
    return all(
        theirs.size == ours.size and np.allclose(theirs.ravel(), ours.ravel(), 1e-3, 1e-3, True)
        for theirs, ours in pairs
    )
