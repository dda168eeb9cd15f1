"""The report on a delay fitted to a line list."""

import pandas as pd

from bayesepi.delays import Delay
from bayesepi.outputs.plots.shown import without_tail
from bayesepi.outputs.report.parts.charts import Chart, Layer
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    render_page,
    reproducing,
    table,
    text,
)
from bayesepi.outputs.report.parts.fit_charts import line_style


def delay_elements(
    best: Delay,
    summary: pd.DataFrame,
    comparison: pd.DataFrame,
    probabilities: pd.DataFrame,
    notes: list[str],
) -> list[Element]:
    pmfs = {name: without_tail(rows) for name, rows in probabilities.groupby("model", sort=False)}
    layers = [
        Layer(name, rows["days"], rows["probability"], **line_style(number))
        for number, (name, rows) in enumerate(pmfs.items())
    ]
    return [
        text("The best family by LOO, to give to any model as `delay=` or `generation_time=`:"),
        Element("code", str(best)),
        bullets(notes),
        figure(Chart("The fitted delays", "Probability", layers, "Days")),
        heading("Estimates"),
        table(summary),
        heading("Comparison"),
        table(comparison.round(2)),
    ]


def delay_page(strata: dict[str, list[Element]], command: str) -> str:
    elements = [
        element
        for name, section in strata.items()
        for element in [heading(name)] * (len(strata) > 1) + section
    ]
    return render_page("Delay", elements + reproducing(command))
