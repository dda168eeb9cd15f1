"""The report on a backtest."""

from dataclasses import replace

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.parts.charts import Chart, Layer
from bayesepi.outputs.report.parts.elements import (
    figure,
    heading,
    pairs,
    render_page,
    reproducing,
    table,
)
from bayesepi.outputs.report.parts.fit_charts import calibration_chart, line_style
from bayesepi.outputs.report.sentences.evidence import record_sentence
from bayesepi.results.evidence.track_record import BASELINE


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
        table(summary.set_index("model").T.rename_axis("score").reset_index()),
    ]
    if len(waves):
        elements += [heading("Final sizes and peaks"), table(waves.round(2))]
    if len(peaks):
        elements += [heading("Each forecast's highest week"), table(peaks.round(2))]
    if len(failures):
        elements += [heading("Forecasts that could not be made"), table(failures)]
    title, subtitle = Labels(counts).heading("Backtest", counts.rows["date"].max())
    return render_page(title, elements + reproducing(command), subtitle)
