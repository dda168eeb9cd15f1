"""The charts of one location's fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.history import history_beside, split_history, values_every
from bayesepi.counts.series import DAY
from bayesepi.outputs.plots.shown import HEADROOM, first_shown, late_periods
from bayesepi.outputs.report.parts.charts import (
    BANDS,
    GREY,
    INK,
    ORANGE,
    Chart,
    Layer,
    Span,
    as_numbers,
)
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import capital, day
from bayesepi.results.evidence.changes import Earlier
from bayesepi.results.evidence.track_record import TrackRecord
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.quantiles import Quantiles

# A sparkline shows about a quarter of a year, and a chart of Rt opens on the last year.
_SPARK_PERIODS = 12
_RT_DAYS = 365
# Counts that differ by this factor are drawn on a log scale.
_LOG_SCALE_RATIO = 30
# A nowcast that is closer than this to its count would only hide it.
_VISIBLE_REVISION = 0.1
# Times the top of a chart.
_FAR_LEVEL = 3


def _number(date: Any) -> float:
    return float(as_numbers(np.datetime64(date, "D")))


def _reported(history: pd.Series) -> Layer:
    return Layer("Reported", history.index.to_numpy(), history, style="dots", colour=INK)


def _per_period(days: int) -> str:
    return {1: " a day", 7: " a week"}.get(days, f" in {days} days")


def _unit(place: Place, days: int) -> str:
    return place.axis + _per_period(days) * (
        not (place.series.is_stock or place.series.measure.is_average)
    )


def forecast_chart(place: Place, target: str, bands: tuple[int, ...] = tuple(BANDS)) -> Chart:
    series, quantiles = place.series, place.forecast[target]
    history, unused = split_history(series, target, quantiles.dates[0])
    layers = [_reported(history), Layer.fan("Forecast", quantiles, bands)]
    if target not in (series.target, "cumulative"):
        name = "Active cases" if target == "active" else capital(target)
        first = _number(first_shown(quantiles.dates))
        return Chart(f"{name}, forecast", name, layers, first=first, from_zero=True)
    layers.append(Layer("Not used", unused.index.to_numpy(), unused, style="dots", colour=GREY))
    is_total, is_spread = target == "cumulative", target == "new" and bool((history % 1).any())
    if not is_total and (late := late_periods(series, quantiles.dates[0], _VISIBLE_REVISION)):
        ends = {95: (late.lower, late.upper)}
        layers.append(Layer(capital(late.label), late.dates, late.middle, ends, "rings", ORANGE))
    if not is_total:
        layers += _alternatives(place, HEADROOM * max(history.max(), layers[1].middle.max()))
    chart = Chart(
        "Running total" if is_total else "Forecast",
        f"{capital(place.noun)} in all" if is_total else _unit(place, place.days),
        layers,
        caption="Counts that came together are spread over their days." * is_spread,
        first=_number(first_shown(quantiles.dates)),
        from_zero=not (is_total or series.is_stock),
    )
    return _with_levels(chart, place.levels_of(target))


def _with_levels(chart: Chart, levels: dict[str, float]) -> Chart:
    """A level far above the rest would flatten it, and so is only named."""
    near = {name: one for name, one in levels.items() if one < _FAR_LEVEL * chart.y_range[1]}
    far = [f"{name}, far above this chart." for name in levels if name not in near]
    return replace(chart, levels=near, caption=" ".join([chart.caption, *far]).strip())


def summed_chart(places: list[Place]) -> Chart:
    """Where no total was fitted. It has no layers unless the locations' figures add up."""
    first, target = places[0], places[0].series.target
    dates = first.forecast[target].dates
    is_alike = all(np.array_equal(place.forecast[target].dates, dates) for place in places)
    is_too_wide = any(place.weeks[0] in place.too_wide for place in places)
    if is_too_wide or not (is_alike and first.series.measure.is_count):
        return Chart("", "", [])
    past = [history_beside(place.series, target, dates[0]) for place in places]
    medians = sum(place.forecast[target].at([0.5]).values[:, 0] for place in places)
    return Chart(
        "All together",
        _unit(first, first.days),
        [
            _reported(pd.concat(past, axis=1, sort=True).dropna().sum(axis=1)),
            Layer("Sum of the forecasts", dates, medians),
        ],
        caption="It adds the locations' medians, and so has no band.",
        first=_number(first_shown(dates)),
    )


