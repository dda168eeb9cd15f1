"""The report on a fit, and its short form for notebooks."""

from functools import partial
from typing import Any

import pandas as pd

from bayesepi.errors import listed
from bayesepi.forecasting.predicting import FittedValues
from bayesepi.plots.analyses import plot_bifurcation
from bayesepi.plots.checks import plot_pit, plot_priors
from bayesepi.plots.forecasts import plot_forecast, plot_rt, plot_state
from bayesepi.report import words
from bayesepi.report.blocks import (
    Block,
    bullets,
    figure,
    heading,
    render_fragment,
    render_page,
    table,
    text,
)
from bayesepi.report.contents import Contents, Details, Place

_MOST_NOTES = 200
_MILESTONES = {
    "peak_day": "Peak",
    "peak_height": "Height of the peak",
    "peak_load_day": "Peak load reached",
    "peak_load": "Peak load",
    "isolation_day": "Isolation began",
    "reach_90_day": "90% of cases",
    "reach_95_day": "95% of cases",
    "reach_99_day": "99% of cases",
    "final_size": "Final size",
}
_SHOWN_STATES = ("infections", "at_large", "infected", "active", "detection_rate")


def fit_page(contents: Contents, command: str | None = None) -> str:
    counts, blocks = contents.counts, []
    several = len(counts.locations) > 1
    if several:
        blocks += _overview(contents)
    for name, details in contents.details.items():
        blocks += [heading(name)] * several + _location(contents.places[name], details, 2 + several)
    if contents.comparison is not None and not contents.details:
        blocks += [heading("Model comparison"), *_comparison(contents.comparison)]
    diagnostics = contents.diagnostics.copy()
    diagnostics["rhat_max"] = [f"{r:.3f}" if pd.notna(r) else "" for r in diagnostics["rhat_max"]]
    notes = counts.short_notes
    blocks += [
        heading("Diagnostics"),
        text(
            "A fit is ok with R-hat up to 1.01, bulk ESS of 400 or more, and under 0.5% divergent."
        ),
        table(diagnostics),
        heading("Data notes"),
        text(f"The counts are {counts.name!r}, read as {counts.kind}."),
        bullets(
            notes[:_MOST_NOTES]
            + ["More are listed by bayesepi inspect."] * (len(notes) > _MOST_NOTES)
        ),
    ]
    where = f"{len(counts.locations)} locations" if several else counts.locations[0]
    title = "Forecast" if where == "all" else f"Forecast for {where}"
    return render_page(title, blocks, command or contents.call)


def _overview(contents: Contents) -> list[Block]:
    places = list(contents.places.values())
    chances = [
        place.findings.probability_of_growth
        for place in places
        if not place.findings.reading.quiet_spell
    ]
    members = pd.concat(place.members for place in places)
    doubtful = contents.diagnostics.query("status != 'ok'")["location"]
    lines = [
        (
            "Growing",
            f"{sum(c >= 0.7 for c in chances)} of {len(places)}, with a chance of 70% or more.",
        ),
        ("Shrinking", f"{sum(c <= 0.3 for c in chances)}, with the same certainty."),
        ("R0", f"It is {places[0].findings.reading.r0_definition}. {_r0_doubts(places)}"),
        (
            "Models",
            listed(
                f"{m.model} ({m.reason})" if m.reason else m.model
                for m in members.drop_duplicates("model").itertuples()
            ),
        ),
        (
            "Trust",
            f"Unreliable or failed: {listed(doubtful)}."
            if len(doubtful)
            else "Every fit converged.",
        ),
    ]
    r0 = {
        name: words.with_interval(place.findings.summary.query("parameter == 'r0'").iloc[0])
        if not place.findings.reading.r0_doubt
        else "not known"
        for name, place in contents.places.items()
    }
    overview = words.overview(contents)
    overview["R0"] = [r0.get(name, "").replace("95%: ", "") for name in overview["location"]]
    blocks = [Block("answer", lines, "unreliable" * bool(len(doubtful))), table(overview)]
    if contents.charts:
        charts = [
            figure(partial(plot_forecast, quantiles, contents.counts[name]), name, small=True)
            for name, quantiles in contents.charts.items()
        ]
        which = "each location" if len(charts) == len(places) else f"the {len(charts)} largest"
        blocks += [
            heading("Forecasts"),
            text(
                f"Counts and 50, 80 and 95% bands for {which}. "
                "For one in full, run bayesepi report with --only."
            ),
            Block("grid", charts),
        ]
    return blocks


def _r0_doubts(places: list[Place]) -> str:
    doubted: dict[str, list[str]] = {}
    for place in places:
        doubted.setdefault(place.findings.reading.r0_doubt, []).append(place.series.location)
    return " ".join(
        f"Not known for {listed(names, 6)}. {why}" for why, names in doubted.items() if why
    )


def _answer(place: Place) -> list[Block]:
    return [
        Block("answer", words.answer(place), place.status["status"]),
        bullets(place.findings.notes),
    ]


