"""`severity`: from a table to its answer."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesepi.analyses.answer import ALL, Answer, Sampled, ends, estimates
from bayesepi.analyses.inputs import given
from bayesepi.analyses.severity.model import SeverityProblem
from bayesepi.analyses.severity.outcomes import Outcomes, read_outcomes
from bayesepi.backends import one_blas_thread
from bayesepi.delays import Delay, Gamma, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.modelling.scopes.scope import generator
from bayesepi.outputs.report.pages.severity import severity_sheet
from bayesepi.priors import LogNormal
from bayesepi.reading.headers import names_death

_MOST_LOCATIONS = 300
# With more of the cases than this still waiting for their outcome, the delay decides the answer.
_MOST_PENDING, _MOST_PENDING_IF_ASSUMED = 0.75, 0.15


@one_blas_thread()
def severity(
    source: Any,
    *,
    outcome: Any = "deaths",
    outcome_delay: Delay | str | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    engine: str = "auto",
    **reading: Any,
) -> Answer:
    """The share of cases that have an outcome, allowing for those whose outcome is yet to come.

    Parameters
    ----------
    source : path, DataFrame or Counts
        Counts of cases and of outcomes, or a line list.
    outcome : str or Counts
        The column of outcomes, or 'FILE:COL'. In a line list, that of the outcome's date, or of a
        status, as in 'status=died'.
    outcome_delay : Delay or str, optional
        From a case's date to its outcome; by default the disease's, from onset.
    priors : mapping of str to Prior, str or float, optional
        For `severity`, `drift`, `own_drift`, `location_spread`, `overdispersion` or the delay.
    seed, draws, engine
        As for `fit`.
    **reading
        As for `read_counts`, such as `value`, `by` and `disease`.

    Returns
    -------
    Answer
        With the tables `summary` and, over time, `severity`.

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=28)
    >>> table = pd.DataFrame({"date": days, "cases": 100, "deaths": [0] * 14 + [10] * 14})
    >>> answer = be.severity(table, value="cases", counts="new", outcome_delay="point(14)")
    >>> answer.summary()["median"].round(2).tolist()[:2]  # Severity, and the naive ratio.
    [0.1, 0.05]
    """
    sampling = Sampling(seed, draws, engine)
    data = _usable(read_outcomes(source, outcome, given(reading), seed))
    delay = as_delay(outcome_delay) if outcome_delay is not None else _usual_delay(data)
    problem = SeverityProblem(data, delay, priors)
    if lacking := [
        n for n, used in zip(data.locations, problem.is_used, strict=True) if not used.any()
    ]:
        raise InputError(f"No week of {data.name!r} is whole for {listed(lacking)}. Fill the gaps.")
    fit = Sampled(problem, sampling)
    findings = [*data.findings, *fit.findings(), *_doubts(problem, fit, outcome_delay is None)]
    summary, over_time = _tables(problem, fit)
    sheet = severity_sheet(data.counts, data.name, data.last, summary, over_time, findings)
    tables = {"summary": summary.drop(columns=["cases", "outcomes"])}
    tables["severity"] = over_time.drop(columns="crude")
    return Answer({k: data.counts.with_strata(v) for k, v in tables.items()}, sheet, {ALL: fit})


def _usable(data: Outcomes) -> Outcomes:
    cases, outcomes = data.cases.sum(axis=1), np.nansum(data.outcomes, axis=1)
    names, kept = np.array(data.locations, object), (cases > 0) & (outcomes <= cases)
    if np.isnan(data.outcomes).all():
        raise InputError(f"{data.name!r} is blank throughout. Write 0 where there was none.")
    kept &= np.isfinite(data.outcomes).any(axis=1)
    if not cases.any():
        raise InputError("There are no cases. Check `value=`, `start=` and `until=`.")
    if outcomes.sum() > cases.sum() or not kept.any():
        raise InputError(
            f"There are more outcomes ({outcomes.sum():,.0f}) than cases ({cases.sum():,.0f}). "
            "Check `value=` and `outcome=`, and whether `counts=` are new or cumulative."
        )
    if kept.sum() > _MOST_LOCATIONS:
        raise InputError(
            f"At most {_MOST_LOCATIONS} locations can be pooled, and there are {kept.sum():,}. "
            "Keep some with `only=` or `where=`."
        )
    if not kept.all():
        report = data.findings.warn if (outcomes > cases).any() else data.findings.note
        message = f"Left out {listed(names[~kept], 4)}, with blank outcomes, or too few cases."
        report("locations-left-out", message)
    rows = {"cases": data.cases[kept], "outcomes": data.outcomes[kept]}
    return replace(data, locations=list(names[kept]), **rows)


def _usual_delay(data: Outcomes) -> Delay:
    """The disease's, made less sure, since cases are often dated later than their onset."""
    is_admission = re.search("admi|hosp|icu", data.name.casefold()) and not names_death(data.name)
    event = "admission" if is_admission else "death"
    disease = disease_named(data.counts.disease)
    pmf = (usual := disease.onset_to(event)).probabilities()
    sd = float(pmf @ (np.arange(len(pmf)) - usual.mean) ** 2) ** 0.5
    if data.delays is not None:
        data.findings.note("delay-learnt", "The delay to the outcome is learnt from its dates.")
        width = 0.35 if data.counts.disease else 0.7
        return Gamma(mean=LogNormal.around(usual.mean, width), sd=LogNormal.around(sd, width))
    whose = f"{disease.name}'s" + " (`disease=` names another)" * (data.counts.disease is None)
    data.findings.note(
        "delay-assumed",
        f"The delay to {event} has a prior of about {usual.mean:.0f} days, as {whose} is from "
        "onset, which the counts then update. `outcome_delay=` gives your own.",
    )
    return Gamma(mean=LogNormal.around(usual.mean, 0.25), sd=sd)