def stream_chart(place: Place, name: str) -> Chart:
    """A linked stream's forecast, after its reports and what the model made of them."""
    series, ahead = place.series.streams[name], place.forecast[name]
    layers = [Layer.fan("Forecast", ahead)]
    rows = series.pooled()
    history = pd.Series(rows.measured, rows.dates).dropna()
    is_average = series.is_stock or series.measure.is_average
    if is_average or (rows.days == place.days).mean() > 0.9:
        layers.insert(0, Layer.fan("Fitted", place.summary.streams[name], (95,), colour=GREY))
    else:
        history = values_every(rows, place.days, ahead.dates[0])
    chart = Chart(
        f"{capital(name)}, forecast",
        capital(name) + _per_period(place.days) * (not is_average),
        [*layers, _reported(history)],
        first=_number(first_shown(ahead.dates)),
    )
    return _with_levels(chart, place.levels_of(name))


def _alternatives(place: Place, top: float) -> list[Layer]:
    """Each line stops where it passes `top`, or steady growth would flatten the rest."""
    named = {
        "If Rt stays": place.unchanged if place.knows_pace else None,
        "Scenario": place.scenario,
    }
    lines = [
        Layer.fan(name, other.quantiles, (), colour=colour, dash=1)
        for colour, (name, other) in enumerate(named.items(), 2)
        if other is not None
    ]
    return [
        line.select(~np.maximum.accumulate(np.append(0, line.middle[:-1]) > top)) for line in lines
    ]


def _by_period(quantiles: Quantiles, step: int) -> Quantiles:
    """Between a long series' counts, a daily path is only interpolation."""
    rows = slice((len(quantiles.dates) - 1) % step, None, step)
    is_long = len(quantiles.dates) > _RT_DAYS
    return (
        Quantiles(quantiles.dates[rows], quantiles.levels, quantiles.values[rows])
        if is_long
        else quantiles
    )


def rt_chart(place: Place, bands: tuple[int, ...] = tuple(BANDS)) -> Chart:
    summary, end = place.summary, place.summary.rt.dates[-1]
    spans = [
        Span("Growth phase", _number(first), _number(last))
        for first, last in summary.interpretation.growth_phases
        if not summary.interpretation.r0_doubt
    ]
    layer, ending = Layer.fan("Rt", rt := _by_period(summary.rt, place.series.step), bands), ""
    is_told = np.maximum.accumulate(place.has_cases_near(rt.dates)[::-1])[::-1]
    if summary.interpretation.quiet_spell and 1 < is_told.sum() < len(is_told):
        layer, end = layer.select(is_told), rt.dates[is_told][-1]
        ending = " It ends where the cases became too few to tell it."
    if summary.last_informed < end:
        spans.append(Span("Barely informed", _number(summary.last_informed), _number(end), True))
    return Chart(
        "Reproduction number",
        "Rt",
        [layer],
        caption=(
            "How many people each case infects, by date of "
            f"{summary.interpretation.rt_dated_by}. Above 1, the outbreak grows.{ending}"
        ),
        first=_number(end - DAY * _RT_DAYS),
        is_log=True,
        levels={"": 1},
        spans=spans,
    )


def state_chart(name: str, quantiles: Quantiles, step: int = 1) -> Chart:
    title = capital(name.replace("_", " "))
    caption = "The model's own, which the counts show only indirectly."
    return Chart(title, title, [Layer.fan(title, _by_period(quantiles, step))], caption=caption)


def fitted_chart(place: Place, fitted: FittedValues) -> Chart:
    (_, target), quantiles = next(iter(fitted.quantiles.items()))
    history = history_beside(place.series, target, quantiles.dates[0])
    return Chart(
        "What the model would report for the past",
        _unit(place, place.series.step),
        [Layer.fan("Fitted", quantiles, (95, 50)), _reported(history)],
        from_zero=not place.series.is_stock,
    )