def _location(place: Place, details: Details, level: int) -> list[Block]:
    findings, rows = place.findings, place.latest
    blocks = [*_answer(place), heading("Forecast", level)]
    for target in details.forecast["target"].unique():
        caption = f"{target.capitalize()} counts. The axis may cut off the widest band."
        blocks.append(
            figure(partial(plot_forecast, details.forecast, place.series, target=target), caption)
        )
    blocks += [
        heading("Reproduction number", level),
        figure(
            partial(plot_rt, findings.rt_table(), phases=findings.reading.growth_phases),
            f"Rt by date of {findings.reading.rt_dated_by}. Above 1, the outbreak grows.",
        ),
    ]
    for state in [state for state in _SHOWN_STATES if state in findings.states][:2]:
        caption = f"The model's {state.replace('_', ' ')}, which the counts show only indirectly."
        quantiles = findings.states[state].table(state=state)
        blocks.append(figure(partial(plot_state, quantiles, state), caption))
    milestones = [
        (
            title,
            words.with_interval(
                rows[key], *((words.day, "_date") if key.endswith("_day") else (words.whole,))
            ),
            rows[key]["model"],
        )
        for key, title in _MILESTONES.items()
        # A blend's peak is in the answer, and one member's would contradict it.
        if key in rows and not (place.peak and key in ("peak_day", "peak_height"))
    ]
    if milestones and place.ending_doubt:
        blocks += [
            heading("Milestones", level),
            text(f"No peak or final size is given, since {place.ending_doubt}."),
        ]
    elif milestones:
        blocks += [
            heading("Milestones", level),
            table(pd.DataFrame(milestones, columns=["milestone", "estimate", "model"])),
        ]
    phased = findings.summary.query("phase != ''")
    if len(phased):
        spelled = phased.assign(
            value=phased.apply(words.with_interval, axis=1).str.replace("95%: ", "")
        )
        wide = spelled.pivot_table("value", "parameter", "phase", "first", sort=False)
        blocks += [
            heading("Waves" if "wave_r" in rows else "Phases", level),
            table(wide.reset_index()),
        ]
    if details.bifurcation is not None:
        blocks.append(
            figure(
                partial(plot_bifurcation, details.bifurcation),
                "Equilibria at the last phase's rates, as transmission is scaled.",
            )
        )
    return blocks + _models(place, details, level) + _checks(place, details.fitted, level)


def _comparison(comparison: pd.DataFrame) -> list[Block]:
    shown = comparison.dropna(axis=1, how="all").drop(
        columns=["p_loo", "pareto_k_max", "refits"], errors="ignore"
    )
    return [
        text(
            "Higher elpd is better, and a difference under twice its dse is not clear. LOO "
            "measures fit to the past, and is doubtful if high k is above 0; lfo scores forecasts."
        ),
        table(
            shown.round(2)
            if shown["location"].nunique() > 1
            else shown.drop(columns="location").round(2)
        ),
    ]


def _models(place: Place, details: Details, level: int) -> list[Block]:
    blocks = [heading("Model comparison", level)]
    if len(place.members) > 1:
        blocks.append(table(place.members))
    if details.comparison is not None:
        return blocks + _comparison(details.comparison)
    return [*blocks, text("To set other models beside this one, run bayesepi compare or backtest.")]


def _checks(place: Place, fitted: FittedValues, level: int) -> list[Block]:
    findings, scores = place.findings, fitted.checks()
    chart = partial(plot_forecast, fitted.table(), place.series)
    blocks = [
        heading("Predictive checks", level),
        figure(chart, "What the fitted model would report for the past."),
    ]
    if len(scores):
        blocks += [
            text(
                f"The 50% bands hold {scores['coverage_50'].mean():.0%} of the counts, and the 95% "
                f"bands {scores['coverage_95'].mean():.0%}. The model has seen these counts, so "
                "this flatters it."
            ),
            figure(partial(plot_pit, scores), "Calibration on the past counts.", 2.6),
        ]
    blocks.append(heading("Priors and parameters", level))
    for model, priors in findings.priors.groupby("model", sort=False):
        caption = f"{model}: a posterior as wide as its prior has learnt little from the counts."
        blocks.append(figure(partial(plot_priors, priors), caption, 0.8 + 0.2 * len(priors)))
    shown = ["model", "parameter", "prior", "sensitivity", "prior_decides"]
    return [
        *blocks,
        text("Sensitivity: the mean's shift, in standard deviations, if the prior counted twice."),
        table(findings.priors[shown].round(2)),
        table(
            findings.summary.query("phase == ''")[
                ["parameter", "lower", "median", "upper", "model"]
            ]
        ),
    ]


def fit_card(contents: Contents) -> str:
    if len(contents.counts.locations) > 1:
        return render_fragment([table(words.overview(contents))])
    return render_fragment(_answer(*contents.places.values()))


def forecast_card(title: str, weeks: dict[str, list[dict[str, Any]]]) -> str:
    rows = [{"location": name, **row} for name, each in weeks.items() for row in each]
    return render_fragment([text(title), table(pd.DataFrame(rows))])
