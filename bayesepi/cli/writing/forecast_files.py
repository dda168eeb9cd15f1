"""A forecast's tables and saved fit, in one pass that holds few locations' draws at a time."""

from collections.abc import Mapping
from contextlib import closing
from functools import partial

import pandas as pd

from bayesepi.api.fit import Fit, results_of
from bayesepi.api.forecast import Forecast, predictions_of
from bayesepi.cli.writing.destination import Staged
from bayesepi.counts.measures import COUNT
from bayesepi.counts.table import Counts
from bayesepi.modelling.describing.results import Scenario
from bayesepi.outputs.report.place import Alternative, Place, Threshold
from bayesepi.outputs.storage.saving import saving
from bayesepi.reading.capacities import Levels
from bayesepi.results.batches import in_batches
from bayesepi.results.predictions.periods import Periods


def write_locations(
    folder: Staged,
    fit: Fit,
    periods: Periods,
    scenario: Scenario | None,
    levels: Mapping[str, Levels],
    scheduler: str | None,
) -> dict[str, Place]:
    """Returns what the report needs."""
    results, counts = results_of(fit), fit.counts
    places = {}
    batches = in_batches(results, periods, "Writing the forecast and the report", scheduler, True)
    with saving(folder.path / "fit.nc", results, periods) as save, closing(batches):
        for batch in batches:
            names = list(batch)
            forecast = Forecast(counts, names, batch.__getitem__)
            folder.tables(
                forecast=forecast.quantiles(), expected=forecast.quantiles(kind="expected")
            )
            rt = pd.concat([results.summary(name).rt_table() for name in names], ignore_index=True)
            folder.tables(fitted=Forecast(counts, names, results.past).quantiles())
            folder.tables(rt=counts.with_strata(rt))
            steady = {name: results.unchanged(name, periods) for name in names}
            folder.tables(unchanged=Forecast(counts, names, steady.__getitem__).quantiles())
            if scenario is not None:
                simulate = partial(results.future, periods=periods, scenario=scenario)
                changed = Forecast(counts, names, simulate)
                folder.tables(scenario=changed.quantiles())
                if counts.measure == COUNT:
                    folder.tables(averted=changed.averted())
            for name, predictions in batch.items():
                save(name, predictions)
                places[name] = Place.of(
                    results, name, predictions, steady[name], levels.get(name, {})
                )
                for threshold in places[name].thresholds:
                    folder.tables(threshold=_threshold_rows(counts, name, threshold))
                if scenario is not None:
                    places[name].scenario = Alternative.of(predictions_of(changed)(name), scenario)
    folder.tables(summary=fit.summary())
    if results.model.blends:
        folder.tables(peak=fit.peak())
    return places


def _threshold_rows(counts: Counts, location: str, threshold: Threshold) -> pd.DataFrame:
    rows = counts.with_strata(pd.DataFrame({"location": location, **threshold.chances}))
    rows["threshold"] = threshold.count
    return rows.assign(target=threshold.target) if counts.streams else rows
