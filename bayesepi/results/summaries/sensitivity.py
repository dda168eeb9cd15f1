"""How far the priors, and not the counts, decide the answers."""

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.modelling.scopes.scope import DrawScope

# A posterior with 0.7 of its prior's width has half its variance: the counts then weigh no more
# than the prior does.
_UNMOVED_WIDTH = 0.7
# Squared rank correlations stand in for shares of a quantity's variance. The unmoved parameters
# must explain most of it, and one is named if its own correlation is over 0.2.
_MOST_VARIANCE, _NAMED_VARIANCE = 0.5, 0.04
_HEADLINES = {"r0": "R0", "final_size": "the final size", "peak_load": "the peak load"}
_ENDS = np.array([0.025, 0.5, 0.975])
_COLUMNS = ["parameter", "prior", "prior_lower", "prior_median", "prior_upper"]
_COLUMNS += ["lower", "median", "upper", "width_ratio", "sensitivity", "prior_decides"]


def prior_table(scope: DrawScope) -> pd.DataFrame:
    """Prior against posterior.

    `sensitivity` = |Cov(θ, log p(θ))| / sd(θ), over the posterior of the unconstrained θ. It is
    how many standard deviations the mean would move for each unit of power on the prior.
    """
    rows = []
    for name, parameter in scope.parameters.items():
        if parameter.prior is None or parameter.size is not None:
            continue
        draws, before = scope.values[name][:, 0], parameter.prior.quantile(_ENDS, parameter.bounds)
        after, free = np.quantile(draws, _ENDS), parameter.unconstrain(draws)
        ratio = np.ptp(parameter.unconstrain(after)) / np.ptp(parameter.unconstrain(before))
        shift = abs(np.cov(free, parameter.prior.log_density(draws))[0, 1]) / max(free.std(), 1e-12)
        unmoved = ratio > _UNMOVED_WIDTH and before[0] < after[1] < before[2]
        rows.append((name, str(parameter.prior), *before, *after, ratio, shift, unmoved))
    return pd.DataFrame(rows, columns=_COLUMNS)


def prior_notes(
    scope: DrawScope, table: pd.DataFrame, quantities: dict[str, np.ndarray]
) -> Findings:
    """Names the headline numbers that mostly follow parameters which the counts leave unmoved."""
    names = list(table.loc[table["prior_decides"].astype(bool), "parameter"])
    notes = Findings()
    for key, title in _HEADLINES.items():
        if not names or key not in quantities or len(quantities[key]) != scope.count:
            continue
        columns = [quantities[key][:, 0], *(scope.values[name][:, 0] for name in names)]
        correlations = pd.DataFrame(np.transpose(columns)).corr("spearman").to_numpy()[0, 1:]
        if np.nansum(correlations**2) > _MOST_VARIANCE:
            drivers = listed(
                name
                for name, rho in zip(names, correlations, strict=True)
                if rho**2 > _NAMED_VARIANCE
            )
            notes.note(
                "prior-decides",
                f"Most of the uncertainty in {title} comes from the prior on {drivers}, "
                "which the counts barely inform.",
            )
    return notes
