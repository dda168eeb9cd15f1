"""The report on a delay fitted to a line list."""

import pandas as pd

from bayesepi.delays import Delay
from bayesepi.outputs.plots.shown import without_tail
from bayesepi.outputs.report.parts.blocks import (
    Block,
    bullets,
    figure,
    heading,
    render_page,
    reproducing,
    table,
    text,
)
from bayesepi.outputs.report.parts.charts import Chart, Layer
from bayesepi.outputs.report.parts.fit_charts import look


def delay_blocks(
    best: Delay,
    summary: pd.DataFrame,
    comparison: pd.DataFrame,
    probabilities: pd.DataFrame,
    notes: list[str],
) -> list[Block]:
    each = {name: without_tail(rows) for name, rows in probabilities.groupby("model", sort=False)}
    layers = [
        Layer(name, rows["days"], rows["probability"], **look(number))
        for number, (name, rows) in enumerate(each.items())
    ]
    return [
        text("The best family by LOO, to give to any model as --delay or --generation-time:"),
        Block("code", str(best)),
        bullets(notes),
        figure(Chart("The fitted delays", "Probability", layers, "Days")),
        heading("Estimates"),
        table(summary),
        heading("Comparison"),
        table(comparison.round(2)),
    ]


def delay_page(strata: dict[str, list[Block]], command: str) -> str:
    blocks = [
        block for name, own in strata.items() for block in [heading(name)] * (len(strata) > 1) + own
    ]
    return render_page("Delay", blocks + reproducing(command))
