"""One location's results in a saved fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.counts.measures import COUNT
from bayesepi.counts.table import Counts
from bayesepi.outputs.storage.findings import read_finding
from bayesepi.outputs.storage.keys import from_record
from bayesepi.outputs.storage.netcdf import (
    Group,
    decode_table,
    encode_table,
    read_array,
    read_json,
    write_array,
    write_json,
)
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import Quantiles
from bayesepi.results.summaries.summaries import Interpretation, LocationSummary


def write_results(
    group: Group,
    summary: LocationSummary,
    fitted: FittedValues,
    forecast: Predictions,
    precision: type,
) -> None:
    """`precision` is for the large arrays. The summary and the forecast counts are always exact."""

    def write(name: str, dims: list[str], values: Any) -> None:
        write_array(group, name, dims, np.asarray(values, dtype=precision))

    def write_quantiles(name: str, stack: list[Quantiles], across: str, level: str) -> None:
        write_array(group, f"{name}_date", [f"{name}_date"], stack[0].dates)
        if level not in group.dimensions:
            write_array(group, level, [level], stack[0].levels)
        write(name, [across, f"{name}_date", level], [layer.values for layer in stack])

    record = {
        "location": summary.location,
        "summary": encode_table(summary.estimates),
        "priors": encode_table(summary.priors),
        "reading": summary.interpretation,
        "notes": summary.findings,
        "last_informed": str(summary.last_informed),
        "states": list(summary.states),
        "fitted": list(fitted.quantiles),
        "derived": [{k: v.shape for k, v in derived.items()} for derived in summary.derived],
        "is_stock": forecast.is_prevalence,
        "opening": float(np.ravel(forecast.opening)[0]),
        "days": forecast.days.tolist(),
        "linked": list(forecast.linked),
        "streams": list(summary.streams),
    }
    write_json(group, "description", record)
    write_quantiles("rt", [summary.rt], "rt_series", "quantile")
    write_quantiles("fitted", list(fitted.quantiles.values()), "fitted_series", "quantile")
    if summary.states:
        write_quantiles("states", list(summary.states.values()), "state", "band")
    for number, quantiles in enumerate(summary.streams.values()):
        write_quantiles(f"stream{number}", [quantiles], "rt_series", "band")
    write_array(group, "checks", ["check", "fitted_date"], [fitted.observed, fitted.pit])
    flat = [draws.ravel() for derived in summary.derived for draws in derived.values()]
    write("derived", ["derived_value"], np.concatenate(flat))
    write_array(group, "date", ["date"], forecast.dates)
    write_array(group, "forecast", ["draw", "date"], forecast.draws())
    if np.ptp(forecast.opening):  # Where reports are still to come, the total so far is uncertain.
        write_array(group, "opening", ["draw"], np.ravel(forecast.opening))
    write("expected", ["draw", "date"], forecast.draws("expected"))
    for role, suffix in _suffixes(list(forecast.linked)).items():
        write_array(group, f"forecast{suffix}", ["draw", "date"], forecast.draws(target=role))
        write(f"expected{suffix}", ["draw", "date"], forecast.draws("expected", role))


def _suffixes(roles: list[str]) -> dict[str, str]:
    """A column's name may not do for a variable's."""
    return {role: f"_{role if role.isidentifier() else n}" for n, role in enumerate(roles)}


def read_results(group: Any, counts: Counts) -> tuple[LocationSummary, FittedValues, Predictions]:
    record = read_json(group, "description")
    arrays = {name: read_array(variable) for name, variable in group.variables.items()}

    def quantiles(name: str, level: str) -> list[Quantiles]:
        dates, levels = arrays[f"{name}_date"], tuple(arrays[level].tolist())
        return [Quantiles(dates, levels, values) for values in arrays[name]]

    shapes = [shape for derived in record["derived"] for shape in derived.values()]
    pieces = iter(np.split(arrays["derived"], np.cumsum(np.prod(shapes, axis=1))))
    states = quantiles("states", "band") if record["states"] else []
    reading = record["reading"]
    codes = {"r0_doubt": "r0-doubt", "quiet_spell": "quiet", "misfit": "misfit", "size_doubt": ""}
    for key, old_code in codes.items():
        reading[key] = read_finding(reading[key], old_code) if reading.get(key) else None
    summary = LocationSummary(
        record["location"],
        decode_table(record["summary"]),
        decode_table(record["priors"]),
        quantiles("rt", "quantile")[0],
        np.datetime64(record["last_informed"]),
        dict(zip(record["states"], states, strict=True)),
        [
            {k: next(pieces).reshape(shape) for k, shape in derived.items()}
            for derived in record["derived"]
        ],
        from_record(Interpretation, reading),
        [read_finding(note, "model") for note in record["notes"]],
        {k: quantiles(f"stream{n}", "band")[0] for n, k in enumerate(record.get("streams", ()))},
    )
    keys = [(kind, target) for kind, target in record["fitted"]]
    fitted = FittedValues(
        dict(zip(keys, quantiles("fitted", "quantile"), strict=True)), *arrays["checks"]
    )

    def predictions(name: str, is_stock: bool, own: Counts | None, suffix: str = "") -> Predictions:
        paths = {"counts": arrays[f"forecast{suffix}"], "expected": arrays[f"expected{suffix}"]}
        days = np.array(record["days"])
        if own is None or own.measure == COUNT:
            return Predictions(name, arrays["date"], days, is_stock, paths)
        measure = own[summary.location].measure  # The file has the user's unit.
        paths = {kind: measure.as_counts(values, days) for kind, values in paths.items()}
        return Predictions(name, arrays["date"], days, is_stock, paths, measure=measure)

    linked = {}
    for role, suffix in _suffixes(record.get("linked", [])).items():
        own = counts.streams.get(role)
        linked[role] = predictions(role, (own.kind if own else role) == "active", own, suffix)
    opening = arrays["opening"][:, None] if "opening" in arrays else record["opening"]
    forecast = predictions(counts.role, record["is_stock"], counts)
    return summary, fitted, replace(forecast, opening=opening, linked=linked)
