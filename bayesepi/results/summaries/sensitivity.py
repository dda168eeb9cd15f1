"""How far the priors, and not the counts, decide the answers."""

import numpy as np
import pandas as pd

from bayesepi.findings import Finding
from bayesepi.modelling.scopes.scope import Draws, DrawScope
from bayesepi.priors import Uniform

# A posterior with 0.7 of its prior's width has half its variance: the counts then weigh no more
# than the prior does.
_UNMOVED_WIDTH = 0.7
# A prior decides a number if it gives over this share of its precision. It fights the counts if
# doubling its weight would move the number by over this many standard deviations.
_MOST_SHARE, _MOST_SHIFT = 0.5, 0.5
# A move of under a tenth does not matter. Nor does a spread of that, except in R0, which a tight
# prior makes look well known.
_LEAST_EFFECT = 0.1
# A weaker correlation between a number and a log prior may be Monte Carlo error: this is three
# standard errors for 1,000 draws.
_LEAST_CORRELATION = 0.1
# A flat posterior's 95% interval ends 0.09 standard deviations from its bound, and one that piles
# up there ends nearer. With this correlation, a parameter gives a tenth of a number's variance.
_LEAST_GAP, _TELLING_CORRELATION = 0.15, 0.3
_HEADLINES = {"r0": "R0", "rt": "Rt", "final_size": "the final size", "peak_load": "the peak load"}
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
        shift = abs(np.cov(free, scope.log_prior(name)[:, 0])[0, 1]) / max(free.std(), 1e-12)
        unmoved = ratio > _UNMOVED_WIDTH and before[0] < after[1] < before[2]
        rows.append((name, str(parameter.prior), *before, *after, ratio, shift, unmoved))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _log_priors(scope: DrawScope) -> dict[str, np.ndarray]:
    """For each sampled parameter, on its unbounded scale, where a flat prior has no pull."""
    logs = {}
    for name, parameter in scope.parameters.items():
        if parameter.prior is not None and name in scope.given:
            values = scope.values[name]
            gaps = [np.abs(values - end) for end in parameter.bounds if np.isfinite(end)]
            logs[name] = (scope.log_prior(name) + sum(map(np.log, gaps))).sum(axis=1)
    return logs


def _pulls(values: np.ndarray, log_priors: dict[str, np.ndarray]) -> dict[str, float]:
    """d E[values] / d power, for each prior raised to a power, is Cov(values, log prior)."""
    pulls = {name: float(np.cov(values, logs)[0, 1]) for name, logs in log_priors.items()}
    least = _LEAST_CORRELATION * values.std()
    return {
        name: pull for name, pull in pulls.items() if abs(pull) > least * log_priors[name].std()
    }


def _cut_off(scope: DrawScope, values: np.ndarray) -> str:
    """A parameter that bears on `values`, and whose draws are cut off by a uniform prior.

    A power leaves a flat prior as it is, so scaling cannot show this.
    """
    for name, parameter in scope.parameters.items():
        if isinstance(parameter.prior, Uniform) and name in scope.given and parameter.size is None:
            draws, ends = scope.values[name][:, 0], np.array(parameter.prior.support)
            gaps = np.abs(np.quantile(draws, [0.025, 0.975]) - ends)[ends != 0]
            is_cut_off = gaps.min() < _LEAST_GAP * draws.std()
            if is_cut_off and abs(np.corrcoef(draws, values)[0, 1]) > _TELLING_CORRELATION:
                return name
    return ""


def _r0_as_given(scope: DrawScope, r0: np.ndarray) -> Finding | None:
    """Where the user's prior on R0, or on the rate behind it, is all but the posterior.

    Scaling would miss that for a fixed value, and wherever a delay gives most of R0's variance.
    """
    for name in scope.stand_ins & scope.replacements.keys():
        is_fixed = name not in scope.parameters
        if is_fixed or prior_table(scope).set_index("parameter")["prior_decides"][name]:
            lower, median, upper = np.quantile(r0, _ENDS)
            value = f"{median:.3g}" + f" (95%: {lower:.3g} to {upper:.3g})" * bool(
                upper > 1.01 * lower
            )
            message = (
                f"Your prior on {name}, more than the counts, decides R0, which is then {value}."
            )
            return Finding("prior-decides", "warning", message)
    return None


def prior_findings(
    scope: DrawScope, quantities: Draws, known_priors: tuple[str, ...]
) -> dict[str, Finding]:
    """By power-scaling (Kallioinen, Paananen, Bürkner and Vehtari 2024), for each headline number.

    Priors whose names start with any of `known_priors` may decide a number, but not fight it.
    """
    log_priors, findings = _log_priors(scope), {}
    guesses = {name: logs for name, logs in log_priors.items() if not name.startswith(known_priors)}
    if "r0" in quantities and (finding := _r0_as_given(scope, quantities["r0"][:, 0])):
        findings["r0"] = finding
    for key, title in _HEADLINES.items():
        if key not in quantities or len(quantities[key]) != scope.count:
            continue
        logs = np.log(quantities[key][:, 0].clip(1e-9))
        if not logs.std() > 1e-6:  # It is held fixed.
            continue
        logs = logs.clip(*np.quantile(logs, [0.005, 0.995]))
        shifts, sd = _pulls(logs, log_priors), logs.std()
        narrowing = _pulls(-((logs - logs.mean()) ** 2), guesses)
        # Two priors that pull opposite ways cancel in the sum.
        shift = max([sum(shifts.values()), *shifts.values()], key=abs)
        if abs(shift) > max(_MOST_SHIFT * sd, _LEAST_EFFECT):
            name = max(shifts, key=lambda name: shifts[name] * shift)
            code, side = "prior-conflict", "lower" if shift > 0 else "higher"
            message = f"The counts fight the prior on {name}: with a wider one, {title} is {side}."
        elif name := _cut_off(scope, logs):
            code = "prior-decides"
            message = f"The draws of {name} reach an end of its prior, which limits {title}."
        elif (key == "r0" or sd > _LEAST_EFFECT) and sum(narrowing.values()) > _MOST_SHARE * sd**2:
            code, name = "prior-decides", max(narrowing, key=lambda name: narrowing[name])
            message = f"The prior on {name}, more than the counts, decides {title}."
        else:
            continue
        if key not in findings or code == "prior-conflict":
            findings[key] = Finding(code, "warning", f"{message} Try others with `priors=`.")
    return findings
