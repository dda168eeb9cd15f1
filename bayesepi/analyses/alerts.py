"""`alerts`: which counts are unusually high."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi.analyses.answer import Answer, table_of
from bayesepi.analyses.inputs import counts_from
from bayesepi.backends import one_blas_thread
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.findings import Finding, Findings, grouped
from bayesepi.inference.monitoring import Tally
from bayesepi.inference.posterior import CHAINS, DEFAULT_DRAWS
from bayesepi.modelling.scopes.scope import Axis, generator
from bayesepi.models.alerts.baseline import Baselines, shared_prior
from bayesepi.models.alerts.history import YEAR, History
from bayesepi.models.alerts.judging import FALSE_ALARMS, LEAST_COUNTS, judge
from bayesepi.nowcasting.completing import with_nowcast
from bayesepi.outputs.report.pages.alerts import alerts_sheet
from bayesepi.results.checks.forecast import check_cover

if TYPE_CHECKING:
    import pymc

COLUMNS = ["location", "date", "observed", "expected", "threshold", "probability", "alert"]
_MOST_PERIODS = 1000
# With less history than this, a series takes its prior for the season from its peers.
_BORROWING_YEARS, _LEAST_PEERS, _MOST_PEERS = 3, 3, 200


@dataclass
class _LastBaseline:
    """The model behind a location's last row."""

    history: History
    seed: int

    def _fit(self) -> Baselines:
        return Baselines.fit(self.history, np.array([len(self.history.rows) - 1]))

    def build(self) -> "pymc.Model":
        return self._fit().build()

    def idata(self) -> Any:
        from bayesepi.results.inference_data import for_arviz, labelled

        names, draws = self._fit().draws(CHAINS * DEFAULT_DRAWS, generator(self.seed, "alerts"))
        axes = {"coefficients": Axis("term", names)}
        posterior = labelled({k: (v, axes.get(k)) for k, v in draws.items()}, CHAINS)
        return for_arviz({"posterior": posterior}, {"model": "alerts"})


@one_blas_thread()
def alerts(
    counts: Any,
    *,
    last: int = 1,
    false_alarms: float = FALSE_ALARMS,
    previous: "Answer | str | PathLike[str] | None" = None,
    nowcast: bool = True,
    seed: int = 0,
    **reading: Any,
) -> Answer:
    """Judge whether each series' last counts are higher than in ordinary times.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
    last : int
        The periods to judge. Each is set against only those before it.
    false_alarms : float
        The chance of an alert in ordinary times, for each series and period.
    previous : Answer, str or path, optional
        An earlier run, or its folder. The column `new` then marks the alerts that it did not give.
    nowcast : bool
        Whether to allow for late reports, where the counts have versions.
    seed : int
    **reading
        As for `read_counts`.

    Returns
    -------
    Answer
        With the table `alerts`. A count over its `threshold` is an alert.

    Examples
    --------
    >>> weeks = pd.date_range("2022-01-02", periods=120, freq="7D")
    >>> cases = pd.Series([*np.resize([9, 12, 7, 11, 14], 119), 31], weeks, name="cases")
    >>> be.alerts(cases, last=2).summary()["alert"].tolist()
    [False, True]
    """
    if not isinstance(last, int | np.integer) or not 1 <= last <= _MOST_PERIODS:
        raise InputError(f"`last=` must be 1 to {_MOST_PERIODS:,} periods, not {last!r}.")
    if not 1e-6 <= false_alarms <= 0.25:
        raise InputError(
            f"`false_alarms=` is a chance from 0.000001 to 0.25, such as 0.01, not {false_alarms}."
        )
    counts, earlier = counts_from(counts, reading), _earlier_alerts(previous)
    counts, doubts = with_nowcast(counts, seed) if nowcast else (counts, [])
    histories = _with_borrowing(counts, {s.location: History.of(s, last) for s in counts}, last)
    latest = max(series.end for series in counts)
    tally, parts, own = Tally("Judging", len(histories), 0), [], {}
    for number, (name, history) in enumerate(histories.items()):
        rows, own[name] = _judged(history, last, false_alarms)
        own[name] += [one for one in check_cover(counts[name], latest) if one.code == "out-of-date"]
        parts += rows
        tally.finish(number)
    table = pd.DataFrame(parts).astype({"date": "datetime64[s]"})
    if table["probability"].isna().all():
        raise InputError(
            f"There are too few counts to tell what is usual. Give at least {LEAST_COUNTS + 2} "
            "weeks, or 16 days, that end with a known count."
        )
    if earlier is not None:
        table["new"] = table["alert"] & ~_was_known(table, earlier)
    findings = [*counts.short_findings, *doubts, *grouped(own)]
    shown = counts.with_strata(table[COLUMNS + ["new"] * (earlier is not None)])
    models = {name: _LastBaseline(history, seed) for name, history in histories.items()}
    return Answer({"alerts": shown}, alerts_sheet(counts, table, false_alarms, findings), models)


