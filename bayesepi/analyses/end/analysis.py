"""`end`: from a table to its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.analyses.answer import Answer, Sampled, at, table_of
from bayesepi.analyses.end.model import EndProblem
from bayesepi.analyses.end.outbreaks import read_outbreaks
from bayesepi.analyses.inputs import given
from bayesepi.backends import one_blas_thread
from bayesepi.counts.series import DAY
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.inference.monitoring import Tally
from bayesepi.inference.posterior import Sampling
from bayesepi.outputs.report.pages.end import end_sheet
from bayesepi.priors import LogNormal, Prior

LEVELS = (0.95, 0.99)
# The filter's cost is about a second for each hundred of these.
_MOST_LOCATION_DAYS = 30_000
# With fewer effective draws of the parameters than this, the silence fits few of them.
_LEAST_DRAWS = 25


@dataclass
class _OnDemand:
    """The headline is the filter's, so the draws are worked through only if they are asked for."""

    problem: EndProblem
    sampling: Sampling

    def build(self) -> Any:
        return self.problem.build()

    def idata(self) -> Any:
        return Sampled(self.problem, self.sampling).idata()


@one_blas_thread()
def end(
    source: Any,
    *,
    generation_time: Delay | str | None = None,
    priors: Mapping[str, Any] | None = None,
    offspring: "Answer | str | PathLike[str] | None" = None,
    reported: float = 1.0,
    infector: str | None = None,
    case_id: str | None = None,
    seed: int = 0,
    **reading: Any,
) -> Answer:
    """The chance that no more cases will come: on each day, and ahead if none is seen.

    Parameters
    ----------
    source : path, DataFrame, Series or Counts
        Counts of cases, or a line list, which may name each case's infector.
    generation_time : Delay or str, optional
        The serial interval. It is needed unless `disease` is given.
    priors : mapping of str to Prior, str or float, optional
        For `r` or `k`. A number holds one fixed.
    offspring : Answer, str or path, optional
        A run of `offspring`, or its folder, to take the priors for `r` and `k` from.
    reported : float
        The share of cases that are seen. The others spread it too.
    infector, case_id : str, optional
        Those columns of a line list, where they have other names.
    seed : int
    **reading
        As for `read_counts`, such as `disease` and `imports`.

    Returns
    -------
    Answer
        With the tables `end` and, for 95 and 99%, `dates`.

    Examples
    --------
    >>> cases = pd.Series([1, 0, 0, 0, 0, 1], pd.date_range("2024-01-01", periods=6), name="new")
    >>> answer = be.end(cases, disease="ebola", priors={"r": 0.95, "k": 0.18})
    >>> answer.tables["dates"]["days_after_last_case"].tolist()
    [31, 44]
    """
    sampling = Sampling(seed)
    if not 0.05 <= reported <= 1:
        raise InputError(f"`reported=` is a share from 0.05 to 1, such as 0.4, not {reported}.")
    priors = {**_priors_from(offspring), **(priors or {})}
    counts, outbreaks, findings = read_outbreaks(source, given(reading), infector, case_id, seed)
    if generation_time is None and counts.disease is None:
        raise InputError(
            "How long to wait rests on the serial interval. Give `disease=` or `generation_time=`."
        )
    interval = as_delay(generation_time or disease_named(counts.disease).generation_time)
    if empty := [name for name, one in outbreaks.items() if not one.cases.any()]:
        findings.note("locations-left-out", f"Left out {listed(empty, 4)}, with no cases.")
    outbreaks = {name: one for name, one in outbreaks.items() if name not in empty}
    if not 0 < (size := sum(len(one.cases) for one in outbreaks.values())) <= _MOST_LOCATION_DAYS:
        raise InputError(
            f"The locations with cases have {size:,} days in all, and it takes 1 to "
            f"{_MOST_LOCATION_DAYS:,}. Change `only=` or `start=`."
        )
    tally, models, chances, dates = Tally("Following", len(outbreaks)), {}, [], []
    for name, outbreak in outbreaks.items():
        problem = EndProblem(outbreak, interval, reported, priors, seed)
        problem.check()
        daily, models[name] = problem.trees.chances, _OnDemand(problem, sampling)
        days = outbreak.first + DAY * (np.flatnonzero(outbreak.cases)[0] + np.arange(len(daily)))
        chances.append(pd.DataFrame({"location": name, "date": days, "probability": daily}))
        dates += _dates(chances[-1], outbreak.first + DAY * outbreak.last_case)
        findings += at(name, name, _doubts(problem), len(outbreaks) > 1)
        tally.finish(name)
    tables = {"end": pd.concat(chances, ignore_index=True), "dates": pd.DataFrame(dates)}
    todays = {name: one.today for name, one in outbreaks.items()}
    assumed = next(iter(models.values())).problem.from_priors.priors, interval, reported
    sheet = end_sheet(counts, tables["end"], tables["dates"], todays, *assumed, findings)
    return Answer({k: counts.with_strata(v) for k, v in tables.items()}, sheet, models)


def _dates(chances: pd.DataFrame, last_case: np.datetime64) -> list[dict[str, Any]]:
    """The day after the last on which the chance is under each level."""
    rows, after = [], chances[chances["date"] >= last_case]
    for level in LEVELS:
        day = after["date"][after["probability"][::-1].cummin()[::-1] >= level].min()
        row = {"location": chances["location"][0], "level": level, "date": day}
        rows.append(row | {"last_case": last_case, "days_after_last_case": (day - last_case).days})
    return rows


def _doubts(problem: EndProblem) -> Findings:
    findings, outbreak, weights = Findings(), problem.outbreak, problem.trees.weights
    if 1 / (weights @ weights) < _LEAST_DRAWS:
        findings.warn(
            "silence-surprising",
            "So long a silence fits few of the values of R and k that the priors allow, so the "
            "chances are rough. Check that cases are still being reported.",
        )
    gaps = np.diff(np.flatnonzero(outbreak.cases))
    before = problem.trees.chances[gaps.cumsum() - 1]
    if (is_return := (before > LEVELS[1]) & (outbreak.imported[outbreak.cases > 0][1:] == 0)).any():
        findings.warn(
            "came-back",
            f"A case came {gaps[is_return].max()} days after the one before, when the chance that "
            "it was over was above 99%. If it was not imported, cases are being missed: give "
            "`reported=`.",
        )
    return findings


def _priors_from(run: "Answer | str | PathLike[str] | None") -> dict[str, Prior]:
    """Lognormals with the same medians and 95% intervals as its first rows."""
    if run is None:
        return {}
    try:
        table = table_of(run, "summary")
        rows = table.drop_duplicates("parameter").set_index("parameter").loc[["r", "k"]]
        widths = np.log(rows["upper"] / rows["lower"]) / 3.92
    except (OSError, ValueError, KeyError):
        raise InputError(
            "`offspring=` has no summary with r and k. Give the folder that offspring wrote."
        ) from None
    return {name: LogNormal.around(rows["median"][name], widths[name] + 1e-6) for name in "rk"}
