"""The report on a backtest."""

from dataclasses import replace

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import listed
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.parts.charts import Chart, Layer
from bayesepi.outputs.report.parts.elements import (
    figure,
    heading,
    pairs,
    render_page,
    reproducing,
    table,
    text,
)
from bayesepi.outputs.report.parts.fit_charts import calibration_chart, line_style
from bayesepi.outputs.report.sentences.evidence import record_sentence
from bayesepi.outputs.report.words import day
from bayesepi.results.evidence.track_record import BASELINE

_SCORES = {
    "relative_wis_log": "Error over the baseline's, on the log scale",
    "relative_wis_log_lower": "Its 95% interval, from",
    "relative_wis_log_upper": "Its 95% interval, to",
    "relative_wis": "Error over the baseline's, as counted",
    "coverage_50": "Share that the 50% bands held",
    "coverage_95": "Share that the 95% bands held",
    "forecasts": "Outcomes scored",
}
# The interval resamples origins, so with fewer it is far too narrow.
_LEAST_ORIGINS = 5


def _method(scores: pd.DataFrame, labels: Labels) -> str:
    places = listed(map(labels.name, scores["location"].unique()), 6)
    where = f" for {places}" * (scores["location"].nunique() > 1)
    dates = listed(map(day, sorted(scores["origin"].unique())), 12)
    return (
        f"Each model forecast{where} from the counts up to {dates}. Error is the weighted interval "
        "score (WIS), and the baseline assumes no change. The run's tables have further scores."
    )


def _scores(summary: pd.DataFrame, origins: int) -> pd.DataFrame:
    shown = [key for key in _SCORES if origins >= _LEAST_ORIGINS or "interval" not in _SCORES[key]]
    return summary.set_index("model")[shown].T.rename(_SCORES).rename_axis("score").reset_index()


def backtest_page(
    counts: Counts,
    summary: pd.DataFrame,
    by_horizon: pd.DataFrame,
    scores: pd.DataFrame,
    failures: pd.DataFrame,
    waves: pd.DataFrame,
    peaks: pd.DataFrame,
    command: str,
) -> str:
    origins, about = scores.groupby("model")["origin"].nunique(), Labels(counts).about()
    rows = summary.sort_values("relative_wis_log").to_dict("records")
    lines = [
        (
            row["model"],
            record_sentence("it", row | {"origins": origins[row["model"]]}, row["model"]),
        )
        for row in rows
    ]
    best = lines.pop(0)
    verdict = "No model beat a flat forecast" if best[0] == BASELINE else f"{best[0]} did best"
    lines.insert(0, (verdict, best[1]))
    errors = dict(list(by_horizon.groupby("model")))
    layers = [
        Layer(
            model, errors[model]["horizon"], errors[model]["relative_wis_log"], **line_style(number)
        )
        for number, model in enumerate(summary["model"])
    ]
    pits = {model: scores["pit"][scores["model"] == model] for model in summary["model"]}
    caption = "Below 1 beats the flat baseline."
    elements = [
        pairs(lines, "answer"),
        figure(
            Chart(
                "Error by horizon", "Relative log WIS", layers, "Days ahead", caption, about=about
            )
        ),
        figure(
            replace(
                calibration_chart(pits, "Above the diagonal, forecasts ran too high."), about=about
            )
        ),
        heading("Scores"),
        text(_method(scores, Labels(counts))),
        table(_scores(summary, origins.min())),
    ]
    if len(waves):
        elements += [heading("Final sizes and peaks"), table(waves.round(2))]
    if len(peaks):
        elements += [heading("Each forecast's highest week"), table(peaks.round(2))]
    if len(failures):
        elements += [heading("Forecasts that could not be made"), table(failures)]
    title, subtitle = Labels(counts).heading("Backtest", counts.rows["date"].max())
    return render_page(title, elements + reproducing(command), subtitle)
