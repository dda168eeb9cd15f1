"""`season`: from a table to its answer."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.analyses.answer import Answer, Sampled, ends
from bayesepi.analyses.inputs import counts_from
from bayesepi.analyses.season import mem
from bayesepi.analyses.season.model import SeasonProblem
from bayesepi.analyses.season.seasons import Seasons, cut, first_month
from bayesepi.api.fit import Fit, results_of
from bayesepi.api.fitting import fit as fit_counts
from bayesepi.backends import one_blas_thread
from bayesepi.counts.measures import WHOLES, as_levels
from bayesepi.errors import InputError, listed
from bayesepi.findings import Finding, Findings, grouped
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.nowcasting.completing import with_nowcast
from bayesepi.outputs.report.pages.season import SeasonShown, season_sheet
from bayesepi.reading.reader import as_list

# The zones between the thresholds, from the lowest.
ZONES = ("baseline", "low", "medium", "high", "very_high")
_FEW_SEASONS = 5


@one_blas_thread()
def season(
    counts: Any,
    *,
    season_start: str | int | None = None,
    leave_out: str | Iterable[str] = (),
    horizon: int = 28,
    fit: Fit | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    engine: str = "auto",
    **reading: Any,
) -> Answer:
    """Thresholds of intensity from past seasons, and the chance of each level in this one.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
    season_start : str or int, optional
        The month in which seasons begin; by default the quietest.
    leave_out : str or list of str
        Past seasons not to use, such as '2020/21'.
    horizon : int
        The days ahead for which each week's level is given. With 0, nothing is forecast.
    fit : Fit, optional
        Of the same counts, to forecast from; by default `auto` is fitted.
    priors : mapping of str to Prior, str or float, optional
        For `peak_level`, `peak_spread`, `onset_level` or `onset_spread`.
    seed, draws, engine
        As for `fit`.
    **reading
        As for `read_counts`.

    Returns
    -------
    Answer
        With the tables `thresholds` and `intensity`.

    Examples
    --------
    >>> weeks = pd.date_range("2021-07-04", "2024-06-30", freq="7D")
    >>> curve = np.exp(3 * np.cos(2 * np.pi * (weeks.day_of_year - 15) / 365))
    >>> cases = pd.Series((10 * curve).round(), weeks, name="new_cases")
    >>> be.season(cases, horizon=0).summary()["level"].tolist()
    ['epidemic', 'medium', 'high', 'very_high']
    """
    sampling, month = Sampling(seed, draws, engine), first_month(season_start)
    if not isinstance(horizon, int | np.integer) or not 0 <= horizon <= 365:
        raise InputError(f"`horizon=` must be 0 to 365 days, not {horizon!r}.")
    counts = counts_from(counts, reading)
    completed, doubts = with_nowcast(counts, seed)
    findings = Findings([*counts.short_findings, *doubts])
    seasons = _cut_each(completed, month, as_list(leave_out), findings)
    open_ones = [name for name, one in seasons.items() if not one.is_over and horizon]
    if open_ones and fit is None:
        fit = fit_counts(counts.only(*open_ones), seed=seed, draws=draws, engine=engine)
    models, thresholds, intensity, shown, own = {}, [], [], {}, {}
    for name, one in seasons.items():
        past = {
            key: _as_odds(counts.measure, values)
            for key, values in zip(one.past, one.past_values(), strict=True)
        }
        models[name] = Sampled(SeasonProblem(past, priors), sampling)
        levels = _from_odds(counts.measure, models[name]["thresholds"])
        columns = {"level": mem.LEVELS, **ends(levels), "mem": mem.thresholds(one.past_values())}
        thresholds.append(pd.DataFrame({"location": name, **columns}))
        own[name] = [*one.findings, *models[name].findings(), *_doubts(one)]
        ahead = _forecast(fit, name, one, own[name]) if fit and name in open_ones else None
        intensity.append(_intensity(one, levels, ahead, horizon).assign(location=name))
        shown[name] = SeasonShown(
            one.table, one.past, one.current, one.is_over, thresholds[-1], intensity[-1], ahead
        )
    tables = {"thresholds": pd.concat(thresholds, ignore_index=True)}
    tables["intensity"] = pd.concat(intensity, ignore_index=True)[
        ["location", "target", "date", "level", "probability"]
    ]
    sheet = season_sheet(counts, shown, [*findings, *grouped(own)])
    return Answer({k: counts.with_strata(v) for k, v in tables.items()}, sheet, models)


def _cut_each(
    counts: Any, month: int | None, leave_out: list[str], findings: Findings
) -> dict[str, Seasons]:
    seasons, errors = {}, {}
    for series in counts:
        try:
            seasons[series.location] = cut(series, month, leave_out)
        except InputError as error:
            errors[series.location] = error
    if not seasons:
        raise next(iter(errors.values()))
    if errors:
        message = f"Left out {listed(errors, 4)}, with under two whole past seasons."
        findings.warn("locations-left-out", message)
    return seasons


def _as_odds(measure: str, values: np.ndarray) -> np.ndarray:
    """Only a share is changed."""
    return as_levels(measure, values.clip(max=0.999 * WHOLES.get(measure, np.inf)))


def _from_odds(measure: str, levels: np.ndarray) -> np.ndarray:
    return WHOLES[measure] * levels / (1 + levels) if measure in WHOLES else levels


def _doubts(seasons: Seasons) -> Findings:
    findings, peaks = Findings(), np.log([values.max() for values in seasons.past_values()])
    if len(peaks) < _FEW_SEASONS:
        findings.warn(
            "few-seasons",
            f"With under {_FEW_SEASONS} past seasons, the high thresholds rest on the prior.",
        )
    elif abs(np.corrcoef(np.arange(len(peaks)), peaks)[0, 1]) > 0.85 and np.ptp(peaks) > np.log(3):
        findings.warn(
            "peaks-trend",
            "The peaks have risen or fallen steadily, as they do when testing changes. If so, drop "
            "the early seasons with `leave_out=`.",
        )
    return findings


def _forecast(
    fit: Fit, name: str, seasons: Seasons, findings: list[Finding]
) -> pd.DataFrame | None:
    """Draws for each week to the season's end."""
    if name not in fit.locations:
        findings.append(Finding("failed", "warning", "It could not be forecast."))
        return None
    findings += results_of(fit).convergence_doubts(name)
    findings += fit.counts.surprises[name].findings if name in fit.counts.surprises else ()
    days = max(seasons.last_day - seasons.table["day"].iloc[-1], seasons.step)
    forecast = fit.forecast(
        int(days // seasons.step * seasons.step), every="week" if seasons.step == 7 else None
    )
    return forecast.draws(location=name)


def _intensity(
    seasons: Seasons, levels: np.ndarray, ahead: pd.DataFrame | None, horizon: int
) -> pd.DataFrame:
    """Each draw of the forecast meets one of the thresholds, so that both doubts count."""
    now, rows = seasons.rows(seasons.current), list[tuple[Any, ...]]()
    last, highest = (
        now["date"].iloc[-1],
        np.full(len(levels if ahead is None else ahead), now["value"].max()),
    )
    levels = np.resize(levels, (len(highest), levels.shape[1]))

    def add_zones(target: str, date: Any, values: np.ndarray) -> None:
        chances = np.bincount((values[:, None] > levels).sum(axis=1), minlength=len(ZONES)) / len(
            values
        )
        rows.extend(
            (target, date, zone, chance) for zone, chance in zip(ZONES, chances, strict=True)
        )

    weeks = {last: 0 * highest + now["value"].iloc[-1]} | {
        k: v.to_numpy() for k, v in (ahead if ahead is not None else {}).items()
    }
    for date, values in weeks.items():
        highest = np.maximum(highest, values)
        if (date - last).days < horizon + seasons.step:
            add_zones("week", date, values)
            rows.append(("begun", date, "epidemic", (highest > levels[:, 0]).mean()))
    if ahead is not None or seasons.is_over:
        add_zones("peak", pd.NaT, highest)
    return pd.DataFrame(rows, columns=["target", "date", "level", "probability"])