def _doubts(problem: SeverityProblem, fit: Sampled, is_usual: bool) -> Findings:
    data, findings, total = problem.data, Findings(), problem.cases.sum()
    pending = np.median(fit["pending_cases"].sum(axis=1)) / total
    is_guess = is_usual and data.delays is None and data.counts.disease is None
    if pending > (_MOST_PENDING_IF_ASSUMED if is_guess else _MOST_PENDING):
        remedy = "Give `disease=` or `outcome_delay=`." if is_guess else "Try other delays."
        findings.warn(
            "rests-on-delay",
            f"The outcome of {pending:.0%} of the cases is yet to be known, so the answer rests on "
            f"the {'assumed ' * is_guess}delay. {remedy}",
        )
    if (seen := np.nansum(problem.outcomes)) > (due := problem.due.sum()):
        findings.warn(
            "outcomes-too-soon",
            f"There are {seen:,.0f} outcomes, but by the delay only {due:,.0f} cases should have "
            "had theirs. Nearly all cases have it, or the delay is shorter, or cases are missed.",
        )
    if data.delays is not None and not problem.delay.is_uncertain:
        findings += _check_delay(problem.delay, *data.delays)
    if problem.is_early.any():
        findings.note(
            "starts-under-way",
            "The counts start mid-outbreak, so the first weeks' outcomes, which are partly of "
            "earlier cases, are not fitted.",
        )
    return findings


def _check_delay(delay: Delay, days: np.ndarray, waited: np.ndarray) -> Findings:
    """Sets the list's delays against those expected, given how long each case was watched."""
    findings, pmf = Findings(), delay.probabilities() + 1e-12
    means = (pmf * np.arange(len(pmf))).cumsum() / pmf.cumsum()
    gaps = days - means[waited.clip(max=len(pmf) - 1).astype(int)]
    if (
        abs(gaps.mean()) > max(4 * gaps.std() / len(gaps) ** 0.5, 0.2 * delay.mean)
        and len(gaps) > 4
    ):
        findings.warn(
            "delay-disagrees",
            f"The list's outcomes came after {days.mean():.1f} days on average, where the delay "
            f"given suggests {(days - gaps).mean():.1f}. Leave out `outcome_delay=` to learn it.",
        )
    return findings


def _tables(problem: SeverityProblem, fit: Sampled) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and the share over time. Each has columns that only the report needs."""
    names, rng = problem.data.locations, generator(fit.sampling.seed, "to come")
    shares = fit["share"].reshape(-1, *problem.due.shape)
    to_come = rng.binomial(fit["pending_cases"].clip(0).round().astype(int), shares[..., -1])
    # Those of periods with no count are yet to be reported, less any that a part of one has.
    in_part = np.nansum(problem.data.outcomes, axis=1) - np.nansum(problem.outcomes, axis=1)
    unseen = (shares * problem.due * np.isnan(problem.outcomes)).sum(axis=-1) - in_part
    to_come += rng.poisson(unseen.clip(0))
    groups = {ALL: list(range(len(names)))} if len(names) > 1 else {}
    summary, over_time = [], []
    for name, rows in (groups | {name: [n] for n, name in enumerate(names)}).items():
        cases, outcomes = problem.cases[rows], np.nansum(problem.data.outcomes[rows])
        draws = {"severity": fit["location_severity"][:, rows] @ cases / cases.sum()}
        draws |= {"outcomes_to_come": to_come[:, rows].sum(1), "delay_days": fit["delay_days"]}
        first, *rest = estimates(name, draws)
        naive = {"location": name, "parameter": "naive_ratio"} | _naive(outcomes, cases.sum())
        summary += [
            row | {"cases": cases.sum(), "outcomes": outcomes} for row in (first, naive, *rest)
        ]
        known = problem.due[rows] + 1e-12
        mean = ends((shares[:, rows] * known).sum(axis=1) / known.sum(axis=0))
        crude = problem.outcomes[rows].sum(axis=0) / known.sum(axis=0)
        table = pd.DataFrame({"location": name, "date": problem.dates, **mean, "crude": crude})
        is_told = problem.is_used[rows].any(axis=0) & (known.sum(axis=0).cumsum() >= 0.5)
        over_time.append(table[is_told | (table.index == len(table) - 1)])
    return pd.DataFrame(summary), pd.concat(over_time, ignore_index=True)


def _naive(outcomes: float, cases: float) -> dict[str, float]:
    """Outcomes over cases so far, with the exact binomial interval."""
    ratio = outcomes / cases
    lower = special.betaincinv(outcomes, cases - outcomes + 1, 0.025) if outcomes else 0.0
    upper = special.betaincinv(outcomes + 1, cases - outcomes, 0.975) if ratio < 1 else 1.0
    sd = (ratio * (1 - ratio) / cases) ** 0.5
    return {"mean": ratio, "sd": sd, "lower": lower, "median": ratio, "upper": upper}