def track_record_chart(place: Place, record: TrackRecord) -> Chart:
    scores, layers = record.scores, []
    for origin, rows in scores.groupby("origin"):
        ends = {95: (rows["lower"], rows["upper"])}
        name = f"From {day(origin)}"
        layers.append(Layer(name, rows["date"], rows["median"], ends, key="Past forecasts"))
    came = scores.groupby("date")["observed"].first()
    history = values_every(place.series, record.days, came.index[-1])
    return Chart(
        "Past forecasts, over what came",
        _unit(place, record.days),
        [*layers, _reported(came.combine_first(history))],
        first=_number(came.index[0]) - 4 * max(record.days, 7),
        is_log=bool(came.max() > _LOG_SCALE_RATIO * came.min() > 0),
        from_zero=not place.series.is_stock,
    )


def earlier_chart(place: Place, earlier: Earlier) -> Chart:
    dates, now = earlier.forecast.dates, place.forecast[place.series.target]
    days = int((dates[0] - earlier.end) / DAY)
    layers = [
        Layer.fan("Last run", earlier.forecast, (95, 50), colour=ORANGE, dash=1),
        *[Layer.fan("This run", now, ())] * (days == place.days),
        _reported(values_every(place.series.pooled(), days, dates[0])),
    ]
    first = _number(earlier.end) - max(28, 8 * days)
    title, is_prevalence = "The last forecast, over what came", place.series.is_stock
    return Chart(title, _unit(place, days), layers, first=first, from_zero=not is_prevalence)


def spark_layers(place: Place) -> list[Layer]:
    """Whole weeks, with late reports allowed for, so that the shape is the epidemic's."""
    series, days = place.series, place.weeks[0]["days"]
    past = values_every(series.adjusted().pooled(), days, series.end).iloc[-_SPARK_PERIODS:]
    weeks = place.coming
    dates = np.append(past.index.to_numpy("datetime64[D]")[-1:], [week["date"] for week in weeks])
    lower, median, upper = (
        [*past.iloc[-1:], *(week[end] for week in weeks)] for end in ("lower", "median", "upper")
    )
    return [
        Layer("", past.index.to_numpy(), past, colour=INK),
        Layer("", dates, median, {95: (lower, upper)}, dash=2),
    ]


def calibration_chart(pits: dict[str, Any], caption: str) -> Chart:
    levels = np.linspace(0, 1, 21)
    layers = [
        Layer(name, levels, (np.asarray(pit)[:, None] <= levels).mean(0), **line_style(n))
        for n, (name, pit) in enumerate(pits.items())
    ]
    layers.append(Layer("Calibrated", levels, levels, colour=INK, dash=2))
    return Chart("Calibration", "Share of counts below it", layers, "Predicted quantile", caption)


def line_style(number: int) -> dict[str, Any]:
    """Lines differ in their dashes as well as their colours."""
    return {"colour": number % 6, "dash": number % 4}


def bifurcation_chart(table: pd.DataFrame) -> Chart:
    along, is_stable = table["r0_equilibrium"], table["disease_free_stable"] > 0
    fitted, lower, upper = table.iloc[0][["fitted_r0_equilibrium", "fitted_lower", "fitted_upper"]]
    endemic = table[~is_stable]
    band = {95: (endemic["endemic_lower"], endemic["endemic_upper"])}
    layers = [
        Layer("Disease-free, stable", along[is_stable], 0 * along[is_stable]),
        Layer("Disease-free, unstable", along[~is_stable], 0 * along[~is_stable], dash=1),
        Layer("Endemic", along[~is_stable], endemic["endemic_infected"], band, colour=ORANGE),
    ]
    caption = "At the last phase's rates, as transmission is scaled. The fit is at "
    caption += f"{fitted:.3g} (95%: {lower:.3g} to {upper:.3g})."
    return Chart("Equilibria", "Infected share at rest", layers, "R0 at equilibrium", caption)
