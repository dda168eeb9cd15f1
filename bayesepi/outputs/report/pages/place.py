"""One location's part of the report: the answer, then the evidence, then the models."""

from dataclasses import replace

import pandas as pd

from bayesepi.errors import listed
from bayesepi.outputs.plots.shown import against_priors
from bayesepi.outputs.report import words
from bayesepi.outputs.report.contents import Details
from bayesepi.outputs.report.labels import PER_PEOPLE
from bayesepi.outputs.report.parts import fit_charts
from bayesepi.outputs.report.parts.charts import Chart
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    pairs,
    rows_table,
    table,
    text,
)
from bayesepi.outputs.report.parts.svg import against_prior
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.sentences import answer, evidence, streams
from bayesepi.outputs.report.words import Line
from bayesepi.results.evidence.ranking import ranking_sentence, telling_columns
from bayesepi.results.predictions.fitted import FittedValues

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
# For a location that is not shown in full: two months of days, or a year of weeks.
_BRIEF_POINTS = 60


class PlacePage:
    """Headings are of `level`. A chart keeps only its last `points`, where there is a limit."""

    def __init__(
        self, place: Place, details: Details | None, level: int, points: int | None
    ) -> None:
        self.place, self.details, self.level = place, details, level
        self.points = points if details else _BRIEF_POINTS
        self.bands = (95, 80, 50) if details else (95, 50)

    def _heading(self, title: str) -> Element:
        return heading(title, self.level)

    def _figure(self, chart: Chart) -> Element:
        chart = chart.last_points(self.points) if self.points else chart
        return figure(
            replace(chart, about=self.place.about), is_still_drawn=self.details is not None
        )

    def front(self, warnings: list[str]) -> list[Element]:
        place = self.place
        return [
            pairs(answer.answer(place, warnings), "answer" + " unreliable" * place.is_unreliable),
            self._figure(fit_charts.forecast_chart(place, place.series.target, self.bands)),
            self._weeks(),
            self._heading("How fast it spreads"),
            pairs(answer.figures(place)),
        ]

    def rest(self, changes: list[Line]) -> list[Element]:
        place = self.place
        elements = [
            self._figure(fit_charts.rt_chart(place, self.bands if self.details else (95,))),
            *self._streams(),
            *effect_elements(streams.effects(place), self.level),
            *self._track_record(),
            *self._since_last_run(changes),
        ]
        if self.details is None:
            return [*elements, pairs(answer.sources(place)), bullets(self._notes())]
        return [
            *elements,
            *self._course(self.details),
            *self._models(self.details),
            *self._checks(self.details.fitted),
            *self._priors(),
        ]

    def _weeks(self) -> Element:
        place, rows = self.place, []
        for week in place.weeks:
            when = words.period(week, place.series.is_stock, lead="")
            cells = [words.with_range(week, place.exactly)]
            if place.population:
                cells.append(words.rate(PER_PEOPLE * week["median"] / place.population))
            if week in place.too_wide:
                cells = ["too uncertain to give", ""][: len(cells)]
            rows.append([words.capital(when), *cells])
        header = ["period", "forecast (95%)", "per 100,000"][: len(rows[0])]
        return replace(rows_table(header, rows), label="weeks")

    def _streams(self) -> list[Element]:
        if len((place := self.place).summary.streams) < 2:
            return []
        charts = [fit_charts.stream_chart(place, name) for name in place.linked_weeks]
        table = rows_table(["delay or ratio", "estimate"], streams.links(place))
        return [self._heading("Linked streams"), *map(self._figure, charts), table]

    def _since_last_run(self, changes: list[Line]) -> list[Element]:
        if (earlier := (place := self.place).earlier) is None:
            return []
        return [
            self._heading("Since the last run"),
            pairs([*evidence.since_last_run(place), *evidence.revisions(place), *changes]),
            self._figure(fit_charts.earlier_chart(place, earlier)),
            *[table(evidence.earlier_table(earlier, place))] * bool(earlier.scores),
        ]

    def _track_record(self) -> list[Element]:
        if (record := self.place.track_record) is None:
            return []
        return [
            self._heading("Track record"),
            text(evidence.track_record(record)[0][1]),
            self._figure(fit_charts.track_record_chart(self.place, record)),
            *[text(evidence.track_record_method(record), "small")] * bool(self.details),
        ]

    def _course(self, details: Details) -> list[Element]:
        place, states = self.place, self.place.summary.states
        targets = [key for key in list(place.forecast)[1:] if key not in place.linked_weeks]
        charts = [fit_charts.forecast_chart(place, key) for key in targets]
        for state in [state for state in _SHOWN_STATES if state in states][:2]:
            charts.append(fit_charts.state_chart(state, states[state], place.series.step))
        if details.bifurcation is not None:
            charts.append(fit_charts.bifurcation_chart(details.bifurcation))
        elements = [*map(self._figure, charts), *self._milestones(), *self._phases()]
        return [self._heading("The course of the outbreak")] * bool(elements) + elements

    def _milestones(self) -> list[Element]:
        place, rows = self.place, []
        for key, title in _MILESTONES.items():
            # A blend's peak is in the answer, and one member's would contradict it.
            if key in place.latest and not (place.peak and key in ("peak_day", "peak_height")):
                row = place.latest[key]
                estimate = (
                    words.with_interval(row, words.day, "_date")
                    if key.endswith("_day")
                    else words.with_interval(row, words.whole)
                )
                rows.append((title, estimate, row["model"]))
        if rows and place.ending_doubt:
            has_peak = (place.peak and not place.peak_doubt) or place.is_past_peak_load
            which = "final size" if has_peak else "peak or final size"
            return [text(f"No {which} is given, since {place.ending_doubt}.")]
        return [rows_table(["milestone", "estimate", "model"], rows)] * bool(rows)

    def _phases(self) -> list[Element]:
        by_phase: dict[str, dict[str, str]] = {}
        for row in self.place.rows:
            # A rate that has both names is shown under the plain one.
            plain = self.place.latest.get(row["parameter"].removesuffix("_by_phase"), {})
            is_twin = row["parameter"].endswith("_by_phase") and plain.get("phase")
            if row["phase"] and not is_twin and not self.place.withholds(row):
                by_phase.setdefault(row["phase"], {})[row["parameter"]] = words.with_range(row)
        names = list(dict.fromkeys(name for cells in by_phase.values() for name in cells))
        rows = [
            [phase, *(cells.get(name, "") for name in names)] for phase, cells in by_phase.items()
        ]
        title = "wave" if "wave_r" in self.place.latest else "phase"
        return [rows_table([title, *names], rows)] * bool(rows)

    def _notes(self) -> list[str]:
        late = self.place.series.late
        notes = [words.capital(late.finding.message)] if late and late.finding else []
        return notes + self.place.other_notes

    def _models(self, details: Details) -> list[Element]:
        place = self.place
        elements = [
            self._heading("Behind the forecast"),
            pairs(answer.sources(place)),
            bullets(self._notes()),
        ]
        if len(place.members) > 1 or place.members[0]["reason"]:
            rows = [
                (member["model"], f"{member['weight']:.0%}", member["reason"])
                for member in place.members
            ]
            elements.append(rows_table(["model", "weight", "why"], rows))
        if details.comparison is not None:
            return elements + comparison_elements(details.comparison)
        advice = "To set other models beside this one, run bayesepi compare or backtest."
        return [*elements, text(advice, "small")]

    def _checks(self, fitted: FittedValues) -> list[Element]:
        scores = fitted.checks()
        elements = [
            self._heading("Predictive checks"),
            self._figure(fit_charts.fitted_chart(self.place, fitted)),
        ]
        if len(scores):
            held = (
                f"The 50% bands hold {scores['coverage_50'].mean():.0%} of the past counts, and "
                f"the 95% bands {scores['coverage_95'].mean():.0%}. The model has seen these "
                "counts, so this flatters it."
            )
            chart = fit_charts.calibration_chart({"Fitted": scores["pit"]}, held)
            elements.append(figure(replace(chart, about=self.place.about)))
        return elements

    def _priors(self) -> list[Element]:
        priors, elements = self.place.summary.priors, [self._heading("Priors and parameters")]
        if len(priors):
            bars = [against_prior(*ends) for ends in against_priors(priors)]
            shown = priors["parameter"], bars, priors["prior"], priors["sensitivity"].round(2)
            header = ["parameter", "posterior over prior", "prior", "sensitivity", "prior decides"]
            rows = zip(*shown, priors["prior_decides"], priors["model"], strict=True)
            how = (
                "The wide bar is the prior's 95% interval, and the thin one the posterior's. One "
                "over 0.7 as wide as its prior has learnt little, and the prior decides. "
                "Sensitivity is the mean's shift, in standard deviations, if the prior counted "
                "twice."
            )
            elements += [text(how, "small"), rows_table([*header, "model"], rows)]
        columns = ["parameter", "lower", "median", "upper", "model"]
        unphased = [row for row in self.place.rows if not row["phase"]]
        sound = [[row[key] for key in columns] for row in unphased if not self.place.withholds(row)]
        withheld = [row["parameter"] for row in self.place.rows if self.place.withholds(row)]
        note = f"Left out, for the reasons above: {listed(dict.fromkeys(withheld), 20)}."
        return [*elements, rows_table(columns, sound), *[text(note, "small")] * bool(withheld)]


def effect_elements(rows: list[tuple[str, str]], level: int = 2) -> list[Element]:
    shown = rows_table(["effect", "ratio of Rt"], rows)
    return [heading("Effects on Rt", level), text(streams.ASSOCIATIONS), shown] * bool(rows)


def comparison_elements(comparison: pd.DataFrame) -> list[Element]:
    how = (
        "Higher elpd is better, and a difference under twice its dse is not clear. LOO measures "
        "fit to the past, and is doubtful if high k is above 0; lfo scores forecasts."
    )
    shown = telling_columns(comparison).rename(columns={"weight": "stacking weight"})
    return [text(ranking_sentence(comparison)), text(how, "small"), table(shown)]
