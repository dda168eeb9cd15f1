"""Rolling-origin backtests, each forecast made from what was known at its origin."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi.analyses.scoring import score_known
from bayesepi.api.fit import Fit, results_of
from bayesepi.api.fitting import fit
from bayesepi.api.forecast import predictions_of
from bayesepi.backends import one_blas_thread
from bayesepi.counts.dates import as_date
from bayesepi.counts.history import settled_rows
from bayesepi.counts.series import DAY, LEAST_POINTS
from bayesepi.counts.table import Counts
from bayesepi.counts.triangle import has_history
from bayesepi.errors import FitError, InputError
from bayesepi.inference.planning import prepare
from bayesepi.modelling.base import Model
from bayesepi.models.catalogue import as_model
from bayesepi.nowcasting.completing import completed
from bayesepi.reading.reader import as_counts
from bayesepi.results.evidence import peak_scores, waves
from bayesepi.results.evidence.track_record import BASELINE, TASK
from bayesepi.results.predictions.periods import Periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bootstrap resamples: 50 fall beyond each end of a 95% interval.
_RESAMPLES = 2000
_WAVE_COLUMNS = ["model", "location", "origin", *waves.COLUMNS]
_PEAK_COLUMNS = ["model", "location", "origin", *peak_scores.COLUMNS]

log = logging.getLogger("bayesepi")


@dataclass(repr=False)
class Backtest:
    """The scores from `backtest`.

    Parameters
    ----------
    scores : pandas.DataFrame
        A row for each model, location, origin and period.
    failures : pandas.DataFrame
        The forecasts that could not be made, and why.
    waves : pandas.DataFrame
        For models of one wave: its `final_size`, `peak_height` and `peak_day` (after the origin),
        beside what was `observed`. `held` is empty where the wave goes on and cannot yet tell.
    peaks : pandas.DataFrame
        For forecasts of eight weeks or more: the highest week's place, in weeks ahead, and its
        height, beside what was `observed`. The height's `crps` is in logs.
    """

    scores: pd.DataFrame
    failures: pd.DataFrame
    waves: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_WAVE_COLUMNS))
    peaks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_PEAK_COLUMNS))

    def wave_summary(self) -> pd.DataFrame:
        """For each model and quantity of `waves`: how many are settled, held and doubted."""
        settled = self.waves.dropna(subset="held").astype({"held": float, "doubted": float})
        settled["missed_undoubted"] = (1 - settled["held"]) * (1 - settled["doubted"])
        shares = {name: (name, "mean") for name in ("doubted", "missed_undoubted")}
        groups = settled.groupby(["model", "quantity"])
        return groups.agg(
            settled=("held", "size"), coverage_95=("held", "mean"), **shares
        ).reset_index()

    def peak_summary(self) -> pd.DataFrame:
        """For each model and quantity of `peaks`: their number, mean CRPS and coverage."""
        means = {name: (name, "mean") for name in ("crps", "coverage_95")}
        groups = self.peaks.groupby(["model", "quantity"])
        return groups.agg(forecasts=("crps", "size"), **means).reset_index()

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Mean scores, best first.

        Relative WIS is against the baseline on the same tasks. Its 95% interval resamples whole
        origins, since the errors at one origin go together.

        Parameters
        ----------
        by : {'horizon', 'location', 'origin'}, optional
        """
        if by is not None and by not in ("horizon", "location", "origin"):
            raise InputError(
                f"A backtest is summarised by horizon, location or origin, not {by!r}."
            )
        reference = self.scores.loc[self.scores["model"] == BASELINE, [*TASK, "wis", "wis_log"]]
        paired = self.scores.merge(reference, on=TASK, suffixes=("", "_baseline"))
        averaged = [c for c in self.scores.loc[:, "wis":] if c not in ("pit", "status")]
        keys, rows = ["model"] if by is None else [by, "model"], []
        for key, group in paired.groupby(keys):
            row = dict(zip(keys, key, strict=True)) | {"forecasts": len(group)}
            rows.append(
                row | _skill(group, "wis") | _skill(group, "wis_log") | dict(group[averaged].mean())
            )
        table = pd.DataFrame(rows).rename(columns={"relative_error": "mean_relative_error"})
        return table.sort_values([*keys[:-1], "relative_wis_log"], ignore_index=True)

    def plot_pit(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the `pit` column of `scores`: a calibrated model follows the diagonal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        """
        from bayesepi.outputs.plots.checks import plot_pit

        return plot_pit(self.scores, ax)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the table `summary('horizon')`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        """
        from bayesepi.outputs.plots.checks import plot_skill

        return plot_skill(self.summary("horizon"), ax)

    def __repr__(self) -> str:
        shown = [
            "model",
            "forecasts",
            "relative_wis",
            "relative_wis_log",
            "coverage_50",
            "coverage_95",
        ]
        tables = [self.summary()[shown], self.wave_summary(), self.peak_summary()]
        return "\n\n".join(table.round(3).to_string(index=False) for table in tables if len(table))


def _skill(group: pd.DataFrame, column: str) -> dict[str, float]:
    sums = group.groupby("origin")[[column, f"{column}_baseline"]].sum().to_numpy() + 1e-12
    picks = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
    ratios = np.divide(*sums[picks].sum(axis=1).T)
    lower, upper = np.quantile(ratios, [0.025, 0.975]) if len(sums) > 1 else (np.nan, np.nan)
    name = f"relative_{column}"
    return {name: np.divide(*sums.sum(axis=0)), f"{name}_lower": lower, f"{name}_upper": upper}


def name_models(models: Any) -> dict[str, Model]:
    """Models by label, from one, a list or a mapping."""
    if isinstance(models, Mapping):
        return {str(label): as_model(model) for label, model in models.items()}
    resolved = [
        as_model(model) for model in (models if isinstance(models, list | tuple) else [models])
    ]
    if len({model.name for model in resolved}) < len(resolved):
        raise InputError(
            "A model is named twice. Name each once, or pass a dict of labels to models."
        )
    return {model.name: model for model in resolved}


def choose_origins(
    counts: Counts, origins: int | Iterable[Any], horizon: int
) -> list[np.datetime64]:
    """Given dates, or that many spread evenly over the history, whole weeks apart."""
    if not isinstance(origins, int):
        given = origins.split(",") if isinstance(origins, str) else origins
        return sorted({as_date(day, "`origins=`") for day in given})
    if origins < 1:
        raise InputError(f"The number of origins must be 1 or more, not {origins}.")
    possible, is_vintages = _possible_origins(counts)
    if not is_vintages:
        scorable = possible[possible <= _last_date(counts) - DAY * horizon]
        possible = scorable if len(scorable) else possible[:1]
        weekly = possible[(possible[-1:] - possible).astype(int) % 7 == 0]
        possible = weekly if len(weekly) >= min(origins, 2) else possible
    picks = np.round(np.linspace(len(possible) - 1, 0, min(origins, len(possible)))).astype(int)
    return sorted(possible[picks])


def recent_origins(counts: Counts, number: int, horizon: int) -> list[np.datetime64]:
    """The latest origins, a horizon apart, or closer if that keeps them in the later half."""
    if number < 1:
        raise InputError(f"`track_record=` is a number of past dates, 1 or more, and not {number}.")
    (possible, _), dates = _possible_origins(counts), [_last_date(counts)]
    weeks_available = int((dates[0] - possible[0]) / DAY) // (2 * 7 * number)
    spacing = DAY * 7 * min(max(weeks_available, 1), -(-horizon // 7))
    while len(dates) <= number and possible[0] <= dates[-1] - spacing:
        dates.append(possible[possible <= dates[-1] - spacing][-1])
    return sorted(dates[1:]) or [possible[0]]


def _last_date(counts: Counts) -> np.datetime64:
    return np.datetime64(counts.rows["date"].max(), "D")


def _possible_origins(counts: Counts) -> tuple[np.ndarray, bool]:
    """Dates with enough counts before them, and whether they are the dates of a few vintages."""
    dates = np.unique(counts.rows["date"].to_numpy().astype("datetime64[D]"))
    started = counts.rows.loc[counts.rows["value"] > 0, "date"].min()
    later = dates[dates >= started] if pd.notna(started) else dates[:0]
    # The first origin leaves a fit two weeks of days if there is room, and a quarter of the counts.
    earliest = later[max(LEAST_POINTS, min(13, len(later) // 2), len(later) // 4) :]
    possible, is_vintages = earliest[earliest < dates[-1]], False
    if "as_of" in counts.rows:
        versions = np.unique(counts.rows["as_of"].to_numpy().astype("datetime64[D]"))
        # A few versions are each an origin. A triangle has one for every date from the first.
        is_vintages = not len(earliest) or versions[0] >= dates[min(LEAST_POINTS, len(dates) - 1)]
        possible = versions[(versions < dates[-1]) & (is_vintages or versions >= earliest[0])]
    if not len(possible):
        raise InputError("The counts are too short to backtest. Give a longer series.")
    return possible, is_vintages


def backtest(
    counts: Any,
    models: Any = "auto",
    *,
    origins: int | Iterable[Any] = 6,
    horizon: int = 28,
    every: str | None = None,
    **sampling: Any,
) -> Backtest:
    """Forecast from past origins with each model and the baseline, and score the forecasts.

    Where the counts have an `as_of` column, each fit sees the version of its day.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
    models : Model, str, a list of them, or a mapping from labels to them
    origins : int or list of dates
        How many to spread over the history, or which.
    horizon : int
        Days ahead.
    every : {'day', 'week'}, optional
        The length of a period; by default that of the counts.
    **sampling
        The options of `fit`, such as `seed` and `engine`.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> result = be.backtest(be.example("sars-2003"), "logistic", origins=2, horizon=7, draws=20)
    >>> sorted(result.summary()["model"])
    ['baseline', 'logistic']
    """
    counts, named = as_counts(counts), name_models(models)
    periods = Periods(horizon, every)
    for model in named.values():
        prepare(counts, model)
    return run_backtest(counts, named, origins, periods, **sampling)


def _settled(counts: Counts, seed: int) -> Counts:
    """Without the last periods where a tenth or more is still to come, which cannot be scored."""
    if not has_history(counts):
        return counts
    firsts = {
        series.location: series.dates[settled_rows(series) :][:1]
        for series in completed(counts, seed)
        if series.is_nowcast
    }
    cuts = counts.rows["location"].map({name: day[0] for name, day in firsts.items() if len(day)})
    rows = counts.rows[~(counts.rows["date"] >= pd.to_datetime(cuts))]
    return replace(counts, rows=rows, late={})


@one_blas_thread()
def run_backtest(
    counts: Counts,
    models: dict[str, Model],
    origins: int | Iterable[Any],
    periods: Periods,
    **sampling: Any,
) -> Backtest:
    """`backtest`, for a caller that has already checked the counts by `prepare`."""
    named = models | {BASELINE: models.get(BASELINE) or as_model(BASELINE)}
    tables, failures, endings, peaks = [], [], list[pd.DataFrame](), []
    settled = _settled(counts, sampling.get("seed", 0)) if sampling.get("nowcast", True) else counts
    for origin in choose_origins(counts, origins, periods.horizon):
        known = counts.known_at(origin)
        for label, model in named.items():
            log.info("Backtest: %s from %s", label, origin, extra={"heading": True})
            try:
                result = fit(known, model, **sampling)
            except (InputError, FitError) as error:
                failures += [(label, name, origin, str(error)) for name in counts.locations]
                continue
            failures += [(label, name, origin, reason) for name, reason in result.failures.items()]
            endings += _scored_waves(result, label, origin, settled)
            forecast = result.forecast(periods.horizon, every=periods.every)
            table = score_known(forecast, settled)
            for name in result.locations if periods.horizon >= peak_scores.LEAST_DAYS else ():
                if len(
                    peak := peak_scores.score_peak(predictions_of(forecast)(name), settled[name])
                ):
                    peaks.append(peak.assign(model=label, location=name, origin=origin))
            if len(table):
                ends = table["location"].map({series.location: series.end for series in known})
                table.insert(1, "origin", origin)
                table.insert(3, "horizon", (table["date"] - pd.to_datetime(ends)).dt.days)
                table.insert(0, "model", label)
                tables.append(
                    table.assign(status=table["location"].map(results_of(result).forecast_status))
                )
    log.info("Backtest done", extra={"heading": False})
    if not tables:
        reason = failures[-1][-1] if failures else "Choose origins before the last date."
        raise InputError(f"No forecast could be scored. {reason}")
    gaps = pd.DataFrame(failures, columns=["model", "location", "origin", "reason"])
    scored = Backtest(pd.concat(tables, ignore_index=True), gaps)
    if endings:
        scored.waves = pd.concat(endings, ignore_index=True)[_WAVE_COLUMNS]
    if peaks:
        scored.peaks = pd.concat(peaks, ignore_index=True)[_PEAK_COLUMNS]
    return scored


def _scored_waves(
    result: Fit, label: str, origin: np.datetime64, came: Counts
) -> list[pd.DataFrame]:
    """The default's final size is one member's, and no headline, so it is not scored."""
    results = results_of(result)
    has_size = any(getattr(m.assignment.model, "is_one_outbreak", False) for m in results.members)
    if not has_size or result.model.blends or came.kind == "active":
        return []
    tables = {
        name: waves.score_wave(results.summary(name), came[name], origin)
        for name in result.locations
    }
    return [
        t.assign(model=label, location=name, origin=origin) for name, t in tables.items() if len(t)
    ]
