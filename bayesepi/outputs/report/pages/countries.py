"""The report on a comparison of countries."""

from functools import partial

import pandas as pd

from bayesepi.outputs.plots.analyses import plot_classes
from bayesepi.outputs.report.contents import MOST_IN_FULL
from bayesepi.outputs.report.parts.charts import Chart, Layer
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    pairs,
    render_page,
    reproducing,
    table,
    text,
)
from bayesepi.outputs.report.parts.pictures import picture
from bayesepi.results.predictions.quantiles import Quantiles


def countries_page(
    countries: pd.DataFrame,
    links: pd.DataFrame,
    left_out: pd.DataFrame,
    detection: pd.DataFrame,
    diagnostics: pd.DataFrame | None,
    caveats: tuple[str, str],
    notes: list[str],
    command: str,
) -> str:
    """`caveats` are those on the classes, and on the detection rates."""
    weights = (
        "Score = effect^w × difficulty^(1 − w), with w ~ Beta(8, 2). Effect weighs days with "
        "cases, cure rate, death rate and peak cases per head by Dirichlet(2, 2, 2, 2) weights."
    )
    elements = [pairs([("Caution", caveats[0]), ("Weights", weights)], "answer"), bullets(notes)]
    if len(countries):
        shown = countries[["location", "score", "class", "rank", "rank_lower", "rank_upper"]]
        elements += [
            heading("Scores and classes"),
            picture(
                partial(plot_classes, countries), "Score, with its 95% interval over the weights."
            ),
            table(shown.assign(class_probability=countries.filter(regex="^p_").max(axis=1))),
        ]
    if diagnostics is not None:
        by_country = list(
            detection[detection["state"] == "detection_rate"].groupby("location", sort=False)
        )
        charts = [figure(_detection_chart(name, rows)) for name, rows in by_country[:MOST_IN_FULL]]
        elements += [
            heading("Detection rates"),
            text(caveats[1]),
            Element("grid", charts),
            table(diagnostics[["location", "status", "reason"]]),
        ]
    elements += [
        heading("Linked countries"),
        text("Spearman correlations of daily cases. They do not show who seeded whom."),
        table(links),
    ]
    if len(left_out):
        elements += [heading("Left out"), table(left_out)]
    return render_page("Countries compared", elements + reproducing(command))


def _detection_chart(name: str, rows: pd.DataFrame) -> Chart:
    wide = rows.pivot(index="date", columns="quantile", values="value")
    quantiles = Quantiles(wide.index.to_numpy(), tuple(wide.columns), wide.to_numpy())
    return Chart(name, name, [Layer.fan("Detection rate", quantiles)])