def _tested(history: History, last: int) -> np.ndarray:
    return np.flatnonzero(history.rows >= len(history.series.dates) - last)


def _with_borrowing(counts: Counts, histories: dict[str, History], last: int) -> dict[str, History]:
    """Peers are the other places of one stratum. Only what came before any tested period counts."""
    peers: dict[object, list[str]] = {}
    for name in histories:
        peers.setdefault(counts.strata.get(name, (name,))[1:], []).append(name)
    for names in peers.values():
        short = [name for name in names if counts[name].span < _BORROWING_YEARS * YEAR]
        if not short or len(names) < _LEAST_PEERS:
            continue
        first_tested = min(histories[name].series.dates[-last:][0] for name in short).astype(int)
        fits = []
        for name in sorted(names, key=lambda name: -np.nansum(counts[name].values))[:_MOST_PEERS]:
            row = np.flatnonzero(histories[name].days <= first_tested)[-1:]
            if histories[name].earlier(row).sum() >= LEAST_COUNTS:
                fits.append(Baselines.fit(histories[name], row))
        if len(fits) >= _LEAST_PEERS:
            prior = shared_prior(fits)
            histories |= {name: histories[name].with_shared_prior(*prior) for name in short}
    return histories


def _judged(
    history: History, last: int, false_alarms: float
) -> tuple[list[dict[str, Any]], list[Finding]]:
    """A row for each of the last periods, in the user's unit, and what is to be said of them."""
    series, findings, rows = history.series, Findings(), []
    judged = judge(history, _tested(history, last), false_alarms)
    by_row = {history.rows[row]: judgement for row, judgement in judged.items()}
    for row in range(len(series.dates))[-last:]:
        values = {"observed": series.values[row]}
        values |= dict.fromkeys(["expected", "threshold", "lower", "upper"], np.nan)
        if one := by_row.get(row):
            values |= {"expected": one.expected, "threshold": one.threshold}
            values |= dict(zip(("lower", "upper"), one.band, strict=True))
        rows.append(
            {"location": series.location, "date": series.dates[row], "days": series.days[row]}
            | {k: float(series.measure.in_unit(v, series.days[row])) for k, v in values.items()}
            | {"probability": one.probability if one else np.nan}
            | {"alert": bool(one and one.probability <= false_alarms)}
        )
    if lacking := [row["date"] for row in rows if np.isnan(row["probability"])]:
        summary = (
            f"Some periods were not judged, for want of a count or {LEAST_COUNTS} earlier ones"
        )
        report = findings.warn if lacking[-1] == series.end else findings.note
        report("not-judged", f"{summary}.", dates=lacking, summary=summary)
    if judged and np.ptp(history.days) < YEAR:
        findings.note(
            "short-history", "With under a year of counts, a usual seasonal rise may give an alert."
        )
    if not all(one.is_settled for one in judged.values()):
        findings.warn("baseline-unsettled", "The fit of the usual level did not settle.")
    return rows, findings


def _earlier_alerts(previous: "Answer | str | PathLike[str] | None") -> pd.DataFrame | None:
    if previous is None:
        return None
    try:
        table = table_of(previous, "alerts")[COLUMNS]
        # A name that a spreadsheet would run was written with an apostrophe.
        names = table["location"].str.replace(r"^'(?=[=+\-@])", "", regex=True)
        return table.assign(location=names, date=pd.to_datetime(table["date"], format="ISO8601"))
    except (OSError, ValueError, KeyError):
        raise InputError(
            "`previous=` has no alerts of an earlier run. Give the folder that alerts wrote, or "
            "leave it out of a first run."
        ) from None


def _was_known(table: pd.DataFrame, earlier: pd.DataFrame) -> np.ndarray:
    """Whether each row was an alert then, or carries on from one that was."""
    raised: Mapping[Any, Any] = earlier[earlier["alert"]].groupby("location")["date"].agg(set)
    known: list[bool] = []
    for row in table.itertuples():
        dates, before = raised.get(row.location, ()), row.date - pd.Timedelta(days=row.days)
        goes_on = bool(known) and known[-1] and table["location"][row.Index - 1] == row.location
        known.append(row.alert and (row.date in dates or before in dates or goes_on))
    return np.array(known)
